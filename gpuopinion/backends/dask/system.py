"""The linear system's primitives on a cluster.

Each vector is a list of futures, one for each worker's nodes. What a node sends goes straight from
its worker to the others; the client sees a few numbers a sweep.
"""

import operator
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array, to_host
from ..common import joined
from ..protocol import DEPTH, Pushed, Refinement, Survey, Swept
from ..watch import summarise
from . import tasks
from .cluster import Cluster
from .rows import Rows

Vector = list[Any]
ROUND_COST = 200_000  # the latency of a round of tasks, in arc updates


class DaskSystem:
    lanes = 0
    pushes_locally = False

    def __init__(self, cluster: Cluster, rows: Rows, resistance: Array, adjoint: bool) -> None:
        self.cluster, self.rows, self.adjoint = cluster, rows, adjoint
        self.rounding = 52 + 2 * rows.out_rounding  # a row's sum on either engine is within 52
        self.place = rows.orders, rows.starts
        both = self._each(tasks.coefficients, self._split(resistance), rows.outs)
        self.vectors = {
            name: self._each(operator.getitem, both, i)
            for i, name in enumerate(("absorb", "share"))
        }

    def _each(self, function: Callable[..., Any], *args: Any) -> Vector:
        return self.cluster.each(self.rows.workers, function, *args)

    def _all(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        results: list[Any] = self.cluster.gather(self._each(function, *args))
        return results

    def _split(self, values: Array) -> Vector:
        values, spans = to_host(values), pairwise(self.rows.starts)
        parts = [
            self.cluster.hold(worker, values[first:last].copy())
            for worker, (first, last) in zip(self.rows.workers, spans, strict=True)
        ]
        return self._each(tasks.arranged, parts, *self.place)

    def _masks(self, nodes: Array) -> list[Array]:
        return [(nodes >= first) & (nodes < last) for first, last in pairwise(self.rows.starts)]

    def _to_all(self, vector: Vector) -> list[Vector]:
        return [vector] * len(vector)

    def lost(self) -> bool:
        return self.rows.lost()

    def reset(self, source: Array | None) -> None:
        orders = self.rows.orders
        given = self._each(tasks.filled, orders, 1.0) if source is None else self._split(source)
        self.vectors |= {"x": self._each(tasks.filled, orders, 0.0), "r": given, "source": given}

    def load(self, x: Array) -> None:
        self.vectors["x"] = self._split(x)

    def read(self, name: str, nodes: Array | None = None) -> Array:
        if nodes is None:
            return np.concatenate(self._all(tasks.restored, self.vectors[name], *self.place, None))
        masks, values = self._masks(nodes), np.empty(nodes.size)
        parts = self._all(
            tasks.restored, self.vectors[name], *self.place, [nodes[m] for m in masks]
        )
        for mask, part in zip(masks, parts, strict=True):
            values[mask] = part
        return values

    def write(self, name: str, nodes: Array, values: Array) -> None:
        given = ([array[mask] for mask in self._masks(nodes)] for array in (nodes, values))
        self.vectors[name] = self._each(tasks.changed, self.vectors[name], *self.place, *given)

    def certify(self) -> None:
        self._recompute(self._each(tasks.clipped, self.vectors["x"]))

    def _recompute(self, x: Vector) -> None:
        share, source = self.vectors["share"], self.vectors["source"]
        sent = self._to_all(self._each(tasks.sending, x, share, self.adjoint))
        r = self._each(tasks.residual, self.rows.blocks, sent, source, x, share, self.adjoint)
        self.vectors |= {"x": x, "r": r}

    def survey(self, threshold: float) -> Survey:
        state = self.vectors["r"], self.vectors["x"], self.rows.outs
        return joined(self._all(tasks.survey, *state, threshold))

    def begin(self, scale: float, guess: float, precise: bool, sampled: bool) -> float:
        real, offsets = np.float64 if precise else np.float32, self.rows.offsets
        self.wanted = self._each(tasks.scaled, self.vectors["r"], 1 / scale, real)
        self.rough_share = self._each(tasks.scaled, self.vectors["share"], 1.0, real)
        self.slots = {0: self._each(tasks.guessed, offsets, guess, real)}
        self.changes: list[Vector] = [[None] * len(offsets)] * DEPTH
        self.gram = np.zeros((DEPTH, DEPTH))
        self.weights = None if sampled else self._each(tasks.scaled, self.rows.weights, 1.0, real)
        self.sample_changes = np.zeros((DEPTH, self.rows.sample.weights.size))
        return sum(self._all(tasks.dot, self.vectors["absorb"], self.slots[0])) if guess else 0.0

    def _mix(self, mix: Array) -> tuple[list[Vector], tuple[float, ...]]:
        held = zip(*(self.slots[slot] for slot in range(mix.size)), strict=True)
        return list(map(list, held)), tuple(mix.tolist())

    def sweep(self, slot: int, mix: Array) -> Swept:
        parts, shares = self._mix(mix), (self.rough_share, self.adjoint)
        start = self._each(tasks.mixed, *parts)
        sent = self._to_all(self._each(tasks.sending, start, *shares))
        new = self.slots[slot] = self._each(
            tasks.sweep, self.rows.blocks, sent, self.wanted, *shares
        )
        if self.weights is None:  # a sample is small, so it is kept and summarised here
            found = self._all(tasks.change, new, start, self.rows.sampled_rows)
            self.sample_changes[slot] = np.concatenate(found)
            return summarise(self.sample_changes, slot, self.rows.sample)
        self.changes[slot] = self._each(tasks.weighed_change, new, start, self.weights)
        by_worker = [list(changes) for changes in zip(*self.changes, strict=True)]
        table = np.array(self._all(tasks.products, by_worker, self.changes[slot]))
        self.gram[slot] = self.gram[:, slot] = table[:, :DEPTH].sum(axis=0)
        return Swept(self.gram.copy(), float(table[:, DEPTH].max()))

    def finish(self, scale: float, mix: Array) -> None:
        self.vectors["x"] = self._each(tasks.advanced, self.vectors["x"], *self._mix(mix), scale)
        del self.wanted, self.rough_share, self.slots, self.changes, self.weights

    def push(self, threshold: float, budget: int) -> Pushed:
        """The whole frontier at once. Each round costs a pass, however small the frontier is."""
        pushes, arcs, moved = 0, 0, 0.0
        while True:
            amounts = self._each(tasks.taken, self.vectors["r"], self.vectors["x"], threshold)
            count, size = np.sum(self._all(tasks.sizes, amounts), axis=0).tolist()
            if not count or budget <= 0:
                return Pushed(pushes, arcs, moved, not count)
            self._recompute(self._each(operator.add, self.vectors["x"], amounts))
            pushes, arcs, moved = pushes + int(count), arcs + self.rows.n_arcs, moved + size
            budget -= self.rows.n_arcs + ROUND_COST

    def refinement(self, nodes: Array, record: bool = False) -> Refinement:
        raise RuntimeError("a cluster has no lanes")

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        state = (
            self.vectors["absorb"],
            self.vectors["x"],
            None if worth is None else self._split(worth),
        )
        parts = self._all(tasks.shortlist, *state, self.rows.orders, k, ratio)
        nodes, rho = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(nodes)
        return nodes[order].astype(np.int64), rho[order]

    def weigh(self, values: Array) -> float:
        vectors = self.vectors["absorb"], self.vectors["x"], self._split(values)
        return float(sum(self._all(tasks.dot, *vectors)))
