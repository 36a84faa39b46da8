"""A block of systems on a GPU. The lanes share every launch; see kernels/lanes.cu."""

from typing import Any

import numpy as np

from ...arrays import Array, to_device, to_host
from ..protocol import BlockParams, ResidualStats
from .device import Device, blocks_for
from .layout import Layout
from .system import CudaSystem
from .tasks import Batch

SWEEPS_PER_WAIT = 4
MAX_PARTS = 256  # blocks whose partial results the host joins
SYSTEM_VECTORS = 24  # A `CudaSystem` must still fit beside the block, to certify each lane.


class CudaLanes:
    is_certifying, row_sum_depth = False, CudaSystem.row_sum_depth

    def __init__(self, device: Device, layout: Layout, adjoint: bool, width: int) -> None:
        cupy, self.n = device.cupy, layout.rank.size
        self.device, self.layout, self.adjoint, self.lanes = device, layout, adjoint, width
        vectors = [cupy.empty(self.n * width, np.float64) for _ in range(7)]
        self.absorb, self.row_scale, self.rhs, self.x, self.r, self.before, self.after = vectors
        cupy.empty(self.n * (2 * width + SYSTEM_VECTORS), np.float64)  # with room for the input
        self.grid = min(blocks_for(self.n * width), MAX_PARTS)
        self.parts = cupy.empty(5 * self.grid * width, np.float64)

    def _launch(self, name: str, blocks: int, *args: Any) -> None:
        self.device.launch("lanes", name, self.layout.tasked.variant, blocks, *args)

    def _uploaded(self, values: Array, padding: float, width: int) -> Array:
        """With the last axis padded to `width`."""
        padded = np.full((*values.shape[:-1], width), padding, np.float64)
        padded[..., : values.shape[-1]] = values
        return to_device(padded)

    def _parts(self, count: int) -> Array:
        """By value, by lane in use, and by block. This waits for the device."""
        parts = to_host(self.parts[: self.grid * count * self.lanes])
        return parts.reshape(self.grid, count, self.lanes).transpose(1, 2, 0)[:, : self.used]

    def start(self, resistance: Array, opinions: Array | None, weight_shift: Array) -> Array:
        layout, self.used, inputs = self.layout, weight_shift.size, list[Any]()
        for given in resistance, opinions:
            columns = self.lanes if given is not None and given.shape[1] > 1 else 1
            inputs += [None if given is None else self._uploaded(given, 1, columns), columns]
        self.weight_shift = self._uploaded(weight_shift, 1, self.lanes) if self.adjoint else None
        weights = layout.offdiag_weight, layout.self_weight, layout.sizes
        state = self.absorb, self.row_scale, self.rhs, self.x, self.parts
        self._launch(
            "start_lanes", self.grid, self.n, self.lanes, layout.order, *inputs, *weights, *state
        )
        return np.asarray(self._parts(4).sum(axis=2).T)

    def _make_operand(self, guess: Array | None) -> None:
        guess = None if guess is None else self._uploaded(guess, 0, self.lanes)
        given = self.n, self.lanes, self.row_scale, self.adjoint, guess, self.x, self.before
        self._launch("make_lane_operand", blocks_for(self.n * self.lanes), *given)

    def _relax(self, batch: Batch, omega: Array | None) -> None:
        tasked, rows = self.layout.tasked, self.layout.tasked.rows
        start = tasked.tasks, batch.first_task, batch.first_row, self.lanes
        arcs = *start, rows.offsets, rows.heads, rows.weights
        system = self.rhs, self.row_scale, self.layout.omega_max, omega, self.adjoint
        self._launch(
            "relax_lanes", batch.tasks, *arcs, *system, self.before, self.after, self.x, self.r
        )

    def relax(self, params: BlockParams) -> tuple[Array, Array]:
        self._make_operand(params.guess)
        omega, is_done = self._uploaded(params.omega, 0, self.lanes), np.zeros(self.used, np.bool_)
        first = omega if params.guess is None else to_device(np.ones(self.lanes))
        passes = 0
        while passes < params.max_passes and not is_done.all():
            for _ in range(min(SWEEPS_PER_WAIT, params.max_passes - passes)):
                for batch in self.layout.tasked.batches:
                    self._relax(batch, omega if passes else first)
                self.before, self.after, passes = self.after, self.before, passes + 1
            peaks = np.array([max(-each.r_min, each.r_max) for each in self._stats()])
            is_done = ~(peaks > params.thresholds)
        return np.full(self.used, float(passes)), is_done

    def residual_stats(self) -> list[ResidualStats]:
        self._make_operand(None)
        self._relax(Batch(0, 0, self.layout.tasked.count), None)
        return self._stats()

    def _stats(self) -> list[ResidualStats]:
        state = self.r, self.x, self.absorb, self.weight_shift, self.parts
        self._launch("lane_stats", self.grid, self.n, self.lanes, *state)
        parts = self._parts(5)
        (sum_neg, sum_pos), (below, above, x_max) = parts[:2].sum(axis=2), parts[2:].max(axis=2)
        fields = np.stack([-below, above, sum_neg, sum_pos, x_max, np.zeros(self.used)], axis=1)
        return list(map(ResidualStats._make, fields.tolist()))

    def finish(self) -> tuple[Array, Array]:
        for values, out in (self.x, self.before), (self.absorb, self.after):
            self._launch(
                "split_lanes", blocks_for(self.n), self.n, self.lanes, self.layout.rank, values, out
            )
        x, absorb = (out.reshape(self.lanes, self.n) for out in (self.before, self.after))
        return x[: self.used], absorb[: self.used]
