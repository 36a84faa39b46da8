"""On a worker: its GPU if it was given one, as dask-cuda does, and else its share of the cores."""

import contextlib
import os
from typing import Any

from ...arrays import Array
from ...errors import BackendUnavailable, warn
from ...graph.arcs import Arcs
from ..protocol import Backend, RowBlock


def engine() -> Backend:
    from distributed import get_worker

    from ..cuda import CudaBackend
    from ..numba import NumbaBackend, team

    with contextlib.suppress(ValueError):  # not in a task
        team.limit.threads = get_worker().state.nthreads
    if os.environ.get("CUDA_VISIBLE_DEVICES", "") not in ("", "-1"):
        try:
            return CudaBackend()
        except BackendUnavailable as error:
            warn(f"{error}. This worker runs on its CPU instead")
    return NumbaBackend()


class Block:
    """Rows for the nodes from `base` on. What an engine makes of them is kept, but never sent."""

    def __init__(self, rows: Arcs, base: int) -> None:
        self.rows, self.base = rows, base
        self._prepared: RowBlock | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.rows, self.base)

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in vars(self.rows).values() if array is not None)

    def on(self, backend: Any) -> RowBlock:
        if self._prepared is None:
            if backend.name == "cuda":
                from ..cuda.block import CudaBlock

                self._prepared = CudaBlock(backend.device, self.rows, self.base)
            else:
                from ..numba.block import NumbaBlock

                self._prepared = NumbaBlock(self.rows, self.base)
        return self._prepared


def placed(backend: Any, vector: Array) -> Array:
    """The vector where that engine's blocks are."""
    moved: Array = backend.device.cupy.asarray(vector) if backend.name == "cuda" else vector
    return moved
