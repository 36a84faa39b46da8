"""What every way of choosing is told, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Array
from ..solve.bounds import Bounds
from ..solve.meter import WorkCounters


class Rule(NamedTuple):
    """The tolerances and options that a selection rule works to."""

    epsilon: float  # what all bounds reach before any node is judged
    tie_rtol: float
    ranked: bool
    counters: WorkCounters


@dataclass(frozen=True)
class Answer:
    """A set of node numbers, best first, with what is known of it."""

    nodes: Array
    gains: Bounds
    tied: Array
    certified: bool
    regret: float
    cost: float | None = None
