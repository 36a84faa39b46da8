"""Centrality on an audience: only opinions of positive weight count.

The visits of walks that start from weights w solve the same system with w for its source. A
residual cannot be measured against a weight of 0, so it is measured against 1: if it lies in
[low, high], the error lies between low and high times everybody's visits, which the plain solve
bounds. That never shows a centrality to be exactly 0, so a search finds those nodes.
"""

import math

import numpy as np

from ..arrays import Array
from .bounds import Bounds
from .centrality import HELPED, Centrality, SolvedCentrality
from .solver import Solver

ENVELOPE = 0.1  # everybody's visits only scale the error, so they need be no tighter
STEP = 300  # for each tightening: the error is not relative, so a gap says nothing of it


class AudienceCentrality(SolvedCentrality):
    # Everybody's shortcuts rest on the relative bound, so these go back to plain intervals.
    shortlist = Centrality.shortlist
    overall = Centrality.overall
    refine = Centrality.refine

    def __init__(
        self, everybody: SolvedCentrality, solver: Solver, weights: Array, heard: Array | None
    ) -> None:
        """`heard` marks the nodes that the audience can reach, if that is known."""
        super().__init__(solver)
        self.everybody, self.weights, self.heard = everybody, weights, heard
        self.total = math.fsum(weights.tolist())
        self.unit = math.ldexp(1.0, math.frexp(float(weights.max()))[1])  # scales exactly
        solver.restart(weights / self.unit)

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

    def bounds(self) -> Bounds:
        scaled = self.proof().within(self._estimate(), self.everybody.bounds().upper)
        bounds = scaled.scaled(self.unit).of_total(self.total)
        return (
            bounds if self.heard is None else bounds.clipped(0.0, np.where(self.heard, np.inf, 0))
        )
