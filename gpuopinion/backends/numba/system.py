"""The linear system's primitives on all cores."""

import weakref

import numpy as np

from ...arrays import Array, kth_largest, to_host
from ...graph.store import Store
from ..batches import BATCHES
from ..common import ArrayState, gathered
from ..protocol import DEPTH, UNIT, Begun, Correction, Pushed, Start, Step, Survey, Swept
from . import nodes as per_node
from . import push, team
from .block import NumbaBlock
from .jit import Rows, given
from .layout import Layout

_NONE = np.empty(0)
VECTORS = 4 + 2 * DEPTH  # that sweeps use: wanted, share, units, sent, slots and changes


class NumbaSystem(ArrayState):
    lanes = 32
    rank: Array

    def __init__(self, store: Store, resistance: Array, adjoint: bool) -> None:
        key = "numba", adjoint and not store.symmetric
        layout = self.layout = store.keep(key, lambda: Layout(store, adjoint))
        self.store, self.adjoint, self.rank, n = store, adjoint, layout.order.places, store.n_nodes
        self.rounding = layout.tiling.tiled.rounding + 4 * store.weighted
        self.block = NumbaBlock(layout.tiling, adjoint)
        self.lanes_cost = 0 if store.symmetric else store.n_arcs
        self.pushes_locally = store.symmetric or not adjoint
        self.tasks, self.resume = team.row_tasks(n), 0
        # One allocation, large enough for huge pages. Its first use costs as much as a sweep, so
        # the graph keeps the last one that was let go.
        try:
            memory = layout.spare.pop()
        except IndexError:
            memory = np.empty((4 + VECTORS // 2, n + 1))
        weakref.finalize(self, layout.spare.append, memory)
        self.x, self.r, self.absorb, self.share = memory[:4, :n]
        self.single = memory[4:].view(np.float32).reshape(VECTORS, n + 1)[:, :n]  # for sweeps
        self.scratch = memory[4:]  # the same memory, for everything else
        inputs = per_node.Coefficients(given(resistance), layout.away, layout.loop)
        team.run(per_node.fold_loops, self.tasks, layout.order.batches, self.state, inputs)

    def certify(self) -> None:
        self.block.residual(self.state, self.scratch[0], send=True)

    def survey(self, threshold: float) -> Survey:
        return self.block.survey(self.state, self.layout.costs, threshold)

    def begin(self, start: Start) -> Begun:
        layout, space = self.layout, np.empty(self.single.shape) if start.precise else self.single
        wanted, share, units, self.sent, *rest = space
        caps = layout.cautious_caps(self.store) if start.cautious else layout.caps
        slots, changes = tuple(rest[:DEPTH]), tuple(rest[DEPTH:])
        self.work = Correction(
            wanted, share, units, layout.sizes, layout.costs, caps, slots, changes
        )
        return self.block.begin(self.state, self.work, start)

    def sweep(self, step: Step) -> Swept:
        return self.block.sweep(self.work, step, self.sent, mix=True)

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        self.block.finish(self.x, self.work, tuple(scale * weight for weight in mix))
        del self.work, self.sent

    def queue(self, threshold: float, budget: int) -> push.Queue:
        ring, marks = self.scratch[0].view(np.uint32), self.scratch[1].view(np.uint8)[: self.x.size]
        return push.Queue(self.layout.order.batches, ring, marks, float(threshold), int(budget))

    def push(self, threshold: float, budget: int) -> Pushed:
        queue = self.queue(threshold, budget)
        pushes, arcs, moved, following = push.forward(
            self.layout.out, self.state, queue, self.adjoint, self.resume
        )
        self.resume = max(following, 0)
        return Pushed(pushes, arcs, moved, following < 0)

    def refinement(self, nodes: Array, record: bool = False) -> "NumbaRefinement":
        return NumbaRefinement(self, nodes, record)

    def _score(self, values: Array | None) -> per_node.Scores:
        values = given(_NONE if values is None else to_host(values))
        peaks = np.zeros((BATCHES, -(-self.x.size // (BATCHES * int(per_node.GROUP)))))
        scored = per_node.Scores(values, self.scratch[0], peaks, np.empty(self.tasks))
        team.run(per_node.score, self.tasks, self.layout.order.batches, self.state, scored)
        return scored

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        scored, found = self._score(worth), self.scratch[1].view(np.int64)
        # The k-th greatest of the groups' peaks is a floor under the k-th score.
        floor = kth_largest(scored.peaks.ravel(), k) if k <= scored.peaks.size else 0.0
        count = per_node.leading(
            self.layout.order.batches, scored, ratio * floor * (1 - 8 * UNIT), found
        )
        nodes = np.sort(found[:count])
        places = self.rank.take(nodes)
        return nodes, self.absorb.take(places) * self.x.take(places)

    def weigh(self, values: Array) -> float:
        return float(self._score(values).sums.sum())


class NumbaRefinement:
    """One lane at a time has its residual spread out in the system's scratch."""

    def __init__(self, system: NumbaSystem, nodes: Array, record: bool) -> None:
        self.system, self.rows = system, Rows.of(system.store.turned())
        self.residuals = [(node, system.read("absorb", node)) for node in nodes.reshape(-1, 1)]
        system.queue(0, 0).marks.fill(push.UNTOUCHED)
        self.sums, self.lane = np.zeros(nodes.size), -1
        residual, touched = system.scratch[2], system.scratch[3].view(np.int64)
        self.own = push.Reverse(residual, touched, 0, np.zeros(system.x.size if record else 0))

    def _turn_to(self, lane: int) -> None:
        """-1 is none of them."""
        residual, touched, count, _ = self.own
        if self.lane not in (lane, -1):
            self.residuals[self.lane] = touched[:count].copy(), residual.take(touched[:count])
        if lane not in (self.lane, -1):
            held, values = self.residuals[lane]
            residual[held], touched[: held.size] = values, held
            self.own = self.own._replace(held=held.size)
        self.lane = lane

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        system, pushes, arcs, done = self.system, 0, 0, True
        for lane in range(self.sums.size):
            self._turn_to(lane)
            queue = system.queue(threshold, budget - pushes - arcs)
            count, total, more_pushes, more_arcs, ended = push.reverse(
                self.rows, system.state, queue, self.own
            )
            self.own = self.own._replace(held=count)
            self.sums[lane] += total
            pushes, arcs, done = pushes + more_pushes, arcs + more_arcs, done and ended
        return self.sums.copy(), Pushed(pushes, arcs, 0.0, done)

    def reached(self) -> Array:
        self._turn_to(-1)
        return gathered(self.own.totals, self.residuals)
