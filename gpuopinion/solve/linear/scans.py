"""Over-relaxed forward push in scan order, with a queue for the last few nodes.

Scans skip the rows that have converged, and need no layout of the graph. So they win wherever a few
passes are enough, although a sweep on tiles takes about half the time of a full scan. The result is
never trusted. A run whose norm grows is continued without over-relaxation, and sweeps take over if
the recomputed residual has not halved.
"""

import math

from ...arrays import Array, to_host
from ...backends.protocol import Scanner, ScanParams
from ...graph.store import Store
from .anderson_sor import RESISTANCE_SAMPLE, ProblemStats, sor_omega
from .estimate import MIN_PUSH_BUDGET
from .strategy import Task, progressed, was_cut_short

# Tuning: beyond this many nodes the residual is far larger than the cache, and tiles are faster.
MAX_NODES = 500_000
# Tuning: below this mean resistance, weighted by degree, Anderson acceleration repays its layout.
MIN_RESISTANCE = 0.3
# Tuning: on a symmetric graph of up to this size, the guess and over-relaxation keep scans ahead
# down to that resistance. This does not hold for the many digits of an equilibrium.
SYMMETRIC_MAX_NODES, SYMMETRIC_MIN_RESISTANCE = 200_000, 0.05
SPARSE_FRACTION = 0.1  # Tuning: a queue is faster than a scan that pushes less of the graph.
MAX_GROWTH = 4.0  # Safeguard: a norm that grows by this factor counts as divergence.
# Safeguard: scans return to Python after this many, and sweeps take over after so many such runs.
MAX_SCANS, MAX_RUNS = 24, 4


def suits(store: Store, resistance: Array, adjoint: bool) -> bool:
    """Whether a solve should start with scans, and not with a layout for sweeps.

    The rule does not look at earlier calls, so that the same call always gives the same digits.
    """
    if not store.single_use or store.on_device or store.remote_backend():
        return False
    if store.n_nodes > MAX_NODES or (adjoint and not store.seems_symmetric):
        return False
    step, offsets = store.n_nodes // RESISTANCE_SAMPLE + 1, store.arcs.offsets
    sizes = offsets[1::step] - offsets[:-1:step] + 1.0
    mean = to_host(resistance[::step]) @ sizes / sizes.sum()
    is_favoured = not adjoint and store.seems_symmetric and store.n_nodes <= SYMMETRIC_MAX_NODES
    return bool(mean >= (SYMMETRIC_MIN_RESISTANCE if is_favoured else MIN_RESISTANCE))


class Scans:
    """Scans until the frontier is sparse, and then pushes from a queue."""

    def __init__(self, problem: ProblemStats) -> None:
        self._reciprocity, self._has_failed = problem.reciprocity, False

    def __str__(self) -> str:
        return "scan pushes"

    def advance(self, task: Task) -> bool:
        estimate, scanner = task.estimate, task.estimate.system.scanner()
        if self._has_failed or scanner is None:
            return False
        before, with_guess = estimate.certificate(), estimate.untouched
        with estimate.correcting():
            is_done = self._solve(scanner, task, with_guess)
        if not was_cut_short(task):
            self._has_failed = not (is_done and progressed(before, task))
        return True

    def _solve(self, scanner: Scanner, task: Task, with_guess: bool) -> bool:
        """Returns whether the scans' own residual has met the threshold."""
        estimate, counters, sums = task.estimate, task.estimate.meter.counters, scanner.guess_sums()
        guess = sums.rhs_sum / sums.guess_sum if with_guess and sums.guess_sum > 0 else 0.0
        size, threshold = estimate.m + estimate.n, float(task.threshold)
        for _ in range(MAX_RUNS):
            omega = sor_omega(sums.absorb_sum / sums.size_sum, self._reciprocity)
            # An arc in a scan takes about a tenth of the time that a work slice allows for.
            count = min(max(10 * estimate.work_slice() // size, 2), MAX_SCANS)
            params = ScanParams(threshold, omega, guess, count, SPARSE_FRACTION, MAX_GROWTH)
            (norms, arcs, active_fraction), guess = scanner.scan(params), 0.0
            counters.arc_updates += arcs
            counters.sweeps += len(norms)
            task.show(norms[-1] / estimate.n)
            if not math.isfinite(norms[-1]):
                return False
            if norms[-1] > MAX_GROWTH * min(norms[1:], default=math.inf):
                self._reciprocity = 0.0
            elif active_fraction <= SPARSE_FRACTION:
                budget = min(max(2 * size, MIN_PUSH_BUDGET), estimate.work_slice())
                pushed = estimate.system.push(threshold, budget)
                counters.arc_updates += pushed.arcs
                if pushed.done:
                    return True
            if estimate.meter.deadline_passed():
                break
        return False
