"""Monte Carlo sensitivity analysis: the selection is repeated for perturbed opinions and
resistance.

The draws are solved in blocks, and each is proved. A node's count of selections is
binomial, which gives its confidence limits.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from ..graph.per_node import Opinions
from ..solve.batch import solved_models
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

    def draw(self, rng: np.random.Generator, drawn: Array) -> Array:
        """Fill `drawn` uniformly on (low, high], so that a resistance that may be positive is."""
        rng.random(out=drawn)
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
    counts, unproved = np.zeros(model.graph.n_nodes), 0
    rng, drawn_opinions = np.random.Generator(np.random.SFC64(seed)), deque[Array]()

    def draw(problems: slice) -> tuple[Array, None]:
        """The seeded order is one draw after another, and in each the opinions first."""
        columns = np.empty((problems.stop - problems.start, counts.size))
        for column in columns:
            if opinions.varies:
                drawn_opinions.append(opinions.draw(rng, np.empty(counts.size)))
            resistance.draw(rng, column)
        return columns.T, None

    models: Iterator[Model] = itertools.repeat(model, draws)
    if resistance.varies:
        tolerance = EPSILON if method.uses_blocks(audience) else None
        models = solved_models(model, draw, draws, False, tolerance)
    with meter.in_steps() as report:
        for done, drawn in enumerate(models):
            if opinions.varies:
                values = (
                    drawn_opinions.popleft()
                    if resistance.varies
                    else opinions.draw(rng, np.empty(counts.size))
                )
                objective = replace(objective, opinions=Opinions(values, 0.0, 1.0))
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
