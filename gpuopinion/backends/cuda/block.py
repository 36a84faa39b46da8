"""The kernels on one set of rows: a whole graph's, or a block of a split one's."""

from typing import Any

import numpy as np

from ...arrays import Array, to_host
from ..common import SUMMARY, held, padded, swept_of
from ..protocol import FLUTTER, Begun, Correction, Start, State, Step, Survey, Swept
from .audit import Balance
from .device import MAX_BLOCKS, Device, Launch, blocks_for
from .layout import Tasked
from .sources import Variant

SURVEYED = 9  # numbers that a survey writes
EPSILON = {False: float(np.finfo(np.float32).eps), True: float(np.finfo(np.float64).eps)}


class CudaBlock:
    """Has scratch of its own, so a worker that runs two tasks at once makes one for each."""

    def __init__(self, device: Device, tasked: Tasked, adjoint: bool) -> None:
        cupy, self.device, self.tasked, self.adjoint = device.cupy, device, tasked, adjoint
        self.n, self.grid = tasked.rows.n_nodes, blocks_for(tasked.rows.n_nodes)
        self.pieces = cupy.empty(tasked.count, np.float64), cupy.zeros(tasked.count, np.uint32)
        self.out = cupy.empty(SUMMARY, np.float64)
        self.reduction = (
            cupy.empty(SUMMARY * MAX_BLOCKS, np.float64),
            cupy.zeros(1, np.uint32),
            self.out,
        )
        self._pulls: dict[tuple[int, float], list[Launch]] = {}

    def _variant(self, vector: Array) -> Variant:
        return self.tasked.variant._replace(precise=vector.dtype == np.float64)

    def reduce(self, file: str, name: str, variant: Variant, count: int, *args: Any) -> Array:
        """Launch a kernel over the rows that ends in `grid_reduce`, and wait for its results."""
        self.device.launch(file, name, variant, self.grid, self.n, *args, *self.reduction)
        return to_host(self.out[:count])  # waits

    def begin(self, state: State, work: Correction, start: Start) -> Begun:
        self._pulls = {}
        given = state.r, state.absorb, state.share, state.cushion, work.sizes
        how = float(start.scale), float(start.base), self.adjoint
        filled = work.wanted, work.share, work.units, work.slots[0]
        sums = self.reduce("sweep", "begin", self._variant(work.wanted), 4, *given, *how, *filled)
        return Begun(*sums.tolist())

    def mix(self, work: Correction, step: Step, sent: Array) -> None:
        mixed = *held(work, step).slots, *map(float, padded(step.mix))
        rest = work.share, self.adjoint, work.changes[step.slot], sent
        self.device.launch("sweep", "mix", self._variant(sent), self.grid, self.n, *mixed, *rest)

    def sweep(
        self, work: Correction, step: Step, sent: Array, after: Array | None = None
    ) -> Swept | None:
        """Given room for what these rows send `after` it, `sent` is left as it was.

        The launches are then packed once for each slot, until the next `begin`.
        """
        own = self.device.cupy.empty(self.n, sent.dtype) if after is None else after
        key, variant = (step.slot, step.relax), self._variant(sent)
        if after is None or key not in self._pulls:
            self._pulls[key] = self._pack_pulls(work, step, sent, own)
        for launch in self._pulls[key]:
            launch()
        if after is None:
            sent[self.tasked.base : self.tasked.base + self.n] = own
        if step.quiet:
            return None
        changes = *held(work, step).changes, work.slots[step.slot], work.changes[step.slot]
        limits = float(step.discount), float(step.level), FLUTTER * EPSILON[variant.precise]
        rest = work.sizes, work.costs, work.units, *limits, self.adjoint
        return swept_of(self.reduce("sweep", "summarise", variant, SUMMARY, *changes, *rest)[None])

    def _pack_pulls(
        self, work: Correction, step: Step, before: Array, after: Array
    ) -> list[Launch]:
        tasked, rows, variant = self.tasked, self.tasked.rows, self._variant(before)
        arcs = rows.offsets, rows.heads, rows.weights if variant.precise else tasked.rough_weights
        given = work.wanted, work.share, work.caps, float(step.relax), self.adjoint, tasked.base
        moved = before, after, work.slots[step.slot], work.changes[step.slot]
        args = *arcs, *self.pieces, *given, *moved
        return [
            self.device.pack("sweep", "pull", variant, tasks, tasked.tasks, first, *args)
            for first, tasks in tasked.batches
        ]

    def finish(self, x: Array, work: Correction, mix: tuple[float, ...]) -> None:
        mixed = *held(work, Step(0, mix, 1, 0, 0)).slots, *map(float, padded(mix))
        self.device.launch(
            "sweep", "finish", self._variant(work.wanted), self.grid, self.n, *mixed, x
        )

    def residual(self, state: State, sent: Array) -> None:
        tasked, rows = self.tasked, self.tasked.rows
        arcs = tasked.tasks, rows.offsets, rows.heads, rows.weights, *self.pieces
        source = state.source if state.source.size else None
        vectors = sent, state.share, self.adjoint, source, state.x, state.r
        self.device.launch("residual", "residual", tasked.variant, tasked.count, *arcs, *vectors)

    def survey(self, state: State, costs: Array, threshold: float) -> Survey:
        return self.balanced_survey(state, costs, threshold)[0]

    def balanced_survey(
        self, state: State, costs: Array, threshold: float
    ) -> tuple[Survey, Balance, float]:
        """With the balance, and whatever was left at `out[SURVEYED]`."""
        source = state.source if state.source.size else None
        given = state.r, state.x, state.absorb, state.share, source, state.cushion, costs
        found = self.reduce(
            "residual", "survey", self.tasked.variant, SURVEYED + 1, *given, float(threshold)
        ).tolist()
        negative, positive, frontier, *balance, below, above, largest, extra = found
        return (
            Survey(-below, above, negative, positive, largest, frontier),
            Balance(*balance),
            extra,
        )
