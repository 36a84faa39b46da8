"""Compiled CPU kernels on disk. A cache that is empty, damaged or unwritable only costs time.

An entry is one file, named by everything that its code depends on, checked by a digest, and moved
into place whole. There is no index, so processes that fill the cache at once cannot cross entries.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

_PACKAGE = Path(__file__).parents[1]
# The code whose constants and helpers are compiled into kernels.
_SOURCES = "jit/*.py", "backends/*.py", "backends/numba/*.py", "io/text/digits.py"
loaded: set[str] = set()  # the kernels that this process has ready


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@functools.cache
def sources() -> str | None:
    """A digest of all the code that a kernel may depend on."""
    files = sorted(file for pattern in _SOURCES for file in _PACKAGE.glob(pattern))
    try:
        return _digest(b"\0".join(file.read_bytes() for file in files))[:16] if files else None
    except OSError:
        return None


def folders() -> list[Path]:
    """Where entries may be, in the order in which they are tried."""
    backends = _PACKAGE / "backends"
    own = f"gpuopinion-{_digest(os.fsencode(backends))[:16]}"  # each install keeps its own
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    homes = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(
        homes.get(sys.platform, "~/.cache")
    )
    beside = backends / "numba" / "__pycache__"
    return [beside, *([Path(home, own)] if os.path.isabs(home) else [])]


@functools.cache
def _prefix() -> str:
    """What can be known of an entry's name without importing Numba."""
    try:
        spec = importlib.util.find_spec("numba")
        numba = (
            Path(spec.origin).with_name("_version.py").read_bytes() if spec and spec.origin else b""
        )
    except (OSError, ValueError):
        numba = b""
    return f"{sources()}-{_digest(repr((sys.version, np.__version__, numba)).encode())[:8]}"


def _file_name(name: str, key: str) -> str:
    return f"{_prefix()}-{name}-{_digest(key.encode())[:16]}.kernel"


def holds(names: Iterable[str]) -> bool:
    """Whether those kernels seem to be there."""
    found: set[str] = set()
    for folder in folders():
        with contextlib.suppress(OSError):
            found |= {file.rpartition("-")[0] for file in os.listdir(folder)}
    return all(f"{_prefix()}-{name}" in found for name in names)


def read(name: str, key: str) -> bytes | None:
    file = _file_name(name, key)
    for folder in folders() if sources() else []:
        with contextlib.suppress(OSError):
            digest, _, content = (folder / file).read_bytes().partition(b"\n")
            if digest == _digest(file.encode() + content).encode():
                return content
    return None


def write(name: str, key: str, content: bytes) -> None:
    file = _file_name(name, key)
    for folder in folders() if sources() else []:
        draft = folder / f"{sources()}-{secrets.token_hex(8)}.kernel"
        try:
            _prepare(folder)
            draft.write_bytes(_digest(file.encode() + content).encode() + b"\n" + content)
            draft.replace(folder / file)
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


@functools.cache
def _prepare(folder: Path) -> None:
    """Make the folder, and clear out what other versions of the kernels left there."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in folder.iterdir():
        if file.suffix in (".kernel", ".nbi", ".nbc") and not file.name.startswith(f"{sources()}-"):
            with contextlib.suppress(OSError):
                file.unlink()
