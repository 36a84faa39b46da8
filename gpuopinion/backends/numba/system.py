"""The linear system's primitives on all cores."""

import weakref

import numpy as np

from ...arrays import Array, kth_largest, to_host
from ...graph.store import Store
from ..common import ArrayState
from ..protocol import DEPTH, Pushed, Survey, Swept
from ..watch import watch
from . import nodes as per_node
from . import push, residual, sweep, team
from .layout import Layout, out_weights
from .summary import summarise
from .transpose import transpose, unsigned

_ALL_ONES = np.empty(0)


class NumbaSystem(ArrayState):
    rounding = residual.ROUNDING
    lanes = 32
    pushes_locally = True
    rank: Array

    def __init__(self, store: Store, resistance: Array, adjoint: bool) -> None:
        out = self.out = store.scaled()
        away, loop = store.keep("numba out weights", lambda: out_weights(out))
        turn = not adjoint and not store.symmetric

        def lay_out() -> tuple[Layout, Array]:
            layout = Layout(transpose(out) if turn else out, loop)
            return layout, out.degrees().astype(np.int32, copy=False).take(layout.order)

        # A directed graph's adjoint layout is not kept: it would be a third copy of the arcs.
        keep = turn or store.symmetric
        self.layout, self.degrees = store.keep("numba", lay_out) if keep else lay_out()
        self.adjoint, self.rank, n = adjoint, self.layout.rank, out.n_nodes
        self.tasks, self.resume = team.row_tasks(n), np.zeros(1, np.int64)
        # One allocation, large enough for huge pages. Its first use costs as much as a sweep, so
        # the graph keeps the last one that was let go.
        try:
            block = self.layout.spare.pop()
        except IndexError:
            block = np.empty((8, n))
        weakref.finalize(self, self.layout.spare.append, block)
        self.x, self.r, self.absorb, self.share = block[:4]
        self.single = block[4:].view(np.float32).reshape(8, n)[: 3 + DEPTH]  # for sweeps
        self.sent = block[4]  # this and the rest, for everything else
        self.ring, self.marks = block[5].view(np.uint32), block[6].view(np.uint8)[:n]
        self.touched, self.symmetric = block[7].view(np.uint32), store.symmetric
        state = self.absorb, self.share
        team.run(per_node.fold_loops, self.tasks, self.rank, resistance, away, loop, *state)

    def certify(self) -> None:
        layout = self.layout
        source = _ALL_ONES if self.source is None else self.source
        team.run(residual.send, self.tasks, self.adjoint, self.share, self.x, self.sent)
        state = self.adjoint, self.share, source, self.x, self.sent, self.r
        team.run(residual.residual, layout.chunks.size - 1, layout.chunks, *layout.arrays, *state)

    def survey(self, threshold: float) -> Survey:
        return residual.survey(self.r, self.x, self.degrees, threshold)

    def begin(self, scale: float, guess: float, precise: bool, sampled: bool) -> float:
        space = np.empty(self.single.shape) if precise else self.single
        self.work, self.slots = space[:-DEPTH], space[-DEPTH:]
        self.watched = self.layout.sample if sampled else watch(self.layout.offsets, False)
        self.changes = np.zeros((DEPTH, self.watched.rows.size))
        masses = np.empty(self.tasks)
        state = self.layout.offsets, self.r, self.share, self.absorb, scale, float(guess)
        team.run(sweep.begin, self.tasks, *state, self.work, self.slots, masses)
        return float(masses.sum())

    def sweep(self, slot: int, mix: Array) -> Swept:
        layout, mix = self.layout, mix.astype(self.work.dtype)
        rows = layout.plan, layout.chunks, *layout.arrays, self.adjoint
        state = *self.work, 0, self.slots, slot, mix, self.watched.rows, self.changes[slot]
        team.run(sweep.sweep, len(layout.plan), *rows, *state)
        gram = np.empty((DEPTH, DEPTH))
        return Swept(gram, summarise(self.changes, slot, *self.watched[1:], gram))

    def finish(self, scale: float, mix: Array) -> None:
        mix = mix.astype(self.work.dtype)
        team.run(sweep.finish, self.tasks, self.x, scale, self.slots, mix, self.work[0])
        del self.work, self.slots, self.changes

    def push(self, threshold: float, budget: int) -> Pushed:
        out = unsigned(self.out.offsets), unsigned(self.out.heads), self.out.weights
        offsets, heads, weights = self.layout.arrays if self.symmetric else out
        rank, order = (None, None) if self.symmetric else (self.rank, self.layout.order)
        state = self.share, self.x, self.r, self.ring, self.marks, self.resume
        return Pushed(
            *push.forward(offsets, heads, weights, rank, order, *state, threshold, budget)
        )

    def refinement(self, nodes: Array, record: bool = False) -> "NumbaRefinement":
        return NumbaRefinement(self, self.rank[nodes], record)

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        worth = _ALL_ONES if worth is None else np.ascontiguousarray(to_host(worth))
        order = self.layout.order
        # The k-th score among the hubs is a floor under the k-th of all.
        hubs = slice(-(4096 + 8 * k), None)
        scores = self.absorb[hubs] * self.x[hubs] * (worth[order[hubs]] if worth.size else 1)
        least = ratio * max(kth_largest(scores, min(k, scores.size)), 0.0)
        found, counts = self.sent.view(np.int64), np.empty(self.tasks, np.int64)
        state = order, self.absorb, self.x, worth
        team.run(per_node.shortlist, self.tasks, *state, least, found, counts)
        rows = np.concatenate([found[t * team.ROWS :][:count] for t, count in enumerate(counts)])
        nodes = np.sort(order[rows]).astype(np.int64)
        return nodes, self.absorb[self.rank[nodes]] * self.x[self.rank[nodes]]

    def weigh(self, values: Array) -> float:
        sums, values = np.empty(self.tasks), np.ascontiguousarray(to_host(values))
        team.run(per_node.weigh, self.tasks, self.rank, self.absorb, self.x, values, sums)
        return float(sums.sum())


class NumbaRefinement:
    def __init__(self, system: NumbaSystem, rows: Array, record: bool) -> None:
        self.system, self.totals = system, np.zeros(system.x.size if record else 0)
        self.residuals = [(np.array([row]), system.absorb[[row]]) for row in rows]
        system.marks.fill(push.UNTOUCHED)
        self.sums = np.zeros(rows.size)

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        system, pushes, arcs, done = self.system, 0, 0, True
        state = *system.layout.arrays, system.absorb, system.share, system.r
        scratch = system.sent, system.ring, system.touched, system.marks, self.totals
        for lane, held in enumerate(self.residuals):
            left = budget - pushes - arcs
            nodes, values, total, *work = push.reverse(*state, *held, *scratch, threshold, left)
            self.residuals[lane] = nodes, values
            self.sums[lane] += total
            pushes, arcs, done = pushes + work[0], arcs + work[1], done and bool(work[2])
        return self.sums.copy(), Pushed(pushes, arcs, 0.0, done)

    def reached(self) -> Array:
        totals: Array = self.totals[self.system.rank]
        return totals
