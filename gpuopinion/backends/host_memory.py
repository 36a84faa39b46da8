"""Host memory: aligned arrays, and whether an allocation fits."""

import contextlib
import math
import re
from pathlib import Path

import numpy as np

from ..arrays import Array

SHARE = 0.5  # of the free memory; the rest is left for the results
CACHE_LINE, HUGE_PAGE = 64, 1 << 21


def aligned(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """An empty array that starts at a cache line, or at a huge page if it fills half of one.

    On a small graph, faulting ordinary pages in takes a sixth of a first call. NumPy asks Linux for
    huge pages from 4 MB, and gets them only where a whole one lies within the allocation.
    """
    size = np.dtype(dtype).itemsize * math.prod(shape)
    unit = HUGE_PAGE if 2 * size >= HUGE_PAGE else CACHE_LINE
    memory = np.empty(size + -size % unit + unit, np.uint8)
    return memory[-memory.ctypes.data % unit :][:size].view(dtype).reshape(shape)


def need(size: int) -> None:
    """Raise MemoryError unless that many bytes are free, with room to spare.

    Linux would grant an allocation that does not fit, and kill the process later.
    """
    if size > SHARE * (free := free_bytes()):
        raise MemoryError(f"{size / 1e9:.3g} GB are needed, and {free / 1e9:.3g} GB are free")


def free_bytes() -> float:
    """Infinite where it cannot be told. A container's or a job's limit counts too."""
    free = math.inf
    with contextlib.suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", Path("/proc/meminfo").read_text()):
            free = 1024 * int(found[1])
    with contextlib.suppress(OSError, IndexError):
        own = Path(Path("/proc/self/cgroup").read_text().partition("0::/")[2].split("\n")[0])
        for group in own, *own.parents:
            free = min(free, _left_in(Path("/sys/fs/cgroup", group)))
    return free


def _left_in(group: Path) -> float:
    try:
        held = re.findall(r"^anon (\d+)", (group / "memory.stat").read_text(), re.MULTILINE)
        return int((group / "memory.max").read_text()) - int(held[0])
    except (OSError, ValueError):  # It has no limit.
        return math.inf
