"""Monte Carlo sensitivity analysis: the selection is repeated for perturbed opinions and
resistance.

Each draw is solved from the unperturbed solution and proved. A node's count of selections is
binomial, which gives its confidence limits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from ..graph.per_node import Opinions
from ..solve.model import Model
from ..solve.options import make_method
from .constraint import Constraint
from .objective import Objective

# Tuning: only the set is wanted and not its gains, so the first tolerance can be loose.
EPSILON = 0.01


class Redrawn(NamedTuple):
    high: Array
    width: Array
    varies: bool

    @classmethod
    def within(cls, values: Array, errors: Array) -> "Redrawn":
        high = np.minimum(values + errors, 1)
        return cls(high, high - np.maximum(values - errors, 0), bool(errors.any()))

    def draw(self, rng: np.random.Generator) -> Array:
        """Uniform on (low, high], so that a resistance that may be positive always is."""
        drawn: Array = rng.random(self.high.size)
        drawn *= self.width
        return np.subtract(self.high, drawn, out=drawn)


def count_choices(
    model: Model,
    objective: Objective,
    limit: Constraint,
    audience: Array | None,
    ranges: tuple[Redrawn, Redrawn],
    draws: int,
    seed: int,
) -> tuple[Array, int, int]:
    """How often each node was chosen; in how many draws; and how many of those were unproved."""
    method, meter, (opinions, resistance) = make_method("mis"), model.meter, ranges
    counts, unproved, drawn = np.zeros(model.graph.n_nodes), 0, model
    rng = np.random.Generator(np.random.SFC64(seed))
    with meter.in_steps() as report:
        model.centrality(method).approximate(EPSILON)  # from which each draw's solve starts
        for done in range(draws):
            if opinions.varies:
                objective = replace(objective, opinions=Opinions(opinions.draw(rng), 0.0, 1.0))
            if resistance.varies:
                drawn = model.warm_started(model.graph, resistance.draw(rng))
            objective = replace(objective, followers=drawn.followers())
            best = limit.solve(
                drawn.centrality(method, audience), objective, EPSILON, meter.counters
            )
            if meter.deadline_passed() and not best.certified:
                return counts, done, unproved
            counts[best.nodes] += 1
            unproved += not best.certified
            report((done + 1) / draws)
            if meter.expired:
                break
    return counts, done + 1, unproved


def share_limits(counts: Array, draws: int, confidence: float) -> tuple[Array, Array]:
    """The Clopper-Pearson confidence limits, which hold at any count."""
    from scipy.special import betaincinv

    seen, tail = distinct(counts), (1 - confidence) / 2
    lower = np.where(seen > 0, betaincinv(seen, draws - seen + 1, tail), 0.0)
    upper = np.where(seen < draws, betaincinv(seen + 1, draws - seen, 1 - tail), 1.0)
    places = np.searchsorted(seen, counts)
    return lower[places], upper[places]
