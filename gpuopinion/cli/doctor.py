"""`gpuopinion doctor`: which backends run here, each checked against the direct solve."""

import platform
from argparse import Namespace
from contextlib import ExitStack
from typing import Any, cast

import numpy as np

from .. import __version__
from ..api.questions import select, structural_centrality
from ..backends.choice import NAMES, BackendName, load
from ..backends.protocol import Start, Step
from ..errors import BackendUnavailable, printable
from ..graph import Graph
from ..progress import progress_bar


def run(args: Namespace) -> int:
    print(f"gpuopinion {__version__}, Python {platform.python_version()}, NumPy {np.__version__}")
    failed = False
    for name in NAMES:
        try:
            with ExitStack() as stack:
                client = _small_cluster(stack) if name == "dask" else None
                about = load(name, client).describe()
                with progress_bar(None, f"Checking {name}"):
                    error = self_check(name, client)
                    if name == "numba":
                        compile_the_rest()
            status = f"ok: {about}; matches the direct solve to {error:.0e}"
        except BackendUnavailable as cause:
            status = f"unavailable: {cause}"
        except Exception as cause:  # whatever went wrong is the finding
            status, failed = f"FAILED: {type(cause).__name__}: {cause}", True
        print(f"{name:6} {printable(' '.join(status.split()))}", flush=True)
    return int(failed)


def _small_cluster(stack: ExitStack) -> Any:
    """Two workers in this process, on loopback."""
    try:
        from distributed import Client
    except ImportError:
        return None
    # Even with no dashboard the scheduler serves its health, by default on every interface.
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"dashboard_address": None, "scheduler_kwargs": private, "silence_logs": 50}
    loopback = {"protocol": "tcp://", "host": "127.0.0.1"}
    return stack.enter_context(Client(processes=False, n_workers=2, **loopback, **options))


def self_check(backend: BackendName, client: Any = None) -> float:
    """The greatest relative error on a graph with rows of every size. Raises if a bound fails."""
    rng, n = np.random.default_rng(0), 1500
    pairs = np.stack([rng.integers(0, n, 20_000), (n * rng.random(20_000) ** 6).astype(int)], 1)
    graph = Graph.from_edges(pairs, rng.random(20_000), nodes=np.arange(n))
    resistance, opinions = 0.05 + 0.9 * rng.random(n), rng.random(n)
    exact = structural_centrality(graph, resistance, method="exact", backend="scipy")
    found = structural_centrality(graph, resistance, backend=backend, client=client)
    if (found.lower > exact.upper).any() or (found.upper < exact.lower).any():
        raise ArithmeticError("its bounds miss the direct solve")
    wanted = np.sort(np.argsort(exact.values * (opinions - 1))[:10])
    for accelerate in (True, False) if backend != "dask" else (True,):
        best = select(
            graph, opinions, resistance, 10, backend=backend, client=client, accelerate=accelerate
        )
        if not best.certified or not np.array_equal(np.sort(best.nodes), wanted):
            raise ArithmeticError("its set is not the direct solve's")
    return float(np.abs(found.values / exact.values - 1).max())


def compile_the_rest() -> None:
    """Run the CPU kernels that `self_check` does not, so that all are in the cache."""
    graph, resistance = Graph([[0, 1], [1, 0]]), np.full(2, 0.5)
    for method in "rwb", "forest":
        structural_centrality(graph, resistance, method=cast(Any, method), backend="numba")
    system = load("numba").system(graph.store, resistance, False)
    system.reset(None)
    system.push(0.5, 10)
    system.refinement(np.array([0])).push(0.5, 10)
    system.begin(Start(1.0, 1.0, precise=True, cautious=False))
    system.sweep(Step(0, (1.0,), 1.0, 0.0, 0.0))
    system.finish(1.0, (1.0,))
