"""Numba's interface to a cache, on top of `compiled`."""

import pickle
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize

from ..progress import announce
from . import compiled

compiled.sources()  # read now, while the files are the ones that were imported

# The settings that change what Numba generates.
SETTINGS = (
    "BOUNDSCHECK",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "DEBUGINFO_DEFAULT",
    "USING_SVML",
)


class KernelCache:
    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"

    def _key(self, signature: Any, codegen: Any) -> str:
        settings = [str(getattr(numba.config, name, None)) for name in SETTINGS]
        versions = numba.__version__, llvmlite.__version__
        return repr((str(signature), codegen.magic_tuple(), settings, versions))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache refreshes the context first, which loads all its implementations and
        # takes most of a second. Compiled code needs none of them, as kernels allocate nothing.
        content = compiled.read(self.name, self._key(signature, context.codegen()))
        compiled.loaded.add(self.name)
        if content is None:
            announce("Compiling the CPU kernels, which takes a few seconds the first time...")
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            key = self._key(signature, result.codegen)
            compiled.write(self.name, key, serialize.dumps(result._reduce()))  # noqa: SLF001

    def flush(self) -> None:
        """An entry is never out of date: whatever would change it changes its name."""
