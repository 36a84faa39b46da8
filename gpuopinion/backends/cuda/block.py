"""A block of a split graph, run by the same kernels as a whole one."""

import numpy as np

from ...arrays import Array, to_host
from ...graph.arcs import Arcs
from .device import Device
from .layout import plan, upload
from .sources import Variant


class CudaBlock:
    def __init__(self, device: Device, rows: Arcs, base: int) -> None:
        cupy, self.device, self.base = device.cupy, device, base
        tasks, self.batches = plan(rows)
        self.tasks, self.rows = cupy.asarray(tasks), upload(device, rows)
        weights = self.rows.weights
        self.rough_weights = None if weights is None else weights.astype(np.float32)
        self.variant = Variant(rows.offsets.dtype == np.int64, weights is not None)

    def _arcs(self, precise: bool) -> tuple[Array | None, ...]:
        """With scratch of their own, because a worker may run two tasks at once."""
        cupy, rows, count = self.device.cupy, self.rows, len(self.tasks)
        scratch = cupy.empty(count, np.float64), cupy.zeros(count, np.uint32)
        return rows.offsets, rows.heads, rows.weights if precise else self.rough_weights, *scratch

    def sweep(self, sent: Array, wanted: Array, share: Array, adjoint: bool) -> Array:
        cupy, variant = self.device.cupy, self.variant._replace(precise=sent.dtype == np.float64)
        after, values = (cupy.empty(wanted.size, sent.dtype) for _ in range(2))
        vectors = cupy.asarray(wanted), cupy.asarray(share), adjoint, self.base, sent, after, values
        arcs = self._arcs(variant.precise)
        for first, tasks in self.batches:
            self.device.launch("sweep", "pull", variant, tasks, self.tasks, first, *arcs, *vectors)
        sent[self.base : self.base + wanted.size] = after
        return to_host(values)

    def residual(self, sent: Array, source: Array, x: Array, share: Array, adjoint: bool) -> Array:
        up, r = self.device.cupy.asarray, self.device.cupy.empty(x.size, np.float64)
        vectors = sent, up(share), adjoint, up(source) if source.size else None, up(x), r
        arcs = self.tasks, *self._arcs(True)
        self.device.launch("residual", "residual", self.variant, len(self.tasks), *arcs, *vectors)
        return to_host(r)
