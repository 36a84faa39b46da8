"""Which modules CuPy has compiled. This is known without importing CuPy, and only decides timing.

CuPy names its cache files by a private hash. So an empty file beside them marks each module that
has been compiled, and is deleted with them.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
from pathlib import Path

from . import sources
from .sources import Variant

loaded: set[tuple[str, Variant]] = set()  # the modules that this process has ready


@functools.cache
def _digest(file: str, variant: Variant) -> str:
    stamp = None  # It changes when CuPy is installed again.
    with contextlib.suppress(OSError, ValueError, ImportError):
        spec = importlib.util.find_spec("cupy")
        stamp = spec and spec.origin and os.stat(spec.origin).st_mtime_ns
    return hashlib.sha256(f"{stamp}{sources.source(file, variant)}".encode()).hexdigest()[:20]


def _marker(file: str, variant: Variant) -> Path:
    folder = os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache"))
    return Path(folder, f"gpuopinion-{_digest(file, variant)}")


def holds(file: str, variant: Variant) -> bool:
    return (file, variant) in loaded or os.path.exists(_marker(file, variant))


def record(file: str, variant: Variant) -> None:
    loaded.add((file, variant))
    if os.environ.get("CUPY_CACHE_IN_MEMORY", "0") in ("", "0"):
        with contextlib.suppress(OSError):
            _marker(file, variant).touch()
