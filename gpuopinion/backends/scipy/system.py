"""The linear system's primitives, as plainly as NumPy can say them."""

import numpy as np

from ...arrays import Array, distinct, kth_largest, to_host
from ...graph.arcs import Arcs
from ...graph.store import Store
from .. import ledger
from ..batches import batch_count, cautious_caps, relaxation_caps
from ..common import ArrayState, fold_loops, gathered, out_weights, row_sum_rounding, row_sums
from ..protocol import DEPTH, FLUTTER, GRAIN, UNIT, Begun, Pushed, Start, Step, Survey, Swept

BATCH_ARCS = 4096  # fewer cost less than the calls that a batch makes
ROUND_COST = 2_000  # the overhead of a round of pushes, in arc updates


class Rows:
    """The arcs that each node pulls from, without self-loops, as a matrix for each batch."""

    def __init__(self, store: Store, turn: bool) -> None:
        out = store.scaled()
        ledger.charge(ledger.seconds(store, ledger.LAYOUT))
        self.away, self.loop = out_weights(out)
        links = out.without_loops() if self.loop.any() else out
        count = batch_count(links.n_arcs, BATCH_ARCS)
        arcs = links.transposed() if turn else links
        self.sizes, self.costs = arcs.degrees() + 1.0, out.degrees() + 1.0
        self.rounding = row_sum_rounding(int(self.sizes.max(initial=1)) - 1)
        whole = arcs.to_scipy(np.bool_)
        self.batches = [(slice(b, None, count), whole[b::count]) for b in range(count)]
        ones = np.ones(max(rows.nnz for _, rows in self.batches) if out.weights is None else 0)
        late = np.zeros(out.n_nodes)
        for own, rows in self.batches:
            rows.data = ones[: rows.nnz] if out.weights is None else rows.data
            members = np.zeros(out.n_nodes)
            members[own] = 1
            late[own] = (rows.T @ members[own])[own] if turn else rows @ members
        self.caps = relaxation_caps(late, self.away)


def excess(r: Array, x: Array) -> Array:
    beyond: Array = np.sign(r) * np.maximum(np.abs(r) - GRAIN * np.abs(x), 0)
    return beyond


def survey_of(r: Array, x: Array, costs: Array, threshold: float) -> Survey:
    beyond = excess(r, x)
    return Survey(
        least=float(beyond.min(initial=0)),
        greatest=float(beyond.max(initial=0)),
        negative=float(np.minimum(r, 0).sum()),
        positive=float(np.maximum(r, 0).sum()),
        largest_x=float(np.abs(x).max(initial=0)),
        frontier=float(costs[np.abs(beyond) > threshold].sum()),
    )


