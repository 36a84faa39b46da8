"""The interface of a way to reduce the residual. `solver` lists them, in order."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from .certificate import Certificate
from .estimate import Estimate


@dataclass
class Task:
    """One request to tighten an estimate."""

    estimate: Estimate
    show: Callable[[float], None]  # is told the residual that has been reached
    threshold: float = 0.0  # what the residual must be brought under
    slow: bool = False  # whether a strategy has found convergence to be slow


class Strategy(Protocol):
    """Its `str` names it in the debug log."""

    def advance(self, task: Task) -> bool:
        """Do some work and return True, or return False to pass the task to the next strategy.

        A strategy that stops making progress must in the end always return False, so that no solve
        hangs.
        """


def residual_reduction(before: Certificate, after: Certificate) -> float:
    """The factor by which the residual fell, in the geometric mean of its 1-norm and max-norm."""
    start, end = (math.sqrt(proof.r_inf) * math.sqrt(proof.r_l1) for proof in (before, after))
    return start / end if end else math.inf


def progressed(before: Certificate, task: Task) -> bool:
    """Whether a correction halved the residual, or finished the task."""
    after = task.estimate.certificate(task.threshold)
    return after.r_inf <= task.threshold or residual_reduction(before, after) >= 2


def was_cut_short(task: Task) -> bool:
    """Whether the deadline ended a step, which then says nothing about its strategy.

    A step that overflowed does count. It leaves the estimate untouched, so the solver takes another
    step whatever the deadline, and that must not be the same one.
    """
    if not task.estimate.meter.expired:
        return False
    task.estimate.certificate(task.threshold)  # This detects the overflow.
    return not task.estimate.untouched
