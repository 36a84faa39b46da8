"""The accelerated path's strategies. None is trusted: the certificate judges what each leaves."""

from collections.abc import Callable

from ..backends.host import Solve
from . import mixing
from .estimate import PUSH_SLICE
from .strategy import Task, progressed, shrinkage

SPARSE = 1 / 10  # a frontier with more than this share of the graph is swept, not pushed
FEW = SPARSE / 8  # a sample of the rows misses a frontier under this share
LEAST_PUSHES = 50_000  # arc updates that cost less than a sweep does in Python
CRAWL = 1000  # sweeps that run to their limit and shrink the residual less than this are slow


class LocalPushes:
    """While few nodes are unsettled, pushes from those alone, for up to a pass over the graph."""

    def __init__(self) -> None:
        self._ran_out = False

    def advance(self, task: Task) -> bool:
        estimate, ran_out, self._ran_out = task.estimate, self._ran_out, False
        if ran_out or estimate.adjoint or not estimate.system.pushes_locally:
            return False
        if estimate.frontier(task.threshold) > SPARSE:
            return False
        allowed = max(estimate.m + estimate.n, LEAST_PUSHES)
        slices = range(allowed, 0, -PUSH_SLICE)
        self._ran_out = not any(estimate.push(task.threshold, left).done for left in slices)
        return True


class Sweeps:
    """One correction of the whole estimate, by sweeps in one style, until that stops helping."""

    def __init__(self, style: mixing.Style, base: float) -> None:
        self.style, self.base, self._stalled = style, base, False

    def advance(self, task: Task) -> bool:
        estimate, style = task.estimate, self.style
        if self._stalled:
            return False
        # A sample leaves a few nodes unsettled, for pushes.
        if style.sampled and not (
            estimate.system.pushes_locally and estimate.frontier(task.threshold) >= FEW
        ):
            return False
        before, mass = estimate.certificate(), 0.0
        if not estimate.adjoint and (estimate.untouched or style.sampled):
            mass = before.survey.positive + before.survey.negative
        with estimate.correcting() as system:
            scale = before.excess or 1.0
            sweeps = mixing.correct(
                system, style, scale, mass, self.base, task.threshold, task.show
            )
        estimate.meter.effort.sweeps += sweeps
        estimate.meter.effort.arc_updates += sweeps * estimate.m
        self._stalled = not progressed(before, task)
        crawled = sweeps == style.sweeps and shrinkage(before, estimate.certificate()) < CRAWL
        task.slow |= crawled or (self._stalled and not style.sampled)
        return True


class DirectSolve:
    """A factorisation, where one is cheap: at once, or when sweeps have turned out slow."""

    def __init__(self, factorise: Callable[[], Solve | None], at_once: bool) -> None:
        self._factorise: Callable[[], Solve | None] | None = factorise
        self._at_once = at_once
        self._solve: Solve | None = None

    def advance(self, task: Task) -> bool:
        if self._factorise and (self._at_once or task.slow):
            self._solve, self._factorise = self._factorise(), None
        if self._solve is None:
            return False
        before = task.estimate.certificate()
        with task.estimate.correcting() as system:
            system.load(system.read("x") + self._solve(system.read("r")))
        if not progressed(before, task):
            self._solve = None
        return True
