"""Centrality on an audience: only opinions of positive weight count.

The visits of walks that start from weights w solve the same system with w for its source. A
residual cannot be measured against a weight of 0, so it is measured against 1: if it lies in
[low, high], the error lies between low and high times everybody's visits, which the plain solve
bounds. That never shows a centrality to be exactly 0, so a search finds those nodes.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array, beside, exact_sum, kth_largest
from ..graph.per_node import Opinions
from .bounds import Bounds
from .centrality import HELPED, Centrality, SolvedCentrality, Worth
from .solver import Solver

ENVELOPE = 0.1  # everybody's visits only scale the error, so they need be no tighter
SHORTLIST = 0.7  # of the k-th estimate; the error must fit twice into the rest
STEP = 300  # for each tightening: the error is not relative, so a gap says nothing of it


class AudienceCentrality(SolvedCentrality):
    refine = Centrality.refine  # these two rest on a relative bound
    ceilings = Centrality.ceilings

    def __init__(
        self,
        everybody: SolvedCentrality,
        solver: Solver,
        weights: Array,
        heard: Callable[[], Array | None],
    ) -> None:
        """`heard` marks the nodes that the audience can reach, if that can be known."""
        super().__init__(solver)
        self.everybody, self.weights, self.heard = everybody, weights, functools.cache(heard)
        self.unit = math.ldexp(1.0, math.frexp(float(weights.max()))[1])  # scales exactly
        source = weights / self.unit
        self.total = exact_sum(source) * self.unit
        solver.restart(source)

    def approximate(self, epsilon: float) -> None:
        self.everybody.approximate(ENVELOPE)
        super().approximate(epsilon * self._mean_source())

    def _mean_source(self) -> float:
        return min(self.total / self.unit / self.estimate.n, 1.0)

    def error(self) -> float:
        return super().error() / self._mean_source()

    def tighten(self, gap: float) -> bool:
        before = self.proof().tolerance
        self.solver.tighten(before / STEP)
        return self.proof().tolerance < HELPED * before

    def bounds(self, nodes: Array | None = None) -> Bounds:
        scaled = self.proof().within(self._estimate(nodes), self.everybody.bounds(nodes).upper)
        bounds = scaled.scaled(self.unit).of_total(self.total)
        heard = None if bool((bounds.lower > 0).all()) else self.heard()
        if heard is None:
            return bounds
        return bounds.clipped(
            0.0, beside(np.where(heard if nodes is None else heard[nodes], np.inf, 0), bounds.upper)
        )

    def visits(self) -> Bounds:
        found = self.proof().within(super().visits().values, self.everybody.visits().upper)
        return found.scaled(self.unit).clipped(0.0, np.inf)

    def shortlist(self, objective: Worth, k: int, tie_rtol: float) -> Array:
        """No estimate is out by more than the most central node's may be."""
        proof, most = self.proof(), self.everybody.greatest()
        worth = objective.worth()
        nodes, rho = self._shortlisted(worth, k, SHORTLIST)
        last = kth_largest(rho * objective.worth(nodes), k)
        # No worth passes 1, so these bound the k-th gain from below, and all that were left out.
        _, lower, upper = proof.within(np.array([last, SHORTLIST * last]), most)
        return nodes if upper[1] < lower[0] * (1 - 2 * tie_rtol) else objective.in_reach()

    def overall(self, opinions: Opinions) -> list[Bounds]:
        limits = self.total, opinions.least, opinions.most
        return [each.scaled(self.unit).of_total(*limits) for each in self._weighed(opinions)]
