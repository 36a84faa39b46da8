"""Compiled CPU kernels on disk. A cache that is empty, damaged or unwritable only costs time.

An entry is one file, named by everything that its code depends on, checked by a digest, and moved
into place whole. There is no index, so processes that fill the cache at once cannot cross entries.
"""

import contextlib
import functools
import hashlib
import os
import secrets
import sys
from pathlib import Path

import numpy as np

_HERE = Path(__file__).parent


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@functools.cache
def sources() -> str | None:
    """A digest of the backends' code, whose constants and helpers are compiled into each kernel."""
    files = sorted([*_HERE.glob("*.py"), *_HERE.glob("numba/*.py")])
    try:
        return _digest(b"\0".join(file.read_bytes() for file in files))[:16] if files else None
    except OSError:
        return None


def folders() -> list[Path]:
    """Where entries may be, in the order in which they are tried."""
    own = f"gpuopinion-{_digest(os.fsencode(_HERE))[:16]}"  # each install keeps its own
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    homes = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(
        homes.get(sys.platform, "~/.cache")
    )
    return [_HERE / "numba" / "__pycache__", *([Path(home, own)] if os.path.isabs(home) else [])]


def _file_name(name: str, key: str) -> str:
    setting = repr((key, sys.version, np.__version__))
    return f"{sources()}-{name}-{_digest(setting.encode())[:16]}.kernel"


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
