"""Which backend runs a job."""

import contextlib
import importlib.util
import math
import platform
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from ..arrays import version_of
from ..errors import BackendUnavailable, InputError, check_choice, device_failure, warn
from ..graph.per_node import Side
from ..graph.store import Store
from . import cost_model
from .protocol import Backend

T = TypeVar("T")

BackendName: TypeAlias = Literal["auto", "cuda", "numba", "scipy", "dask"]
NAMES = get_args(BackendName)[1:]
OLDEST_NUMBA = 0, 61
# A GPU is considered from this many arcs and nodes, or four times as many samples.
CUDA_FROM = 2_000_000


def load(name: str, client: Any = None) -> Backend:
    """The backend of that name, or BackendUnavailable."""
    if name == "scipy":
        from .scipy import ScipyBackend

        return ScipyBackend()
    if name == "cuda":
        from .cuda import CudaBackend

        return CudaBackend()
    try:
        if name == "numba":
            import numba

            from .numba import NumbaBackend

            # 0.60 tells named tuples apart by freed memory, and so may call the wrong kernel.
            if version_of(numba) < OLDEST_NUMBA:
                raise BackendUnavailable(
                    f"the numba backend needs Numba 0.61 or later, and this is "
                    f"{numba.__version__}; pip install --upgrade numba"
                )
            return NumbaBackend()
        from .dask.backend import DaskBackend
    except (ImportError, OSError, AttributeError) as error:
        wanted = "numba" if name == "numba" else '"dask[dataframe,distributed]"'
        raise BackendUnavailable(
            f"the {name} backend cannot be imported ({error}); install it with pip install {wanted}"
        ) from error
    return DaskBackend(client)


class BackendResolver:
    """Turns the backend that the user asked for, by name or as "auto", into one that works."""

    def __init__(self, name: str, client: Any = None) -> None:
        check_choice("backend", name, ("auto", *NAMES))
        if client is not None and name not in ("auto", "dask"):
            raise InputError(f"client= is for backend='dask', not {name!r}")
        self.name, self.client = "dask" if client is not None else name, client
        self.used_gpu = self._avoids_gpu = self._left_gpu = False
        self.time_limit = math.inf  # the call's time limit, in which Numba or a GPU has to start

    @cached_property
    def named(self) -> Backend | None:
        """Loaded on first use, so that a stored selector opens on any machine."""
        return None if self.name == "auto" else load(self.name, self.client)

    @classmethod
    def working(cls, name: str, client: Any = None) -> "BackendResolver":
        """Raises BackendUnavailable now, before any work is done."""
        choice = cls(name, client)
        _ = choice.named
        return choice

    def make(
        self,
        store: Store,
        build: Callable[[Backend], T],
        resistance: float,
        samples: int = 0,
        problems: int = 1,
    ) -> tuple[str, T]:
        """Call `build` on the chosen backend. Returns the backend's name and the result.

        The choice is for a solve at that typical resistance, or for a block of so many `problems`,
        or for so many walks or nodes of forests.
        """
        home = store.remote_backend()
        if home is not None and self.named is not None and self.named.name != home.name:
            raise InputError(
                f"this graph is split over a Dask cluster, so backend={self.named.name!r} cannot "
                "run on it; use backend='dask'"
            )
        if (fixed := home or self.named) is not None:
            self.used_gpu = fixed.name == "cuda"
            return fixed.name, build(fixed)
        work = (store.n_arcs + store.n_nodes) * problems + samples // 4
        ahead = (
            samples * cost_model.SAMPLE_SECONDS
            if samples
            else cost_model.predict_seconds(store, resistance) * problems
        )
        names = []
        if self._suits_gpu(store, work // problems) and cost_model.cuda_is_worthwhile(
            store, ahead, self.time_limit
        ):
            names.append("cuda")
        kernels = cost_model.BLOCK_KERNELS if problems > 1 else cost_model.SOLVE_KERNELS
        if _wants_numba(work, ahead, self.time_limit, kernels):
            names.append("numba")
        for name in names:
            try:
                self.used_gpu |= name == "cuda"
                return name, build(load(name))
            except BackendUnavailable as error:
                self._avoids_gpu |= name == "cuda"
                warn(f"{error}. Running on {'the CPU' if name == 'cuda' else 'SciPy'} instead")
        return "scipy", build(load("scipy"))

    def _suits_gpu(self, store: Store, work: int) -> bool:
        return not self._avoids_gpu and (
            store.on_device or (work >= CUDA_FROM and _installed("cupy"))
        )

    def side(self, store: Store) -> Side:
        """CuPy if a solve is sure to run on the GPU, so that values cross once; else NumPy."""
        if self.name == "auto":
            on_gpu = self._suits_gpu(store, store.n_arcs + store.n_nodes) and (
                store.on_device or not cost_model.cuda_start_seconds(store)
            )
        else:
            on_gpu = self.name == "cuda" and _gpu_loads()
        if not on_gpu or store.remote_backend():
            return np
        self.used_gpu = True
        return sys.modules["cupy"]

    def leave_gpu(self, error: Exception) -> None:
        """After an error there: warn, if the work can be done again on the CPU, and else raise."""
        cause = device_failure(error)
        if self.name != "auto" or self._left_gpu:
            if isinstance(error, BackendUnavailable):
                raise error
            raise BackendUnavailable(cause) from error
        if not self._avoids_gpu:  # or `make` has said so
            warn(f"{cause}. Running on the CPU instead")
        self._avoids_gpu = self._left_gpu = True

    def faster(self, store: Store) -> Backend | None:
        """Numba, if a solve that "auto" began on SciPy has by now cost more than starting Numba."""
        if self.name == "auto" and _wants_numba(
            store.n_arcs + store.n_nodes, 0.0, self.time_limit, cost_model.SOLVE_KERNELS
        ):
            with contextlib.suppress(BackendUnavailable):
                return load("numba")
        return None


def _gpu_loads() -> bool:
    try:
        load("cuda")
    except BackendUnavailable:  # which `make` reports
        return False
    return True


def _wants_numba(work: int, ahead: float, time_limit: float, kernels: tuple[str, ...]) -> bool:
    if work < cost_model.LEAST_WORK or not cost_model.numba_is_worthwhile(
        ahead, time_limit, kernels
    ):
        return False
    return _installed("numba") or _numba_has_wheels()


def _installed(module: str) -> bool:
    """A stray folder of that name, which Python would import as a namespace, does not count."""
    if module in sys.modules:
        return bool(version_of(sys.modules[module]))
    spec = importlib.util.find_spec(module)
    return spec is not None and spec.origin is not None


def _numba_has_wheels() -> bool:
    """Where it has none it is not a dependency (see pyproject.toml), so its absence is normal."""
    machines = {"linux": ("x86_64", "aarch64"), "darwin": ("arm64",), "win32": ("AMD64",)}
    return platform.machine() in machines.get(sys.platform, ())
