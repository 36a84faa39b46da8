"""The linear system's primitives on a GPU. Each waits for the device once, for a few numbers."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ..common import ArrayState, fold_loops
from ..protocol import DEPTH, OUTLIER, TAIL, Pushed, Survey, Swept
from ..watch import watch
from .device import MAX_BLOCKS, Device, blocks_for
from .frontier import Frontier
from .layout import Layout
from .sources import BINS, LANES

_UPPER = np.triu_indices(DEPTH)


class CudaSystem(ArrayState):
    rounding = 48 + 2 * 8 + 2  # see rows.cuh and out_weights; and the product with a weight
    lanes = LANES
    pushes_locally = True
    rank: Array

    def __init__(self, device: Device, layout: Layout, resistance: Array, adjoint: bool) -> None:
        cupy, n = device.cupy, layout.rows.n_nodes
        self.device, self.layout, self.adjoint, self.n = device, layout, adjoint, n
        self.rank, self.variant, self.grid = layout.rank, layout.variant, blocks_for(n)
        ordered = cupy.asarray(resistance)[layout.order]
        self.absorb, self.share = fold_loops(ordered, layout.away, layout.loop)
        self.x, self.r = cupy.empty(n, np.float64), cupy.empty(n, np.float64)
        # Sweeps, pushes and the filter take turns with this; see `space`.
        self.workspace = cupy.empty(12 * n, np.float64)
        self.frontier = Frontier(device, self.variant, n, layout.rows.n_arcs)
        self.pieces = (
            cupy.empty(layout.task_count, np.float64),
            cupy.zeros(layout.task_count, np.uint32),
        )
        self.out = cupy.empty(11, np.float64)
        self.reduction = cupy.empty(11 * MAX_BLOCKS, np.float64), cupy.zeros(1, np.uint32), self.out
        self.sample_changes = cupy.empty(DEPTH * layout.sample.rows.size, np.float64)
        self.search, self.bins = cupy.empty(3, np.uint64), cupy.zeros(BINS, np.uint32)

    def space(self, first: int, count: int = 1, dtype: Any = np.float64) -> Array:
        """`count` vectors of the workspace, counted in vectors of `dtype`."""
        space: Array = self.workspace.view(dtype)[first * self.n : (first + count) * self.n]
        return space

    def launch(self, file: str, name: str, blocks: int, *args: Any) -> None:
        self.device.launch(file, name, self.variant, blocks, *args)

    def reduce(self, file: str, name: str, blocks: int, count: int, *args: Any) -> list[float]:
        self.launch(file, name, blocks, *args, *self.reduction)
        values: list[float] = self.out[:count].get().tolist()  # waits
        return values

    def certify(self) -> None:
        rows, sent = self.layout.rows, self.space(0)
        self.launch("residual", "send", self.grid, self.n, self.share, self.adjoint, self.x, sent)
        arcs = self.layout.tasks, rows.offsets, rows.heads, rows.weights, *self.pieces
        state = sent, self.share, self.adjoint, self.source, self.x, self.r
        self.launch("residual", "residual", self.layout.task_count, *arcs, *state)

    def survey(self, threshold: float) -> Survey:
        state = self.n, self.r, self.x, self.layout.degrees, float(threshold)
        negative, positive, frontier, below, above, largest = self.reduce(
            "residual", "survey", self.grid, 6, *state
        )
        return Survey(-below, above, negative, positive, largest, frontier)

    def begin(self, scale: float, guess: float, precise: bool, sampled: bool) -> float:
        layout, real = self.layout, np.float64 if precise else np.float32
        self.variant = layout.variant._replace(precise=precise)
        self.wanted, self.rough_share, *self.sent = (self.space(i, 1, real) for i in range(4))
        self.slots = self.space(4, DEPTH, real)
        self.watched = layout.sample if sampled else watch(layout.rows.offsets, False)
        self.changes = self.sample_changes if sampled else self.space(8, DEPTH)
        self.changes.fill(0)
        state = self.n, layout.rows.offsets, self.r, self.share, self.absorb, float(scale)
        vectors = self.wanted, self.rough_share, self.slots[: self.n]
        return self.reduce("sweep", "begin", self.grid, 1, *state, float(guess), *vectors)[0]

    def _mix(self, mix: Array) -> tuple[Any, ...]:
        return self.n, self.slots, mix.size, *np.pad(mix.astype(float), (0, DEPTH - mix.size))

    def sweep(self, slot: int, mix: Array) -> Swept:
        layout, rows, (watched, weights, sampled) = self.layout, self.layout.rows, self.watched
        values, count = self.slots[slot * self.n : (slot + 1) * self.n], watched.size
        shares = self.rough_share, self.adjoint
        starts = count, watched, self.changes[slot * count : (slot + 1) * count]
        self.launch(
            "sweep", "start_sweep", self.grid, *self._mix(mix), *shares, self.sent[0], *starts
        )
        arcs = (
            rows.offsets,
            rows.heads,
            rows.weights if self.variant.precise else layout.rough_weights,
        )
        state = *self.pieces, self.wanted, *shares, 0, *self.sent, values
        for first, tasks in layout.batches:
            self.launch("sweep", "pull", tasks, layout.tasks, first, *arcs, *state)
        latest = weights, values, self.changes, slot
        if sampled:
            rule = count - 1 - int(count * (1 - TAIL)), OUTLIER
            found = self.reduce(
                "summary", "summarise_sample", 1, 11, count, watched, *latest, *rule
            )
        else:
            found = self.reduce("summary", "summarise_all", self.grid, 11, count, *latest)
        gram = np.empty((DEPTH, DEPTH))
        gram[_UPPER] = gram.T[_UPPER] = found[:-1]
        return Swept(gram, found[-1])

    def finish(self, scale: float, mix: Array) -> None:
        self.launch("sweep", "finish", self.grid, *self._mix(mix), float(scale), self.x)
        del self.watched

    def push(self, threshold: float, budget: int) -> Pushed:
        survey = self.survey(threshold)
        scale = 2.0 ** min(61 - math.frexp(survey.positive - survey.negative)[1], 900)
        inbox, outflow = self.space(0, 1, np.uint64), self.space(1)
        take, push = (scale, self.share, inbox, outflow, self.x, self.r), (scale, outflow, inbox)
        pushed = self.frontier.run("forward", self.layout.out, float(threshold), budget, take, push)
        return pushed._replace(moved=pushed.moved / scale)

    def refinement(self, nodes: Array, record: bool = False) -> "CudaRefinement":
        return CudaRefinement(self, nodes)

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        worth = None if worth is None else self._contiguous(worth)
        scores = self.n, self.layout.order, self.absorb, self.x, worth
        self.search.fill(0)
        for shift in (52, 41):
            self.launch("filter", "histogram", self.grid, *scores, shift, self.search, self.bins)
            self.launch("filter", "narrow", 1, min(k, self.n), shift, self.search, self.bins)
        found: Any = self.space(0, 1, np.int32), self.space(1)
        self.launch("filter", "gather", self.grid, *scores, float(ratio), self.search, *found)
        count = int(self.search.get()[2])  # waits
        nodes, rho = (column[:count].get() for column in found)
        order = np.argsort(nodes)
        return nodes[order].astype(np.int64), rho[order]

    def weigh(self, values: Array) -> float:
        state = self.n, self.layout.order, self.absorb, self.x, self._contiguous(values)
        return self.reduce("residual", "weigh", self.grid, 1, *state)[0]

    def _contiguous(self, values: Array) -> Any:
        return self.device.cupy.ascontiguousarray(self._local(values))


class CudaRefinement:
    def __init__(self, system: CudaSystem, nodes: Array) -> None:
        self.system, self.count = system, nodes.size
        self.residuals = system.space(0, LANES, np.uint64)
        self.amounts, self.totals = system.space(LANES, LANES), system.space(2 * LANES, LANES)
        system.workspace.fill(0)
        rows = system.places(nodes)
        system.launch("reverse", "seed", 1, nodes.size, rows, system.absorb, self.residuals)

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        system = self.system
        take = system.absorb, self.residuals, self.amounts, self.totals
        push = system.share, self.amounts, self.residuals
        pushed = system.frontier.run(
            "reverse", system.layout.rows, float(threshold), budget, take, push
        )
        state = system.n, system.r, self.totals
        return np.array(
            system.reduce("reverse", "correct", system.grid, self.count, *state)
        ), pushed

    def reached(self) -> Array:
        totals: Any = self.totals.reshape(-1, LANES).sum(axis=1)[self.system.rank]
        return np.asarray(totals.get())
