"""The linear system's primitives, as plainly as NumPy can say them."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array, distinct, kth_largest, to_host
from ...graph.arcs import Arcs
from ...graph.store import Store
from ..common import ArrayState, fold_loops, out_weights, row_sum_rounding, row_sums
from ..protocol import DEPTH, GRAIN, Pushed, Survey, Swept
from ..watch import summarise, watch

ROUND_COST = 2_000  # the overhead of a round of pushes, in arc updates


class Rows:
    """The arcs that each node pulls from, without self-loops, in batches of equal work."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs = arcs
        self.rounding = row_sum_rounding(int(arcs.degrees().max(initial=0)))
        count = min(16, 1 + arcs.n_arcs // 4096)
        inner = np.searchsorted(arcs.offsets, np.arange(1, count) * (arcs.n_arcs // count))
        cuts = np.unique([0, *inner, arcs.n_nodes])
        ones = np.ones(np.diff(arcs.offsets[cuts]).max(initial=0) if arcs.weights is None else 0)
        self.batches: list[tuple[slice, Any]] = []
        for first, last in pairwise(cuts):
            # Filled in afterwards, because SciPy's constructor would copy these views.
            matrix = sparse.csr_array((last - first, arcs.n_nodes))
            start, stop = arcs.offsets[first], arcs.offsets[last]
            matrix.indptr = (arcs.offsets[first : last + 1] - start).astype(np.int32)
            matrix.indices = arcs.heads[start:stop]
            matrix.data = ones[: stop - start] if arcs.weights is None else arcs.weights[start:stop]
            self.batches.append((slice(first, last), matrix))


def excess(r: Array, x: Array) -> Array:
    beyond: Array = np.sign(r) * np.maximum(np.abs(r) - GRAIN * np.abs(x), 0)
    return beyond


def survey_of(r: Array, x: Array, degrees: Array, threshold: float) -> Survey:
    beyond = excess(r, x)
    return Survey(
        least=float(beyond.min(initial=0)),
        greatest=float(beyond.max(initial=0)),
        negative=float(np.minimum(r, 0).sum()),
        positive=float(np.maximum(r, 0).sum()),
        largest_x=float(np.abs(x).max(initial=0)),
        frontier=float((degrees[np.abs(beyond) > threshold] + 1).sum()),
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
    pushes_locally = True

    def __init__(self, store: Store, resistance: Array, adjoint: bool) -> None:
        out = self.out = store.scaled()
        self.adjoint = adjoint
        turn = not adjoint and not store.symmetric
        self.rows = store.keep(
            ("scipy", turn), lambda: Rows((out.transposed() if turn else out).without_loops())
        )
        self.rounding = self.rows.rounding
        if out.weights is not None:
            self.rounding += 2 * row_sum_rounding(int(out.degrees().max()))
        weights = store.keep("out weights", lambda: out_weights(out))
        self.absorb, self.share = fold_loops(resistance, *weights)
        self.x, self.r = np.zeros(out.n_nodes), np.ones(out.n_nodes)

    def certify(self) -> None:
        np.maximum(self.x, 0, out=self.x)
        sent = self.x if self.adjoint else self.share * self.x
        for rows, matrix in self.rows.batches:
            self.r[rows] = row_sums(matrix.indptr, matrix.data * sent[matrix.indices])
        if self.adjoint:
            self.r *= self.share
        self.r += 1 if self.source is None else self.source
        self.r -= self.x

    def survey(self, threshold: float) -> Survey:
        return survey_of(self.r, self.x, self.out.degrees(), threshold)

    def begin(self, scale: float, guess: float, precise: bool, sampled: bool) -> float:
        self.wanted, self.watched = self.r / scale, watch(self.rows.arcs.offsets, sampled)
        self.slots = np.zeros((DEPTH, self.x.size))
        self.changes = np.zeros((DEPTH, self.watched.rows.size))
        self.slots[0] = guess + self.rows.arcs.degrees() if guess else 0
        return float((self.absorb * self.slots[0]).sum())

    def sweep(self, slot: int, mix: Array) -> Swept:
        start, new = np.einsum("j,jv->v", mix, self.slots[: mix.size]), self.slots[slot]
        sent = start.copy() if self.adjoint else self.share * start
        for rows, matrix in self.rows.batches:
            heard, share = matrix @ sent, self.share[rows]
            new[rows] = self.wanted[rows] + (share * heard if self.adjoint else heard)
            sent[rows] = new[rows] if self.adjoint else share * new[rows]
        self.changes[slot] = new[self.watched.rows] - start[self.watched.rows]
        return summarise(self.changes, slot, self.watched)

    def finish(self, scale: float, mix: Array) -> None:
        self.x += np.einsum("j,jv->v", scale * mix, self.slots[: mix.size])
        del self.wanted, self.slots, self.changes

    def push(self, threshold: float, budget: int) -> Pushed:
        x, r = self.x, self.r
        nodes = np.flatnonzero(np.abs(excess(r, x)) > threshold)
        pushes, arcs, moved = 0, 0, 0.0
        while nodes.size and budget > 0:
            amounts = r[nodes]
            r[nodes] = 0
            x[nodes] += amounts
            heads, flow = _spread(self.out, nodes, self.share[nodes] * amounts)
            np.add.at(r, heads, flow)
            pushes, arcs = pushes + nodes.size, arcs + heads.size
            moved += float(np.abs(amounts).sum())
            budget -= heads.size + ROUND_COST
            nodes = _distinct(heads, x.size)
            nodes = nodes[np.abs(excess(r[nodes], x[nodes])) > threshold]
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
        self.sums = np.zeros(nodes.size)

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        system, pushes, arcs, done = self.system, 0, 0, True
        for lane, (held, values) in enumerate(self.residuals):
            residual = np.zeros(system.x.size)
            residual[held] = values
            nodes = held[values > threshold * system.absorb[held]]
            while nodes.size and budget > 0:
                amounts = residual[nodes]
                residual[nodes] = 0
                if self.totals.size:
                    self.totals[nodes] += amounts
                self.sums[lane] += (system.r[nodes] * amounts).sum()
                heads, flow = _spread(system.rows.arcs, nodes, amounts)
                np.add.at(residual, heads, system.share[heads] * flow)
                pushes, arcs = pushes + nodes.size, arcs + heads.size
                budget -= heads.size + ROUND_COST
                nodes = _distinct(heads, residual.size)
                nodes = nodes[residual[nodes] > threshold * system.absorb[nodes]]
            done = done and not nodes.size
            held = np.flatnonzero(residual)
            self.residuals[lane] = held, residual[held]
        return self.sums.copy(), Pushed(pushes, arcs, 0.0, done)

    def reached(self) -> Array:
        return self.totals.copy()
