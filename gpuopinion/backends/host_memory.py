"""Whether an allocation fits. Linux would grant one that does not, and kill the process later."""

import contextlib
import math
import re
from pathlib import Path

SHARE = 0.5  # of the free memory; the rest is left for the results


def need(size: int) -> None:
    """Raise MemoryError unless that many bytes are free, with room to spare."""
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
