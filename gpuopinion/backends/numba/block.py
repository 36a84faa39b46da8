"""A block of a split graph, run by the same kernels as a whole one."""

import numpy as np

from ...arrays import Array
from ...graph.arcs import Arcs
from . import layout, residual, sweep, team
from .transpose import unsigned

PADDING = layout.AHEAD + 2  # entries that must follow the heads, for the kernels' prefetches


class NumbaBlock:
    def __init__(self, rows: Arcs, base: int) -> None:
        self.base, self.arrays = base, (unsigned(rows.offsets), unsigned(rows.heads), rows.weights)
        self.chunks = layout.cut(self.arrays[0])
        count = self.chunks.size - 1
        self.plan = layout.plan(count)[count:] - [0, 0, count]  # without the stage that mixes

    def sweep(self, sent: Array, wanted: Array, share: Array, adjoint: bool) -> Array:
        values = np.empty((1, wanted.size), sent.dtype)
        state = adjoint, wanted, share, sent, self.base, values, 0, np.ones(1, sent.dtype)
        unwatched = np.empty(0, np.int64), np.empty(0)
        team.run(
            sweep.sweep, len(self.plan), self.plan, self.chunks, *self.arrays, *state, *unwatched
        )
        return values.ravel()

    def residual(self, sent: Array, source: Array, x: Array, share: Array, adjoint: bool) -> Array:
        r, tasks = np.empty(x.size), self.chunks.size - 1
        state = adjoint, share, source, x, sent, r
        team.run(residual.residual, tasks, self.chunks, *self.arrays, *state)
        return r
