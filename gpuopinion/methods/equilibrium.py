"""The expressed opinions at rest, with bounds."""

import numpy as np

from ..arrays import to_host
from ..certificate import Bounds, longest_walk
from ..objective import Opinions
from .solver import Solver


def solve_equilibrium(solver: Solver, opinions: Opinions, atol: float) -> Bounds:
    """Bounds no further than `atol` from the estimate, if float64 allows. `solver` is adjoint.

    The error is at most the residual times the expected length of a walk from each node. That is
    at most 1 / alpha; where this is too loose to be of use, a second solve finds the lengths.
    """
    system = solver.system
    absorb = system.read("absorb")
    solver.source = absorb * to_host(opinions.values)
    solver.restart()
    length = longest_walk(float(absorb.min()), solver.gamma)
    met = solver.tighten(atol / length / 2)
    proof, estimate = solver.certificate(), np.maximum(system.read("x"), 0.0)
    bounds = proof.within(estimate, length)
    if not met:
        solver.source = None
        solver.restart()
        solver.tighten(0.25)
        if solver.certificate().high < 0.5:
            lengths = system.read("x") * solver.certificate().factors()[1]
            bounds = proof.within(estimate, np.minimum(lengths, length))
    return bounds.clipped(opinions.least, opinions.most)
