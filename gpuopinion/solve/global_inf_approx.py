"""GlobalInfApprox, the paper's Algorithm 1, as published.

    estimate = 0; r = 1                                   `Estimate.restart`
    while some v has r(v) > epsilon:                      `Solver.tighten`, a slice at a time
        estimate(v) += alpha_v r(v)                       `LinearSystem.push`
        for each u that v listens to:
            r(u) += (1 - alpha_v) / d_v r(v)
        r(v) = 0

The factor 1 - s(v) is applied afterwards, so that one solve serves any opinions.
"""

import math

from .estimate import PUSH_SLICE
from .strategy import Task

PATIENCE = 2000  # passes in which the residual's mass must halve; a tiny resistance needs more
LEAST_PATIENCE = 5  # slices, however small the graph


class GlobalInfApprox:
    def __init__(self) -> None:
        self._mass, self._waited = math.inf, 0  # slices since the mass was last halved

    def advance(self, task: Task) -> bool:
        estimate, epsilon = task.estimate, task.threshold
        if self._waited >= max(PATIENCE * (estimate.m + estimate.n) // PUSH_SLICE, LEAST_PATIENCE):
            return False
        done = estimate.push(epsilon, PUSH_SLICE).done
        mass = estimate.certificate(epsilon).mass
        if done or estimate.meter.limit < math.inf or mass <= self._mass / 2:
            self._mass, self._waited = mass, 0
        else:
            self._waited += 1
        return True