def shortlist_of(rho: Array, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
    score = rho if worth is None else np.where(to_host(worth) < 0, -1.0, rho * to_host(worth))
    nodes = np.flatnonzero(score >= ratio * max(kth_largest(score, min(k, score.size)), 0.0))
    return nodes, rho[nodes]


def _spread(arcs: Arcs, nodes: Array, amounts: Array) -> tuple[Array, Array]:
    """For each arc that leaves `nodes` for another node: its head, and its weight * amount."""
    at, owner = arcs.positions(nodes)
    heads, flow = arcs.heads[at], amounts[owner]
    onward = heads != nodes[owner]
    return heads[onward], (flow if arcs.weights is None else flow * arcs.weights[at])[onward]


def _distinct(heads: Array, n: int) -> Array:
    return distinct(heads) if 32 * heads.size < n else np.flatnonzero(np.bincount(heads))


class ScipySystem(ArrayState):
    lanes = 32

    def __init__(self, store: Store, resistance: Array, adjoint: bool) -> None:
        out = self.out = store.scaled()
        self.store, self.adjoint = store, adjoint
        turn = not adjoint and not store.symmetric
        self.pushes_locally = store.symmetric or not adjoint
        self.rows = store.keep(("scipy", turn), lambda: Rows(store, turn))
        self.rounding, self.lanes_cost = self.rows.rounding, store.n_arcs * turn
        if out.weights is not None:
            self.rounding += 2 * row_sum_rounding(int(out.degrees().max()))
        self.absorb, self.share = fold_loops(resistance, self.rows.away, self.rows.loop)
        self.x, self.r = np.zeros(out.n_nodes), np.ones(out.n_nodes)

    def certify(self) -> None:
        ledger.charge(ledger.CERTIFYING * ledger.seconds(self.store, ledger.PASS))
        np.maximum(self.x, 0, out=self.x)
        sent = self.x if self.adjoint else self.share * self.x
        for rows, matrix in self.rows.batches:
            self.r[rows] = row_sums(matrix.indptr, matrix.data * sent[matrix.indices])
        if self.adjoint:
            self.r *= self.share
        self.r += 1 if self.source is None else self.source
        self.r -= self.x

    def _units(self) -> Array | float:
        return 1.0 if self.cushion is None else self.absorb + self.cushion

    def survey(self, threshold: float) -> Survey:
        with np.errstate(over="ignore"):
            r, x = self.r / self._units(), self.x / self._units()
        return survey_of(r, x, self.rows.costs, threshold)

    def begin(self, start: Start) -> Begun:
        self.wanted, sizes = self.r / start.scale, self.rows.sizes
        caps = self.rows.caps
        self.caps = cautious_caps(caps, self.store.reciprocities()) if start.cautious else caps
        self.slots, self.changes = np.zeros((2, DEPTH, self.x.size))
        self.slots[0] = 1 if self.adjoint else start.base - 1 + sizes
        tests = sizes if self.adjoint else 1.0
        sums = tests * self.wanted, tests * self.absorb * self.slots[0], sizes * self.absorb, sizes
        return Begun(*(float(terms.sum()) for terms in sums))

    def sweep(self, step: Step) -> Swept:
        ledger.charge(ledger.seconds(self.store, ledger.PASS))
        new = np.einsum("j,jv->v", step.mix, self.slots[: len(step.mix)])
        sent = new if self.adjoint else self.share * new
        change, relax = self.changes[step.slot], np.minimum(self.caps, step.relax)
        for rows, matrix in self.rows.batches:
            heard, share = matrix @ sent, self.share[rows]
            settled = self.wanted[rows] + (share * heard if self.adjoint else heard)
            change[rows] = relax[rows] * (settled - new[rows])
            new[rows] += change[rows]
            sent[rows] = new[rows] if self.adjoint else share * new[rows]
        self.slots[step.slot], sizes = new, self.rows.sizes
        rates = self.changes if self.adjoint else self.changes / sizes
        counts = sizes / (1 + (step.discount * rates[step.slot]) ** 2)
        moved = (np.abs(change) - FLUTTER * 2 * UNIT * np.abs(new)) / self._units()
        return Swept(
            gram=np.einsum("iv,jv->ij", rates * counts, rates),
            total=float((sizes * np.abs(rates[step.slot])).sum()),
            above=float(self.rows.costs.sum(where=moved > step.level)),
            peak=float(moved.max(initial=0)),
        )

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        self.x += scale * np.einsum("j,jv->v", mix, self.slots[: len(mix)])
        del self.wanted, self.slots, self.changes

    def push(self, threshold: float, budget: int) -> Pushed:
        x, r = self.x, self.r
        limits = np.broadcast_to(threshold * self._units(), x.shape)
        nodes = np.flatnonzero(np.abs(excess(r, x)) > limits)
        pushes, arcs, moved = 0, 0, 0.0
        while nodes.size and budget > 0:
            amounts = r[nodes]
            r[nodes] = 0
            x[nodes] += amounts
            heads, flow = _spread(
                self.out, nodes, amounts if self.adjoint else self.share[nodes] * amounts
            )
            np.add.at(r, heads, self.share[heads] * flow if self.adjoint else flow)
            pushes, arcs = pushes + nodes.size, arcs + heads.size
            moved += float(np.abs(amounts).sum())
            budget -= heads.size + ROUND_COST
            nodes = _distinct(heads, x.size)
            nodes = nodes[np.abs(excess(r[nodes], x[nodes])) > limits[nodes]]
        ledger.charge(arcs * ledger.PUSH_SECONDS)
        return Pushed(pushes, arcs, moved, not nodes.size)

    def refinement(self, nodes: Array, record: bool = False) -> "ScipyRefinement":
        return ScipyRefinement(self, nodes, record)

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        return shortlist_of(self.absorb * self.x, worth, k, ratio)

    def weigh(self, values: Array) -> float:
        return float((self.absorb * self.x * to_host(values)).sum())


class ScipyRefinement:
    def __init__(self, system: ScipySystem, nodes: Array, record: bool) -> None:
        self.system, self.totals = system, np.zeros(system.x.size if record else 0)
        self.residuals = [(np.array([node]), system.absorb[[node]]) for node in nodes]
        self.sums, self.scratch = np.zeros(nodes.size), np.zeros(system.x.size)

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        system, pushes, arcs, done = self.system, 0, 0, True
        for lane, (held, values) in enumerate(self.residuals):
            residual, touched = self.scratch, [held]
            residual[held] = values
            nodes = held[values > threshold * system.absorb[held]]
            while nodes.size and budget > 0:
                amounts = residual[nodes]
                residual[nodes] = 0
                if self.totals.size:
                    self.totals[nodes] += amounts
                self.sums[lane] += (system.r[nodes] * amounts).sum()
                heads, flow = _spread(system.store.turned(), nodes, amounts)
                np.add.at(residual, heads, system.share[heads] * flow)
                pushes, arcs = pushes + nodes.size, arcs + heads.size
                budget -= heads.size + ROUND_COST
                nodes = _distinct(heads, residual.size)
                touched.append(nodes)
                nodes = nodes[residual[nodes] > threshold * system.absorb[nodes]]
            done = done and not nodes.size
            held = _distinct(np.concatenate(touched), residual.size)
            self.residuals[lane], residual[held] = (held, residual[held]), 0
        ledger.charge(arcs * ledger.PUSH_SECONDS)
        return self.sums.copy(), Pushed(pushes, arcs, 0.0, done)

    def reached(self) -> Array:
        return gathered(self.totals, self.residuals)
