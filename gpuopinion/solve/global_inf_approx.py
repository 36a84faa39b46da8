"""GlobalInfApprox, the paper's Algorithm 1, as published.

    estimate = 0; r = 1                                   `Estimate.restart`
    while some v has r(v) > epsilon:                      the loop below
        estimate(v) += alpha_v r(v)                       `LinearSystem.push`
        for each u that v listens to:
            r(u) += (1 - alpha_v) / d_v r(v)
        r(v) = 0

The factor 1 - s(v) is applied afterwards, so that one solve serves any opinions.
"""

from .estimate import PUSH_SLICE
from .strategy import Task

PATIENCE = 2000  # passes in which the residual's mass must halve; a tiny resistance needs more
LEAST_PATIENCE = 5  # slices, however small the graph


class GlobalInfApprox:
    def __init__(self) -> None:
        self._given_up = False

    def advance(self, task: Task) -> bool:
        if self._given_up:
            return False
        estimate, epsilon = task.estimate, task.threshold
        patience = max(PATIENCE * (estimate.m + estimate.n) // PUSH_SLICE, LEAST_PATIENCE)
        mass, waited = estimate.certificate().mass, 0
        while not self._given_up and not estimate.push(epsilon, PUSH_SLICE).done:
            proof = estimate.certificate(epsilon)
            task.show(proof.tolerance)
            mass, waited = (proof.mass, 0) if proof.mass <= mass / 2 else (mass, waited + 1)
            self._given_up = waited >= patience
        return True
