"""Whose opinions one person moves: a column of the model's matrix, by one reverse push."""

import numpy as np

from ..arrays import to_host
from .bounds import Bounds
from .certificate import pushed_column
from .estimate import PUSH_SLICE, Estimate

LEAST_BUDGET = 50_000  # arc updates; less than any solve spends in Python


def reverse_push(estimate: Estimate, node: int, atol: float) -> Bounds | None:
    """Bounds within `atol`, if the node is heard so little that they cost less than a sweep."""
    if not estimate.lanes:
        return None
    refinement = estimate.system.refinement(np.array([node]), record=True)
    budget = min(max((estimate.m + estimate.n) // 4, LEAST_BUDGET), PUSH_SLICE)
    _, pushed = refinement.push(atol / 2, budget)
    estimate.meter.effort.arc_updates += pushed.arcs
    if not pushed.done:
        return None
    steps = pushed.arcs + pushed.pushes
    bounds = pushed_column(
        to_host(refinement.reached()),
        atol / 2,
        steps,
        estimate.certificate().gamma,
        estimate.least_resistance,
    )
    return bounds if (bounds.upper - bounds.lower).max() <= atol else None
