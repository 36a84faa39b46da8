"""Timing side by side, and reporting."""

import importlib.metadata
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import gpuopinion as gop

DISTRIBUTIONS = ["uniform", "normal", "exponential"]
BLAS_REST = 0.2  # seconds


def problem(n: int, distribution: str, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Opinions and resistance."""
    resistance = getattr(gop.distributions, distribution)(n, [seed, 1])
    return gop.distributions.uniform(n, [seed, 0], low=0), resistance


def synchronise() -> None:
    if (cupy := sys.modules.get("cupy")) is not None and cupy.cuda.is_available():
        cupy.cuda.Device().synchronize()


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    synchronise()
    start = time.perf_counter()
    result = job()
    synchronise()
    return time.perf_counter() - start, result


def race(
    jobs: dict[str, Callable[[], Any]], repeats: int, rest: float = 0.0
) -> tuple[dict[str, float], dict[str, Any]]:
    """Median seconds and the last result of each job. They take turns, so noise falls on all.

    Each first has a `rest`, for peers whose BLAS threads go on spinning after they return.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    results = {}
    for _ in range(repeats):
        for name, job in jobs.items():
            time.sleep(rest)
            seconds, results[name] = timed(job)
            times[name].append(seconds)
    return {name: statistics.median(taken) for name, taken in times.items()}, results


def check(graph: Any, opinions: Any, resistance: Any, best: gop.Selection) -> None:
    if not (best.certified and gop.verify(graph, opinions, resistance, best.nodes).optimal):
        raise SystemExit("a benchmark's answer is not the optimum")


def peak_memory() -> int:
    """This process's peak resident bytes. Linux only."""
    return _status("VmHWM")


def total_memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def resident_memory() -> int:
    return _status("VmRSS")


def _status(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def setting() -> str:
    """The hardware and the versions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((x.split(": ")[1] for x in lines if x.startswith("model name")), platform.machine())
    memory = total_memory() / 2**30
    versions = [f"Python {platform.python_version()}", f"gpuopinion {gop.__version__}"]
    for name in ("numpy", "scipy", "numba", "pyarrow", "igraph", "networkit", "distributed"):
        for found in importlib.metadata.distributions(name=name):
            versions.append(f"{name} {found.version}")
    return f"{cpu}, {os.cpu_count()} cores, {memory:.0f} GB; {', '.join(versions)}"


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(cell, cells)) + " |", flush=True)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def mean_ratio(ratios: Iterable[float]) -> str:
    return f"{statistics.geometric_mean(ratios):.1f}x"
