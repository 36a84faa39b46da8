"""The expressed opinions at rest, with bounds."""

import numpy as np

from ..arrays import Array, beside, namespace, to_host
from ..backends.protocol import UNIT
from ..graph.per_node import Opinions
from .bounds import Bounds
from .certificate import Certificate, longest_walk, relative_rounding
from .solver import Solver

ROOM = 16  # the tolerance that can be met is this many times the rounding of a residual, or less
LENGTHS = 0.25  # they only scale the error, so they need be no tighter


class Equilibrium:
    """The matrix N takes absorb to 1, and 1 to the expected length of a walk from each node.

    So a residual within e (absorb + c) leaves an error within e (1 + c length). The cushion c is 1
    over the greatest length.
    """

    def __init__(self, solver: Solver, opinions: Opinions, guess: Array | None = None) -> None:
        """`solver` is adjoint."""
        self.solver, self.opinions, self._guess = solver, opinions, guess
        self._envelope: Array | float | None = None

    def within(self, atol: float) -> Bounds:
        """Bounds no further than `atol` from the estimate, if float64 allows. It can go on."""
        proof, values, envelope = self._solved(atol)
        return proof.within(values, envelope).clipped(self.opinions.least, self.opinions.most)

    def roughly(self, atol: float) -> tuple[Array, float]:
        """The same estimate, on the host, and how far out any of it may be."""
        (proof, values, envelope), (_, least, most) = self._solved(atol), self.opinions
        peak = float(values.max())
        _, lower, upper = proof.within(peak, float(np.max(to_host(envelope))))
        error = max(upper - peak, peak - lower) + 4 * UNIT * peak
        return to_host(values).clip(least, most), min(error, (most - least) * (1 + 2 * UNIT))

    def _solved(self, atol: float) -> tuple[Certificate, Array, Array | float]:
        estimate = self.solver.estimate
        if self._envelope is None:
            self._envelope = self._start(atol)
        self.solver.tighten(atol / 2.1)
        proof, values = estimate.certificate(), estimate.system.whole("x")
        return proof, namespace(values).maximum(values, 0.0), self._envelope

    def _start(self, atol: float) -> Array | float:
        solver, estimate = self.solver, self.solver.estimate
        absorb, gamma = estimate.system.whole("absorb"), relative_rounding(estimate.system.rounding)
        lengths: Array | float = longest_walk(float(absorb.min()), gamma)
        if ROOM * gamma * lengths > min(
            atol, 1
        ):  # rounding is in the way, unless walks are shorter
            solver.tighten(LENGTHS)
            if (proof := estimate.certificate()).high < 2 * LENGTHS:
                found = estimate.system.whole("x") * proof.factors()[1]
                lengths = namespace(absorb).minimum(found, lengths)
        cushion = max(1 / float(lengths if isinstance(lengths, float) else lengths.max()), 1e-300)
        solver.restart(absorb * beside(self.opinions.values, absorb), cushion)
        if self._guess is not None:
            with estimate.correcting() as system:
                system.load(self._guess)
        return 1 + cushion * lengths
