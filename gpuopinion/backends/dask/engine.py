"""On a worker: its GPU if it was given one, as dask-cuda does, and else its share of the cores."""

import contextlib
import os
from typing import Any

from ...arrays import Array, to_host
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

    def __init__(self, rows: Arcs, base: int, batches: Array | None = None) -> None:
        """`batches` has the first row of each, and the end, once the rows are in order."""
        self.rows, self.base, self.batches = rows, base, batches
        self._prepared: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.rows, self.base, self.batches)

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in vars(self.rows).values() if array is not None)

    def on(self, backend: Any, n: int, adjoint: bool) -> RowBlock:
        """Its primitives on that engine, in a graph of n nodes."""
        assert self.batches is not None
        if backend.name == "cuda":
            from ..cuda.block import CudaBlock
            from ..cuda.layout import Tasked

            if self._prepared is None:
                self._prepared = Tasked.of_block(backend.device, self.rows, self.batches, self.base)
            return CudaBlock(backend.device, self._prepared, adjoint)
        from ..numba.block import NumbaBlock, Tiling

        if self._prepared is None:
            self._prepared = Tiling.of_block(self.rows, self.batches, self.base, n)
        return NumbaBlock(self._prepared, adjoint)


def placed(backend: Any, vector: Array) -> Array:
    """The vector where that engine's blocks are.

    What comes over the wire may be read-only, which Numba would compile for all over again.
    """
    if backend.name == "cuda":
        moved: Array = backend.device.cupy.asarray(vector)
        return moved
    vector = to_host(vector)
    return vector if vector.flags.writeable else vector.copy()
