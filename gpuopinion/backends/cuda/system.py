"""The linear system's primitives on a GPU. Each waits for the device once, for a few numbers."""

import math
from typing import Any

import numpy as np

from ...arrays import Array, to_host
from ...errors import fault
from ...graph.store import Store
from ..common import ArrayState
from ..protocol import DEPTH, Begun, Correction, Pushed, Start, Step, Survey, Swept
from .audit import TOLERANCE, check_balance, check_reverse
from .block import SURVEYED, CudaBlock
from .device import Device, blocks_for
from .frontier import Frontier
from .layout import Layout
from .sources import BINS, LANES, MOVED_UNIT

VECTORS = 5 + 2 * DEPTH  # that sweeps use: wanted, share, units, before, after, slots and changes
OVERFLOWING = 1e250  # visits that prove nothing, and whose products may overflow
REVERSE_UNIT = 2.0**-62  # of the residuals in kernels/reverse.cu
SEARCH = 5  # numbers in the state of kernels/filter.cu
USUAL_FIND = 32  # nodes that are fetched with their count, beyond the k that are asked for


class CudaSystem(ArrayState):
    rounding = 48 + 2 * 8 + 2  # see rows.cuh and out_weights; and the product with a weight
    lanes = LANES
    lanes_cost = 0
    waits, trusts_pushes = True, False
    rank: Array

    def __init__(
        self, device: Device, store: Store, layout: Layout, resistance: Array, adjoint: bool
    ) -> None:
        cupy, n = device.cupy, store.n_nodes
        self.device, self.store, self.layout, self.adjoint = device, store, layout, adjoint
        self.n, self.rank, self.variant, self.grid = (
            n,
            layout.rank,
            layout.tasked.variant,
            blocks_for(n),
        )
        self.pushes_locally = not adjoint
        self.block = CudaBlock(device, layout.tasked, adjoint)
        self.resistance = cupy.ascontiguousarray(cupy.asarray(resistance))
        self.absorb, self.share, self.x, self.r = (cupy.empty(n, np.float64) for _ in range(4))
        given = layout.order, self.resistance, layout.away, layout.loop
        self.launch(
            "residual", "start", self.grid, n, *given, self.absorb, self.share, self.x, self.r
        )
        self.largest_x = 1.0
        self._pristine, self._unaudited, self._mass = True, False, float(n)
        # Sweeps, pushes and the filter take turns with this; see `space`.
        self.workspace = cupy.empty(VECTORS * n + SEARCH, np.float64)
        self.frontier = Frontier(device, self.variant, n, layout.out.n_arcs)
        self.bins = cupy.zeros(BINS, np.uint32)

    def space(self, first: int, count: int = 1, dtype: Any = np.float64) -> Array:
        """`count` vectors of the workspace, counted in vectors of `dtype`."""
        space: Array = self.workspace.view(dtype)[first * self.n : (first + count) * self.n]
        return space

    def launch(self, file: str, name: str, blocks: int, *args: Any) -> None:
        self.device.launch(file, name, self.variant, blocks, *args)

    def reset(self, source: Array | None, cushion: float | None = None) -> None:
        if not (self._pristine and source is None and cushion is None):
            super().reset(source, cushion)
        self._pristine = False

    def certify(self) -> None:
        sent = self.space(0)
        self.launch("residual", "send", self.grid, self.n, self.share, self.adjoint, self.x, sent)
        self.block.residual(self.state, sent)
        self._unaudited = True

    def survey(self, threshold: float) -> Survey:
        """No certificate is made but from a survey, so here each new residual is checked."""
        block, sample = self.block, self.layout.sample
        if self._unaudited:
            state = self.resistance, self.absorb, self.share, self.source, self.x, self.r
            rest = self.adjoint, TOLERANCE, *block.reduction[:2], block.out[SURVEYED:]
            self.launch("audit", "recheck", sample.nodes.size, *sample, self.rank, *state, *rest)
        survey, balance, agreed = block.balanced_survey(self.state, self.layout.costs, threshold)
        self._mass, self.largest_x = survey.positive - survey.negative, survey.largest_x
        # An overflow in x makes no certificate, but a residual of its own making is a fault.
        if self._unaudited and balance.visits < OVERFLOWING:
            if agreed != sample.nodes.size:
                raise fault("its residual is not the graph's, at rows that were taken again")
            if not self.adjoint:
                check_balance(survey, balance, self.n)
        elif self._unaudited:
            survey = survey._replace(positive=math.nan)
        self._unaudited = False
        return survey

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

    def sweep(self, step: Step) -> Swept | None:
        self.block.mix(self.work, step, self.before)
        return self.block.sweep(self.work, step, self.before, self.after)

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        self.block.finish(self.x, self.work, tuple(scale * weight for weight in mix))

    def push(self, threshold: float, budget: int) -> Pushed:
        # The mass was last surveyed; were it far greater now, the pushes would only be useless.
        scale = 2.0 ** min(58 - math.frexp(self._mass)[1], 900)
        rule = scale, self.share, self.space(0, 1, np.uint64), self.space(1), self.x, self.r
        pushed = self.frontier.run("forward", self.layout.out, float(threshold), budget, rule)
        return pushed._replace(moved=pushed.moved / scale / MOVED_UNIT)

    def refinement(self, nodes: Array, record: bool = False) -> "CudaRefinement":
        return CudaRefinement(self, nodes)

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        worth = None if worth is None else self._contiguous(worth)
        scores = self.n, self.layout.order, self.absorb, self.x, worth
        space = self.workspace.view(np.int64)
        search, found = space[:SEARCH].view(np.uint64), space[SEARCH:]
        search.fill(0)
        for shift in (52, 41):
            self.launch("filter", "histogram", self.grid, *scores, shift, search, self.bins)
            self.launch("filter", "narrow", 1, min(k, self.n), shift, search, self.bins)
        self.launch("filter", "gather", self.grid, *scores, float(ratio), search, found)
        self.launch("filter", "recount", self.grid, *scores, float(ratio), search)
        words = to_host(space[: SEARCH + 2 * min(k + k // 8 + USUAL_FIND, self.n)])  # waits
        floor, (count, leading, listed) = (
            float(words[:1].view(np.float64)[0]),
            words[2:SEARCH].tolist(),
        )
        pairs = words[SEARCH:] if SEARCH + 2 * count <= words.size else to_host(found[: 2 * count])
        nodes, rho = pairs[: 2 * count : 2], pairs[1 : 2 * count : 2].view(np.float64)
        # Counted apart from the search: k nodes reach the floor, and none was left off the list.
        if listed != count or (floor > 0 and leading < min(k, self.n)):
            raise fault("its list of the leading nodes is incomplete")
        order = np.argsort(nodes)
        return nodes[order], rho[order]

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
        self.estimates, self.steps = to_host(system.absorb[rows] * system.x[rows]), 0

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        system = self.system
        rule = system.absorb, system.share, self.residuals, self.amounts, self.totals
        pushed = system.frontier.run(
            "reverse", system.layout.tasked.rows, float(threshold), budget, rule
        )
        state = system.r, system.x, system.source, system.absorb, self.residuals, self.totals
        sums = system.block.reduce("reverse", "correct", system.variant, 2 * LANES + 1, *state)
        self.steps += pushed.arcs + pushed.pushes
        check_reverse(
            sums[LANES : LANES + self.count], self.estimates, self.steps, system.largest_x
        )
        if pushed.done and not sums[-1] <= threshold * (1 + TOLERANCE):
            raise fault("its reverse pushes left a node unsettled")
        return sums[: self.count], pushed._replace(moved=0.0)

    def reached(self) -> Array:
        lanes = self.totals + self.residuals.astype(np.float64) * REVERSE_UNIT
        reached: Array = lanes.reshape(-1, LANES).sum(axis=1)[self.system.rank]
        return reached
