"""The linear system's primitives on a cluster.

The state is a list of futures, one for each worker's nodes. What a node sends goes straight from
its worker to the others; the client sees a few numbers a sweep.
"""

import operator
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array, to_host
from ..common import joined
from ..protocol import Begun, Pushed, Refinement, Start, Step, Survey, Swept
from . import tasks
from .cluster import Cluster
from .rows import Rows

Futures = list[Any]  # one for each worker
ROUND_COST = 200_000  # the latency of a round of tasks, in arc updates


class DaskSystem:
    lanes = lanes_cost = 0
    pushes_locally, waits, trusts_pushes = False, True, True  # each round ends in a fresh residual

    def __init__(self, cluster: Cluster, rows: Rows, resistance: Array, adjoint: bool) -> None:
        self.cluster, self.rows, self.adjoint = cluster, rows, adjoint
        self.rounding, self.sites = rows.rounding, rows.sites
        self.state = self._each(tasks.started, self._split(resistance), rows.parts)

    def _each(self, function: Callable[..., Any], *args: Any) -> Futures:
        return self.cluster.each(self.rows.workers, function, *args)

    def _all(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        results: list[Any] = self.cluster.gather(self._each(function, *args))
        return results

    def _split(self, values: Array | None) -> Futures | None:
        if values is None:
            return None
        values, spans = to_host(values), pairwise(self.rows.starts)
        return [
            self.cluster.hold(worker, values[first:last])
            for worker, (first, last) in zip(self.rows.workers, spans, strict=True)
        ]

    def _masks(self, nodes: Array) -> list[Array]:
        return [(nodes >= first) & (nodes < last) for first, last in pairwise(self.rows.starts)]

    def lost(self) -> bool:
        return self.rows.lost()

    def reset(self, source: Array | None, cushion: float | None = None) -> None:
        given = self._split(source), self.rows.parts, -1.0 if cushion is None else float(cushion)
        self.state = self._each(tasks.reset, self.state, *given)

    def load(self, x: Array) -> None:
        self.state = self._each(
            tasks.written, self.state, "x", None, self._split(x), self.rows.parts
        )

    def read(self, name: str, nodes: Array | None = None) -> Array:
        if nodes is None:
            return np.concatenate(self._all(tasks.read, self.state, name, None, self.rows.parts))
        masks, values = self._masks(nodes), np.empty(nodes.size)
        parts = self._all(tasks.read, self.state, name, [nodes[m] for m in masks], self.rows.parts)
        for mask, part in zip(masks, parts, strict=True):
            values[mask] = part
        return values

    def whole(self, name: str) -> Array:
        return self.read(name)

    def write(self, name: str, nodes: Array, values: Array) -> None:
        given = ([array[mask] for mask in self._masks(nodes)] for array in (nodes, values))
        self.state = self._each(tasks.written, self.state, name, *given, self.rows.parts)

    def certify(self) -> None:
        self._recompute(self.state, clip=True)

    def _recompute(self, state: Futures, clip: bool) -> None:
        sent = self._each(tasks.sending, state, self.adjoint, clip)
        self.state = self._each(
            tasks.certified, self.sites, state, [sent] * len(sent), self.adjoint, clip
        )

    def survey(self, threshold: float) -> Survey:
        return joined(self._all(tasks.survey, self.sites, self.state, self.adjoint, threshold))

    def _found(self) -> list[Any]:
        return [each for own in self._all(tasks.found, self.sweeping) for each in own]

    def begin(self, start: Start) -> Begun:
        self.sweeping = self._each(tasks.begin, self.sites, self.state, self.adjoint, start)
        return Begun(*map(sum, zip(*self._found(), strict=True)))

    def sweep(self, step: Step) -> Swept | None:
        sent = self._each(tasks.sending_mixed, self.sites, self.sweeping, step)
        self.sweeping = self._each(tasks.sweep, self.sites, self.sweeping, [sent] * len(sent), step)
        if step.quiet:
            return None
        gram, total, above, peak = zip(*self._found(), strict=True)
        return Swept(np.sum(gram, axis=0), sum(total), sum(above), max(peak))

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        mix = tuple(scale * weight for weight in mix)
        self.state = self._each(tasks.finished, self.sites, self.state, self.sweeping, mix)
        del self.sweeping

    def push(self, threshold: float, budget: int) -> Pushed:
        """The whole frontier at once. Each round costs a pass, however small the frontier is."""
        pushes, arcs, moved = 0, 0, 0.0
        while True:
            steps = self._each(tasks.pushed, self.state, threshold)
            count, size = np.sum(self._all(operator.getitem, steps, slice(1, 3)), axis=0).tolist()
            if not count or budget <= 0:
                return Pushed(pushes, arcs, moved, not count)
            self._recompute(self._each(operator.getitem, steps, 0), clip=False)
            pushes, arcs, moved = pushes + int(count), arcs + self.rows.n_arcs, moved + size
            budget -= self.rows.n_arcs + ROUND_COST

    def refinement(self, nodes: Array, record: bool = False) -> Refinement:
        raise RuntimeError("a cluster has no lanes")

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        parts = self._all(
            tasks.shortlist, self.state, self._split(worth), self.rows.parts, k, ratio
        )
        nodes, rho = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(nodes)
        return nodes[order], rho[order]

    def weigh(self, values: Array) -> float:
        """Here, because a vector comes from the workers faster than it goes to them."""
        values, spans = to_host(values), pairwise(self.rows.starts)
        parts = zip(self._all(tasks.centralities, self.state, self.rows.parts), spans, strict=True)
        return sum(float(np.einsum("v,v", rho, values[first:last])) for rho, (first, last) in parts)
