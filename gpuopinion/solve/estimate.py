"""An estimate of one linear system's solution, and what it proves. Nothing else changes either."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..backends.protocol import LinearSystem, Pushed, Survey
from ..graph.store import Store
from .bounds import TINY
from .certificate import Certificate, age_limit, push_drift, relative_rounding
from .meter import Meter

PUSH_SLICE = 20_000_000  # arc updates between returns to Python, where Ctrl-C is noticed
PUSH_RATE = 5_000_000  # arc updates in a second, on the slowest backend
AIM = 0.9  # of the tolerance, for the residual; the rest is for drift
DRIFT_SHARE = 1 / 16  # of that, past which the residual is taken afresh
SAME_THRESHOLD = 0.05  # a frontier that was surveyed this near a threshold will do for it


class Estimate:
    def __init__(
        self,
        placed: tuple[str, LinearSystem],
        store: Store,
        least: float,
        adjoint: bool,
        meter: Meter,
    ) -> None:
        """`placed` names the backend. No resistance is under `least`. The source is all ones."""
        (self.backend, self.system), self.n, self.m = placed, store.n_nodes, store.n_arcs
        meter.backend = self.backend
        self.least_resistance, self.adjoint, self.meter = least, adjoint, meter
        self._age = math.inf
        self.restart(None)

    def restart(self, source: Array | None, cushion: float | None = None) -> None:
        """See `LinearSystem.reset`."""
        self.system.reset(source, cushion)
        self._source, self._cushion, self._drift = source, cushion, 0.0
        self._untouched, self._stale = True, False  # x is 0; r is not that of x
        self._surveyed: tuple[float, Certificate] | None = None

    @property
    def untouched(self) -> bool:
        return self._untouched

    @property
    def lanes(self) -> int:
        """For reverse pushes, which would never settle a node of no resistance."""
        return self.system.lanes if self.least_resistance > 0 and not self.meter.late() else 0

    @contextmanager
    def correcting(self) -> Iterator[LinearSystem]:
        """The system, in which x may be changed in any way: its residual is then taken afresh."""
        self._stale, self._untouched = True, False
        with np.errstate(all="ignore"):  # what overflows is caught by the next survey
            yield self.system

    def push(self, threshold: float, budget: int) -> Pushed:
        """Pushes, which keep the residual up to date, but for drift."""
        before = self.certificate()
        allowed = min(max(self.meter.left(), 0.01) * PUSH_RATE, PUSH_SLICE)
        self._stale, self._untouched = (
            True,
            False,
        )  # until it returns, so an interrupt loses nothing
        pushed = self.system.push(threshold, min(budget, int(allowed)))
        self._drift += push_drift(pushed, before.survey, before.gamma)
        self.meter.effort.arc_updates += pushed.arcs
        # That bound on drift is for forward pushes.
        self._stale, self._surveyed = self.adjoint or not self.system.trusts_pushes, None
        return pushed

    def edit(self, change: "Edit", least: float) -> None:
        """Change the system itself, in a way that brings no resistance under `least`."""
        self._refresh()
        self.system, drift = change(self.system)
        self.least_resistance = min(self.least_resistance, least)
        self._drift, self._age = self._drift + drift, math.inf
        self._untouched, self._surveyed = False, None

    def move(self, backend: str, system: LinearSystem) -> None:
        """Go on from the same estimate, on another backend's system for the same model."""
        system.reset(self._source, self._cushion)
        if not self._untouched:
            system.load(self.system.read("x"))
        self.backend = self.meter.backend = backend
        self.system, self._stale, self._surveyed = system, not self._untouched, None

    def limit_age(self, age: float) -> None:
        """Use a number that is proved to serve as `age_limit`."""
        self._age, self._surveyed = age, None

    def _refresh(self) -> None:
        if self._stale:
            self.system.certify()
            self.meter.effort.arc_updates += self.m
            self._drift, self._stale, self._surveyed = 0.0, False, None

    def certificate(self, threshold: float | None = None) -> Certificate:
        """What the present estimate proves. The survey's frontier is at `threshold`."""
        self._refresh()
        if self._surveyed and math.isclose(
            threshold or self._surveyed[0], self._surveyed[0], rel_tol=SAME_THRESHOLD
        ):
            return self._surveyed[1]
        if self._untouched and self._source is None:
            survey = Survey(0.0, 1.0, 0.0, self.n, 0.0, self.n + self.m)
        else:
            survey = self.system.survey(threshold or 0.0)
        if not math.isfinite(survey.positive + survey.largest_x):  # a correction overflowed
            self.restart(self._source, self._cushion)
            return self.certificate(threshold)
        age = math.inf if self.adjoint else min(age_limit(self.n, self.least_resistance), self._age)
        gamma = relative_rounding(self.system.rounding)
        self._surveyed = threshold or 0.0, Certificate(survey, self.n, gamma, self._drift, age)
        return self._surveyed[1]

    def frontier(self, threshold: float) -> float:
        """The share of the graph whose residual passes `threshold`."""
        return self.certificate(threshold).survey.frontier / (self.m + self.n)

    def threshold_for(self, tolerance: float) -> float | None:
        """What the residual must be brought under; None if it is, or only rounding is left."""
        while True:
            proof = self.certificate(
                None if self._surveyed and not self._stale else AIM * tolerance
            )
            if proof.tolerance <= tolerance:
                return None
            threshold = max((tolerance - proof.floor) * AIM, proof.floor / 4, TINY)
            settled = proof.excess <= threshold
            if self._drift <= threshold * DRIFT_SHARE:
                return None if settled else threshold
            if not settled and self._drift <= proof.mass:
                return threshold
            self._stale = True


# Gives the changed system, and how far its residual may have drifted.
Edit: TypeAlias = Callable[[LinearSystem], tuple[LinearSystem, float]]
