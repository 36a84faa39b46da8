"""The accelerated path's strategies. None is trusted: the certificate judges what each leaves."""

import math
from collections.abc import Callable

from ..backends.host import Solve
from ..backends.protocol import LinearSystem
from . import mixing
from .estimate import PUSH_SLICE
from .strategy import Task, progressed, shrinkage

# A push costs eight times as much an arc as a sweep, and the lower the resistance the further it
# spreads. Sweeps leave to pushes this share of the graph, times the root of the usual resistance.
LEFTOVER, LEAST_RESISTANCE = 0.1, 0.04
SPARSE = 3  # pushes take on this many times as much, rather than start sweeps again
FEW = 1 / 80  # a residual on less of the graph than this looks nothing like the guess
FLOOD = 200  # pushes get this much less if the first residual, spread evenly, unsettles every node
LEAST_PUSHES = 50_000  # arc updates that cost less than a sweep does in Python
CAUTION, MISJUDGED = 4, 3  # sweeps that stop too soon aim this much lower, up to so many times
FACTORISING = 5.0  # seconds that a rescue may take, and cannot be stopped in
CRAWL = 1000  # sweeps that run to their limit and shrink the residual less than this are slow


def _leftover(shape: mixing.Shape) -> float:
    return LEFTOVER * math.sqrt(max(shape.resistance, LEAST_RESISTANCE))


class Relocation:
    """A move from SciPy to Numba, once the work that has been done repays starting it."""

    def __init__(self, faster: Callable[[], tuple[str, LinearSystem] | None]) -> None:
        self._faster = faster

    def advance(self, task: Task) -> bool:
        placed = self._faster() if task.estimate.backend == "scipy" else None
        if placed:
            task.estimate.move(*placed)
        return placed is not None


class LocalPushes:
    """While few nodes are unsettled, pushes from those alone, for up to a pass over the graph."""

    def __init__(self, shape: mixing.Shape) -> None:
        self._sparse, self._ran_out, self._first = SPARSE * _leftover(shape), False, True

    def advance(self, task: Task) -> bool:
        estimate, ran_out, self._ran_out = task.estimate, self._ran_out, False
        first, self._first = self._first, False
        if ran_out or not estimate.system.pushes_locally:
            return False
        if estimate.frontier(task.threshold) > self._sparse:
            return False
        floods = first and estimate.certificate().mass > task.threshold * estimate.n
        allowed = max((estimate.m + estimate.n) // (FLOOD if floods else 1), LEAST_PUSHES)
        slices = range(allowed, 0, -PUSH_SLICE)
        self._ran_out = not any(
            estimate.push(task.threshold, left).done or estimate.meter.late() for left in slices
        )
        return True


class Sweeps:
    """One correction of the whole estimate, by sweeps in one style, until that stops helping."""

    def __init__(self, style: mixing.Style, shape: mixing.Shape) -> None:
        self.style, self.shape = style, shape
        self._stalled, self._caution = False, 1.0

    def advance(self, task: Task) -> bool:
        estimate, style = task.estimate, self.style
        if self._stalled:
            return False
        frontier, before = estimate.frontier(task.threshold), estimate.certificate()
        leftover = 0.0
        if style.bold and estimate.system.pushes_locally:
            leftover = min(_leftover(self.shape), frontier / SPARSE) / self._caution
        guess = estimate.untouched or (style.bold and frontier >= FEW)
        aim = mixing.Aim(before.excess or 1.0, task.threshold / self._caution, leftover, guess)
        with estimate.correcting() as system:
            sweeps, seemed_met = mixing.correct(
                system, style, self.shape, aim, task.show, estimate.meter.late
            )
        estimate.meter.effort.sweeps += sweeps
        estimate.meter.effort.arc_updates += sweeps * estimate.m
        if estimate.meter.expired:  # which says nothing of this style
            return True
        if not progressed(before, task):
            # It stopped too soon, or left pockets to pushes; or else this style does not work.
            self._caution *= CAUTION
            self._stalled = not seemed_met or self._caution > CAUTION**MISJUDGED
        crawled = sweeps == style.sweeps and shrinkage(before, estimate.certificate()) < CRAWL
        task.slow |= crawled or (self._stalled and not style.bold)
        return True


class DirectSolve:
    """A factorisation, where one is cheap: at once, or when sweeps have turned out slow."""

    def __init__(self, factorise: Callable[[], Solve | None], at_once: bool) -> None:
        self._factorise: Callable[[], Solve | None] | None = factorise
        self._at_once = at_once
        self._solve: Solve | None = None

    def advance(self, task: Task) -> bool:
        if self._factorise and (
            self._at_once or (task.slow and task.estimate.meter.left() > FACTORISING)
        ):
            self._solve, self._factorise = self._factorise(), None
        if self._solve is None:
            return False
        before = task.estimate.certificate()
        with task.estimate.correcting() as system:
            system.load(system.read("x") + self._solve(system.read("r")))
        if not progressed(before, task):
            self._solve = None
        return True
