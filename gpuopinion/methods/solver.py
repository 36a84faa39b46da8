"""GlobalInfApprox: drive the residual of one system below a tolerance, and resume later."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..backends.protocol import System
from ..certificate import Certificate, age_limit, push_drift, relative_rounding
from ..progress import silent
from . import anderson
from .direct import Solve

PUSH_SLICE = 20_000_000  # arc updates between returns to Python, where Ctrl-C is noticed
SPARSE = 1 / 24  # a frontier with more than this share of the graph is swept, not pushed
SWEEP_MARGIN = 0.02  # sweep until the typical change is this share of the tolerance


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
        rescue: Callable[[], Solve | None],
        *,
        accelerate: bool = True,
        adjoint: bool = False,
    ) -> None:
        self.system, (self.n, self.m), self.rescue = system, size, rescue
        self.accelerate, self.adjoint = accelerate, adjoint
        self.source: Array | None = None  # all ones; `restart` after setting another
        self.least_resistance = least_resistance
        self.gamma = relative_rounding(system.rounding)
        self.effort, self.report = Effort(), silent
        self.direct: Solve | None = None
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
        self.drift += drift
        self.gamma, self.style = relative_rounding(self.system.rounding), 0
        self._surveyed, self.stuck, self.fresh = None, False, False

    def certificate(self, threshold: float | None = None) -> Certificate:
        """What the present estimate proves. The survey's frontier is at `threshold`."""
        if self.stale:
            self.system.certify()
            self.effort.arc_updates += self.m
            self.drift, self.stale, self._surveyed = 0.0, False, None
        if self._surveyed is None or threshold not in (None, self._surveyed[0]):
            survey = self.system.survey(threshold or 0.0)
            if not math.isfinite(survey.positive + survey.largest_x):
                style = self.style  # an accelerator overflowed: begin again with a safer one
                self.restart()
                self.style, self.direct, self.rescued = style + 1, None, True
                return self.certificate(threshold)
            age = math.inf if self.adjoint else age_limit(self.n, self.least_resistance)
            proof = Certificate(survey, self.n, self.gamma, self.drift, age)
            self._surveyed = threshold or 0.0, proof
        return self._surveyed[1]

    def tighten(self, tolerance: float) -> bool:
        """Work until the certificate meets `tolerance`. False: it is as tight as it will get."""
        proof = self.certificate(self._surveyed[0] if self._surveyed else None)
        self._span = proof.tolerance, tolerance
        mark, spent, push = math.inf, 0.0, True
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
                    mark, spent = mass, 0.0
                if self._push(proof, threshold, PUSH_SLICE):
                    mark = math.inf
                spent += PUSH_SLICE
                self.stuck = spent > max(2000 * (self.m + self.n), 5 * PUSH_SLICE)
            elif push and self._frontier_is_sparse(threshold):
                budget = min(max((self.m + self.n) // 4, 50_000), PUSH_SLICE)
                push = self._push(proof, threshold, budget)
            else:
                push = self._correct(proof, threshold)
            proof = self.certificate(threshold)
        return True

    def _show(self, reached: float) -> None:
        start, goal = self._span
        if 0 < goal < start and 0 < reached < math.inf:
            self.report(math.log(start / reached) / math.log(start / goal))

    def _frontier_is_sparse(self, threshold: float) -> bool:
        if self.adjoint or self.direct or not self.system.pushes_locally:
            return False
        return not self.fresh and (
            self.certificate(threshold).survey.frontier <= SPARSE * (self.m + self.n)
        )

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
        style, fresh = anderson.STYLES[self.style], self.fresh
        self.stale, self.fresh = True, False
        if self.direct:
            with np.errstate(all="ignore"):
                system.load(system.read("x") + self.direct(system.read("r")))
        else:
            # The constant that conserves mass is exact on a regular graph of one resistance.
            guess = self.n / system.weigh(None) if fresh and self.source is None else 0.0
            guess = 0.0 if self.adjoint or guess > 1e12 else guess
            typical = self.n / math.sqrt(self.m + self.n)  # the norm of a change of 1 everywhere
            enough = SWEEP_MARGIN * threshold * typical
            sweeps = anderson.correct(
                system,
                style,
                before.excess or 1.0,
                guess,
                enough,
                lambda norm: self._show(norm / (SWEEP_MARGIN * typical)),
            )
            self.effort.sweeps += sweeps
            self.effort.arc_updates += sweeps * self.m
        after = self.certificate(threshold)
        halved = _size(after) <= _size(before) / 2 or after.excess <= threshold
        crawls = sweeps == style.sweeps and _size(after) > _size(before) / 1000
        if self.direct and not halved:
            self.direct = None
        elif (crawls or not halved) and not self.rescued:
            self.rescued, self.direct = True, self.rescue()
            self.style += not halved and not self.direct
        elif not halved:
            self.style += 1
        return True


def _size(proof: Certificate) -> float:
    """A measure of the residual that falls when either its mass or its peak does."""
    return math.sqrt(proof.excess) * math.sqrt(proof.survey.positive - proof.survey.negative)
