"""A block of systems by products of a sparse matrix and a dense one. It specifies the others."""

from itertools import chain
from typing import Any

import numpy as np

from ...arrays import Array
from ...graph.store import Store
from .. import cost_model, host_memory
from ..common import fold_loops
from ..protocol import RESIDUAL_FLOOR_REL, BlockParams, ResidualStats
from .system import batched_rows

BYTES = 12 * 8  # for each node and lane, with temporaries


class ScipyLanes:
    is_certifying = True

    def __init__(self, store: Store, adjoint: bool, width: int) -> None:
        host_memory.need(BYTES * store.n_nodes * width)
        self.store, self.adjoint, self.lanes = store, adjoint, width
        self.rows = batched_rows(store, adjoint)
        # SciPy adds a row's terms one after another.
        self.row_sum_depth = int(self.rows.sizes.max()) + self.rows.out_weight_depth

    def start(self, resistance: Array, opinions: Array | None, weight_shift: Array) -> Array:
        rows, shape = self.rows, (self.store.n_nodes, weight_shift.size)
        weights = rows.offdiag_weight[:, None], rows.self_weight[:, None]
        self.absorb, self.row_scale = fold_loops(np.ascontiguousarray(resistance), *weights)
        self.x, sizes = np.zeros(shape), rows.push_costs[:, None]
        self.rhs = np.broadcast_to(1.0 if opinions is None else self.absorb * opinions, shape)
        self.norm_weights = np.broadcast_to(
            self.absorb + weight_shift if self.adjoint else 1, shape
        )
        terms = (
            self.rhs * (sizes if self.adjoint else 1 - self.absorb),
            self.absorb * (sizes if self.adjoint else rows.in_weight()[:, None]),
            self.absorb * sizes,
            sizes,
        )
        return np.stack([np.broadcast_to(each.sum(axis=0), shape[1]) for each in terms], axis=1)

    def _operand(self, rows: slice = slice(None)) -> Array:
        return self.x[rows] if self.adjoint else self.row_scale[rows] * self.x[rows]

    def _residual(self, rows: slice, matrix: Any, operand: Array) -> Array:
        r: Array = matrix @ operand
        if self.adjoint:
            r *= self.row_scale[rows]
        r += self.rhs[rows]
        r -= self.x[rows]
        return r

    def relax(self, params: BlockParams) -> tuple[Array, Array]:
        passes, guess, is_done = 0, params.guess, np.zeros(params.omega.size, np.bool_)
        operand = self._operand() if guess is None else np.broadcast_to(guess, self.x.shape)
        operand, omega_max = operand.copy(), self.rows.omega_max[:, None]

        def update(part: tuple[slice, Any]) -> Array:
            """Returns the greatest weighted residual that it met in each lane."""
            rows, r = part[0], self._residual(*part, operand)
            self.x[rows] += r * np.minimum(omega_max[rows], params.omega if guess is None else 1)
            return np.asarray((np.abs(r, out=r) / self.norm_weights[rows]).max(axis=0, initial=0))

        while passes < params.max_passes and not is_done.all():
            peaks = []
            for batch in self.rows.batches:
                peaks += self.rows.map(update, batch)
                for rows, _ in batch:
                    operand[rows] = self._operand(rows)
            passes, guess, is_done = passes + 1, None, ~(np.max(peaks, axis=0) > params.thresholds)
        cost_model.record(cost_model.block_seconds(self.store, passes, is_done.size))
        return np.full(is_done.size, float(passes)), is_done

    def residual_stats(self) -> list[ResidualStats]:
        np.maximum(self.x, 0, out=self.x)
        operand, r = self._operand(), np.empty(self.x.shape)
        for rows, matrix in chain(*self.rows.batches):
            r[rows] = self._residual(rows, matrix, operand)
        r, x = r / self.norm_weights, self.x / self.norm_weights
        fields = (
            (r + RESIDUAL_FLOOR_REL * x).min(axis=0, initial=0),
            (r - RESIDUAL_FLOOR_REL * x).max(axis=0, initial=0),
            np.minimum(r, 0).sum(axis=0),
            np.maximum(r, 0).sum(axis=0),
            x.max(axis=0),
        )
        return [ResidualStats._make([*lane, 0.0]) for lane in np.stack(fields, axis=1).tolist()]

    def finish(self) -> tuple[Array, Array]:
        x = np.ascontiguousarray(self.x.T)
        return x, np.broadcast_to(np.ascontiguousarray(self.absorb.T), x.shape)
