"""Influence on an audience: only opinions of positive weight count.

The visits of walks that start from weights w solve the same system with w for its source. A
residual cannot be measured against a weight of 0, so it is measured against 1: if it lies in
[low, high], the error lies between low and high times everybody's visits, which the plain solve
bounds. That never shows a centrality to be exactly 0, so a search finds those nodes.
"""

import math

import numpy as np

from ..arcs import Arcs
from ..arrays import Array
from ..certificate import Bounds
from ..progress import Report
from .influence import Influence, SolvedInfluence
from .solver import Effort, Solver


class AudienceInfluence(SolvedInfluence):
    # Everybody's shortcuts rest on the relative bound, so these go back to plain intervals.
    shortlist = Influence.shortlist
    overall = Influence.overall
    refine = Influence.refine

    def __init__(
        self, everybody: SolvedInfluence, solver: Solver, weights: Array, heard: Array | None
    ) -> None:
        """`heard` marks the nodes that the audience can reach, if that is known."""
        super().__init__(solver)
        self.everybody, self.weights, self.heard = everybody, weights, heard
        self.total = math.fsum(weights.tolist())
        self.unit = math.ldexp(1.0, math.frexp(float(weights.max()))[1])  # scales exactly
        solver.source = weights / self.unit
        solver.restart()

    def watch(self, effort: Effort, report: Report) -> None:
        super().watch(effort, report)
        self.everybody.watch(effort, report)

    def reach(self, tolerance: float) -> bool:
        self.everybody.reach(0.1)
        return super().reach(tolerance * self._mean_source())

    def _mean_source(self) -> float:
        return min(self.total / self.unit / self.solver.n, 1.0)

    def error(self) -> float:
        return super().error() / self._mean_source()

    def tighten(self, gap: float) -> bool:
        before = self.proof().tolerance
        self.solver.tighten(before / 300)
        return self.proof().tolerance < 0.7 * before

    def bounds(self) -> Bounds:
        scaled = self.proof().within(self._estimate(), self.everybody.bounds().upper)
        bounds = scaled.scaled(self.unit).of_total(self.total)
        return (
            bounds if self.heard is None else bounds.clipped(0.0, np.where(self.heard, np.inf, 0))
        )


def heard_by(arcs: Arcs, resistance: Array, audience: Array) -> Array:
    """A mask of the nodes where a walk from the audience can end."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    n, starts = arcs.n_nodes, np.flatnonzero(audience)
    if starts.size == n:
        return np.ones(n, np.bool_)
    heads = arcs.heads
    if (resistance == 1).any():  # nobody is heard through these, so their arcs become loops
        heads = np.where(np.repeat(resistance == 1, arcs.degrees()), arcs.tails(), heads)
    # One more node, which listens to the whole audience.
    heads = np.concatenate([heads, starts.astype(np.int32)])
    offsets = np.concatenate([arcs.offsets, np.array([heads.size], arcs.offsets.dtype)])
    links = sparse.csr_array((np.ones(heads.size), heads, offsets), shape=(n + 1, n + 1))
    heard = np.zeros(n + 1, np.bool_)
    heard[breadth_first_order(links, n, return_predecessors=False)] = True
    return heard[:n]
