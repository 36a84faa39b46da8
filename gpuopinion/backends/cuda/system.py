"""The linear system's primitives on a GPU. Each waits for the device once, for a few numbers."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...graph.store import Store
from ..common import ArrayState, fold_loops
from ..protocol import DEPTH, Begun, Correction, Pushed, Start, Step, Survey, Swept
from .block import CudaBlock
from .device import Device, blocks_for
from .frontier import Frontier
from .layout import Layout
from .sources import BINS, LANES

VECTORS = 5 + 2 * DEPTH  # that sweeps use: wanted, share, units, before, after, slots and changes


class CudaSystem(ArrayState):
    rounding = 48 + 2 * 8 + 2  # see rows.cuh and out_weights; and the product with a weight
    lanes = LANES
    lanes_cost = 0
    rank: Array

    def __init__(
        self, device: Device, store: Store, layout: Layout, resistance: Array, adjoint: bool
    ) -> None:
        cupy, n = device.cupy, store.n_nodes
        self.device, self.store, self.layout, self.adjoint, self.n = (
            device,
            store,
            layout,
            adjoint,
            n,
        )
        self.rank, self.variant, self.grid = layout.rank, layout.tasked.variant, blocks_for(n)
        self.pushes_locally = not adjoint
        self.block = CudaBlock(device, layout.tasked, adjoint)
        ordered = cupy.asarray(resistance)[layout.order]
        self.absorb, self.share = fold_loops(ordered, layout.away, layout.loop)
        self.x, self.r = cupy.empty(n, np.float64), cupy.empty(n, np.float64)
        # Sweeps, pushes and the filter take turns with this; see `space`.
        self.workspace = cupy.empty(VECTORS * n, np.float64)
        self.frontier = Frontier(device, self.variant, n, layout.out.n_arcs)
        self.search, self.bins = cupy.empty(3, np.uint64), cupy.zeros(BINS, np.uint32)

    def space(self, first: int, count: int = 1, dtype: Any = np.float64) -> Array:
        """`count` vectors of the workspace, counted in vectors of `dtype`."""
        space: Array = self.workspace.view(dtype)[first * self.n : (first + count) * self.n]
        return space

    def launch(self, file: str, name: str, blocks: int, *args: Any) -> None:
        self.device.launch(file, name, self.variant, blocks, *args)

    def certify(self) -> None:
        sent = self.space(0)
        self.launch("residual", "send", self.grid, self.n, self.share, self.adjoint, self.x, sent)
        self.block.residual(self.state, sent)

    def survey(self, threshold: float) -> Survey:
        return self.block.survey(self.state, self.layout.costs, threshold)

    def begin(self, start: Start) -> Begun:
        layout, real = self.layout, np.float64 if start.precise else np.float32
        wanted, share, units, self.before, self.after, *rest = (
            self.space(i, 1, real) for i in range(VECTORS)
        )
        caps = layout.cautious_caps(self.store) if start.cautious else layout.caps
        slots, changes = tuple(rest[:DEPTH]), tuple(rest[DEPTH:])
        self.work = Correction(
            wanted, share, units, layout.sizes, layout.costs, caps, slots, changes
        )
        return self.block.begin(self.state, self.work, start)

    def sweep(self, step: Step) -> Swept:
        self.block.mix(self.work, step, self.before)
        return self.block.sweep(self.work, step, self.before, self.after)

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        self.block.finish(self.x, self.work, tuple(scale * weight for weight in mix))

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
        state = self.layout.order, self.absorb, self.x, self._contiguous(values)
        return float(self.block.reduce("residual", "weigh", self.variant, 1, *state)[0])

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
            "reverse", system.layout.tasked.rows, float(threshold), budget, take, push
        )
        state = system.r, self.totals
        return system.block.reduce("reverse", "correct", system.variant, self.count, *state), pushed

    def reached(self) -> Array:
        totals: Any = self.totals.reshape(-1, LANES).sum(axis=1)[self.system.rank]
        return np.asarray(totals.get())
