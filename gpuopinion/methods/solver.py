"""GlobalInfApprox: drive the residual of one system below a tolerance, and resume later."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..backends.protocol import Survey, System
from ..certificate import Certificate, age_limit, measured_age, push_drift, relative_rounding
from ..progress import Report, silent
from . import anderson
from .direct import Solve

PUSH_SLICE = 20_000_000  # arc updates between returns to Python, where Ctrl-C is noticed
SPARSE = 1 / 10  # a frontier with more than this share of the graph is swept, not pushed


@dataclass
class Effort:
    """Work done, for `Selection.stats`."""

    arc_updates: int = 0
    sweeps: int = 0
    rounds: int = 0
    candidates: int = 0
    refined: int = 0
    samples: int = 0


class Solver:
    """Keeps an estimate and its certificate.

    As published (`accelerate=False`), it starts from 0 and only pushes. Accelerated, it sweeps
    while the frontier is dense, and turns to `rescue`, a direct solve, if sweeps crawl.
    """

    def __init__(
        self,
        system: System,
        size: tuple[int, int],
        least_resistance: float,
        usual_resistance: float,
        rescue: Callable[[], Solve | None],
        *,
        accelerate: bool = True,
        adjoint: bool = False,
    ) -> None:
        self.system, (self.n, self.m), self.rescue = system, size, rescue
        self.accelerate, self.adjoint = accelerate, adjoint
        self.source: Array | None = None  # all ones; `restart` after setting another
        self.least_resistance = least_resistance
        # Visits are about 1 + (1 - alpha) / alpha times a row's length over the mean length.
        self.base = max(self.m / self.n * usual_resistance / (1.001 - usual_resistance), 1e-3)
        self.gamma = relative_rounding(system.rounding)
        self.effort = Effort()
        self.report: Report = silent
        self.direct: Solve | None = None
        self.age = math.inf  # see `measure_age`
        self.restart()

    def restart(self) -> None:
        self.system.reset(self.source)
        self.drift, self.style = 0.0, 0
        self.fresh, self.stale, self.stuck, self.rescued = True, False, False, False
        self._surveyed: tuple[float, Certificate] | None = None

    def resume_from(self, x: Array) -> None:
        """Start from an estimate that was made for a similar system."""
        self.system.load(x)
        self.fresh, self.stale = False, True

    def disturb(self, drift: float) -> None:
        """Note that the system was changed from outside, and by how much r may have drifted."""
        self.drift, self.age = self.drift + drift, math.inf
        self.gamma, self.style = relative_rounding(self.system.rounding), 0
        self._surveyed, self.stuck, self.fresh = None, False, False

    def certificate(self, threshold: float | None = None) -> Certificate:
        """What the present estimate proves. The survey's frontier is at `threshold`."""
        if self.stale:
            self.system.certify()
            self.effort.arc_updates += self.m
            self.drift, self.stale, self._surveyed = 0.0, False, None
        known = self._surveyed
        if known is None or (threshold and not math.isclose(threshold, known[0], rel_tol=0.05)):
            if self.fresh and self.source is None:
                survey = Survey(0.0, 1.0, 0.0, self.n, 0.0, self.n + self.m)
            else:
                survey = self.system.survey(threshold or 0.0)
            if not math.isfinite(survey.positive + survey.largest_x):
                style = self.style  # an accelerator overflowed: begin again with a safer one
                self.restart()
                self.style, self.direct, self.rescued = style + 1, None, True
                return self.certificate(threshold)
            age = math.inf if self.adjoint else age_limit(self.n, self.least_resistance)
            age = min(age, self.age)
            proof = Certificate(survey, self.n, self.gamma, self.drift, age)
            known = self._surveyed = threshold or 0.0, proof
        return known[1]

    def tighten(self, tolerance: float) -> bool:
        """Work until the certificate meets `tolerance`. False: it is as tight as it will get."""
        proof = self.certificate(None if self._surveyed else 0.9 * tolerance)
        self._span = proof.tolerance, tolerance
        mark, spent, push = math.inf, 0, True
        allowed = max(self.m + self.n, 50_000)  # what pushes may spend before sweeps take over
        pushes = self.system.pushes_locally and not self.adjoint
        while proof.tolerance > tolerance:
            self._show(proof.tolerance)
            threshold = max((tolerance - proof.floor) * 0.9, proof.floor / 4)
            if self.stuck or (proof.excess <= threshold and self.drift <= threshold / 16):
                return False
            mass = proof.survey.positive - proof.survey.negative
            if self.drift > threshold / 16 and (proof.excess <= threshold or self.drift > mass):
                self.stale = True
            elif not self.accelerate:
                # Pushes never raise the residual's mass, but tiny resistance can make them crawl.
                if mass <= mark / 2:
                    mark, spent = mass, 0
                if self._push(proof, threshold, PUSH_SLICE):
                    mark = math.inf
                spent += PUSH_SLICE
                self.stuck = spent > max(2000 * (self.m + self.n), 5 * PUSH_SLICE)
            elif push and pushes and not self.direct and self._frontier(threshold) <= SPARSE:
                done = self._push(proof, threshold, min(allowed - spent, PUSH_SLICE))
                spent = 0 if done else spent + PUSH_SLICE
                push = spent < allowed
            else:
                push, spent = self._correct(proof, threshold), 0
            proof = self.certificate(threshold)
        return True

    def measure_age(self, helper: "Solver") -> None:
        """Lower the floor that rounding sets, by solving for N x' on `helper`.

        Rounding at a hub is in proportion to its visits, but spreads only as far as walks go.
        """
        proof, visits = self.certificate(), self.system.read("x")
        helper.source, helper.effort = visits / visits.max(), self.effort
        helper.restart()
        helper.tighten(0.25 / visits.max())
        ratio = float((helper.system.read("x") / helper.source).max())
        self.age = measured_age(proof, ratio, helper.certificate().high * visits.max())
        self._surveyed = None

    def _show(self, reached: float) -> None:
        start, goal = self._span
        if 0 < goal < start and 0 < reached < math.inf:
            self.report(math.log(start / reached) / math.log(start / goal))

    def _frontier(self, threshold: float) -> float:
        """As a share of the graph."""
        return self.certificate(threshold).survey.frontier / (self.m + self.n)

    def _push(self, proof: Certificate, threshold: float, budget: int) -> bool:
        self.stale, self.fresh = True, False  # until it returns, so an interrupt loses nothing
        pushed = self.system.push(threshold, budget)
        self.drift += push_drift(pushed, proof.survey, self.gamma)
        self.effort.arc_updates += pushed.arcs
        self.stale, self._surveyed = False, None
        return pushed.done

    def _correct(self, before: Certificate, threshold: float) -> bool:
        """One correction of the whole estimate. Moves to a safer way if it achieves little."""
        system, sweeps = self.system, 0
        if self.style >= len(anderson.STYLES):
            self.stuck = True
            return False
        # A sample misses a residual that sits on a few nodes, and leaves it for pushes.
        few = self._frontier(threshold) < SPARSE / 8 or not system.pushes_locally
        level = max(self.style, int(few))
        style, mass = anderson.STYLES[level], 0.0
        if not self.adjoint and (self.fresh or style.sampled):
            mass = before.survey.positive + before.survey.negative
        self.stale, self.fresh = True, False
        if self.direct:
            with np.errstate(all="ignore"):
                system.load(system.read("x") + self.direct(system.read("r")))
        else:
            scale = before.excess or 1.0
            with np.errstate(all="ignore"):  # what overflows is caught by the next survey
                sweeps = anderson.correct(
                    system, style, scale, mass, self.base, threshold, self._show
                )
            self.effort.sweeps += sweeps
            self.effort.arc_updates += sweeps * self.m
        after = self.certificate(threshold)
        halved = _size(after) <= _size(before) / 2 or after.excess <= threshold
        crawls = sweeps == style.sweeps and _size(after) > _size(before) / 1000
        if self.direct:
            self.direct = self.direct if halved else None
        elif (crawls or not (halved or style.sampled)) and not self.rescued:
            self.rescued, self.direct = True, self.rescue()
        if not halved and sweeps and not self.direct:
            self.style = max(self.style, level + 1)
        return True


def _size(proof: Certificate) -> float:
    """A measure of the residual that falls when either its mass or its peak does."""
    return math.sqrt(proof.excess) * math.sqrt(proof.survey.positive - proof.survey.negative)
