"""Whose opinions one person moves: a column of the model's matrix, by one reverse push."""

import numpy as np

from ..certificate import TINY, Bounds
from .solver import PUSH_SLICE, Solver


def reverse_push(solver: Solver, node: int, atol: float) -> Bounds:
    """What is left unpushed at u is at most a threshold times absorb[u]. Each row of the matrix
    sums to 1, so no estimate is short by more than that threshold.
    """
    refinement = solver.system.refinement(np.array([node]), record=True)
    threshold, left, steps = max(atol / 2, 1 / 16), 1.0, 0
    budget = max(2000 * (solver.m + solver.n), 5 * PUSH_SLICE)
    while left > atol / 2 and budget > 0:
        _, pushed = refinement.push(threshold, PUSH_SLICE)
        solver.effort.arc_updates += pushed.arcs
        steps += pushed.arcs + pushed.pushes
        budget -= pushed.arcs if pushed.done else PUSH_SLICE
        if pushed.done:
            left, threshold = threshold, max(threshold / 16, atol / 2)
            solver.report(float(np.log(left) / np.log(atol / 2)))
    values = refinement.reached()
    # Nothing is subtracted, so rounding is relative, apart from a device's fixed-point steps.
    slip = 2 * (steps + 2) * solver.gamma
    flat = steps * 2.0**-60 / max(solver.least_resistance, 1e-290) + TINY
    bounds = Bounds(values, values * (1 - slip) - flat, (values + left) * (1 + slip) + flat)
    return bounds.clipped(0.0, 1.0)
