"""The expressed opinions at rest, with bounds."""

import numpy as np

from ..arrays import to_host
from ..graph.per_node import Opinions
from .bounds import Bounds
from .certificate import longest_walk, relative_rounding
from .solver import Solver

LENGTHS = 0.25  # they only scale the error, so they need be no tighter


def solve_equilibrium(solver: Solver, opinions: Opinions, atol: float) -> Bounds:
    """Bounds no further than `atol` from the estimate, if float64 allows. `solver` is adjoint.

    The error is at most the residual times the expected length of a walk from each node. That is
    at most 1 / alpha; where this is too loose to be of use, a second solve finds the lengths.
    """
    estimate = solver.estimate
    absorb = estimate.system.read("absorb")
    solver.restart(absorb * to_host(opinions.values))
    length = longest_walk(float(absorb.min()), relative_rounding(estimate.system.rounding))
    met = solver.tighten(atol / length / 2)
    proof, values = estimate.certificate(), np.maximum(estimate.system.read("x"), 0.0)
    bounds = proof.within(values, length)
    if not met:
        solver.restart(None)
        solver.tighten(LENGTHS)
        if estimate.certificate().high < 2 * LENGTHS:
            lengths = estimate.system.read("x") * estimate.certificate().factors()[1]
            bounds = proof.within(values, np.minimum(lengths, length))
    return bounds.clipped(opinions.least, opinions.most)
