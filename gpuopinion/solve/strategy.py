"""What a way of shrinking the residual must do. `solver` lists them, in order."""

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
    def advance(self, task: Task) -> bool:
        """Do some work and return True, or hand over to the next strategy.

        One that stops making progress must in the end hand over for good, so that no solve hangs.
        """


def shrinkage(before: Certificate, after: Certificate) -> float:
    """By how much the residual fell, by a measure of both its mass and its peak."""
    start, end = (math.sqrt(proof.excess) * math.sqrt(proof.mass) for proof in (before, after))
    return start / end if end else math.inf


def progressed(before: Certificate, task: Task) -> bool:
    """Whether a correction halved the residual, or finished the task."""
    after = task.estimate.certificate(task.threshold)
    return after.excess <= task.threshold or shrinkage(before, after) >= 2
