"""What it gains to give one node another resistance and opinion, towards a goal of 1.

With loops folded, z[v] = a s + (1 - a) h, where h is the mean of the others whom v hears. Going to
(b, t) would lift z[v] by b (t - h) - a (s - h), were h to stay. A walk from those others comes back
to v with some chance R, which makes the gain visits * lift * (1 - (1 - a) R) / (1 - (1 - b) R).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, to_host
from ..backends import host
from ..backends.common import fold_loops
from ..backends.protocol import UNIT
from ..graph.per_node import Opinions
from .bounds import TINY, Bounds
from .centrality import SolvedCentrality
from .equilibrium import Equilibrium
from .model import Model
from .options import make_method

PAD = 512 * UNIT  # over the rounding of an out-weight, of what is folded from it, and of a formula


class Rows(NamedTuple):
    """A resistance and an opinion for every node."""

    resistance: Array
    opinions: Array


class Standing:
    """A model with its opinions, solved to a `tolerance`; and the model one change further on."""

    def __init__(
        self,
        model: Model,
        opinions: Array,
        audience: Array | None,
        tolerance: float,
        guess: Array | None = None,
    ) -> None:
        self.model, self.audience, self.tolerance = model, audience, tolerance
        self.rows = Rows(to_host(model.resistance), opinions)
        self.absorb = self.folded(self.rows.resistance)
        self.z, self.error = _equilibrium(model, opinions, tolerance, guess)

    def folded(self, resistance: Array) -> Array:
        return fold_loops(resistance, *host.weights_out(self.model.graph.store, scaled=True))[0]

    def successor(self, rows: Rows, tolerance: float, guess: Array | None = None) -> "Standing":
        model = self.model.successor(self.model.graph, rows.resistance)
        model.listening = self.model.listening  # which knows only the arcs
        return Standing(
            model, rows.opinions, self.audience, tolerance, self.z if guess is None else guess
        )

    @cached_property
    def total(self) -> float:
        return float(self.z.size if self.audience is None else self.audience.sum())

    def overall(self) -> Bounds:
        value = float(self.z.sum() if self.audience is None else (self.z * self.audience).sum())
        slack = self.total * (self.error + (self.z.size + 8) * UNIT)
        return Bounds(value, max(value - slack, 0.0), value + slack)

    @cached_property
    def heard(self) -> tuple[Array, float]:
        """h, and how far out any may be."""
        listening = self.model.listening
        return self.z + listening.pull(self.z), self.error + listening.slip + PAD

    @cached_property
    def visits(self) -> Bounds:
        centrality = self.model.centrality(make_method("mis", {}), self.audience)
        assert isinstance(centrality, SolvedCentrality)
        centrality.approximate(self.tolerance)
        return centrality.visits()

    def lifts(self, absorb: Array, opinions: Array) -> tuple[Array, Array]:
        """Each node's, were it alone to take these; and how far out each may be."""
        (h, error), s = self.heard, self.rows.opinions
        same = (absorb == self.absorb) & (opinions == s)
        slack = np.abs(absorb - self.absorb) * error + PAD * (absorb + self.absorb)
        return absorb * (opinions - h) - self.absorb * (s - h), np.where(same, 0.0, slack)

    def gain(self, node: int, absorb: float, lift: float, slack: float) -> tuple[Bounds, Array]:
        """That of one change, and a guess at the opinions after it. It costs one solve."""
        graph, before = self.model.graph, float(self.absorb[node])
        resistance, alone = self.rows.resistance.copy(), np.zeros(graph.n_nodes)
        resistance[node] = alone[node] = 1
        stopped = Model(graph, resistance, self.model.least, self.model.choice, self.model.meter)
        arrivals, error = _equilibrium(stopped, alone, self.tolerance, None)
        row = graph.store.scaled().take_rows(np.array([node]))
        weights = (row.heads != node) * (1.0 if row.weights is None else row.weights)
        returns = float((weights * arrivals[row.heads]).sum() / (weights.sum() or 1))
        error += (2 * row.n_arcs + 8) * UNIT
        chances = np.clip([returns, returns - error, returns + error], 0, 1)
        stays, leaves = (1 - chances + a * chances for a in (before, absorb))
        ratios = stays / np.maximum(leaves, TINY)
        x, lower, upper = self.visits.take(node)
        found = Bounds(
            x * max(lift, 0.0) * ratios[0],
            lower * max(lift - slack, 0.0) * ratios.min() * (1 - 4 * PAD),
            min(
                upper * max(lift + slack, 0.0) * ratios.max() * (1 + 4 * PAD),
                self.total * (1 + PAD),
            )
            if lift + slack > 0
            else 0.0,
        )
        return found, (self.z + arrivals * (lift / max(leaves[0], TINY))).clip(0, 1)


def _equilibrium(
    model: Model, opinions: Array, atol: float, guess: Array | None
) -> tuple[Array, float]:
    solver = model.new_solver(adjoint=True)
    z, lower, upper = Equilibrium(solver, Opinions(opinions, 0.0, 1.0), guess).within(atol)
    return to_host(z), max(float((upper - z).max()), float((z - lower).max())) + PAD
