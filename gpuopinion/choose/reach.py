"""The fewest people who bring the mean opinion to a level."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..solve.bounds import share_of
from ..solve.centrality import Centrality
from .answer import Answer, Rule
from .max_influence_selector import max_influence_selector
from .objective import Objective

FINEST_TIE = 1e-13  # float64 proves no narrower one


def fewest_to_reach(
    centrality: Centrality, objective: Objective, level: float, rule: Rule
) -> Answer:
    """The best k, for the least k that is enough. A mean within `tie_rtol` of `level` is there."""
    centrality.approximate(rule.epsilon)
    nodes, tie_rtol = objective.in_reach(), rule.tie_rtol
    worth, sign = objective.worth(nodes), objective.sign
    goal = share_of(centrality.total, sign * level - tie_rtol * (level or 1e-3))
    while True:
        before = centrality.overall(objective.opinions)[0]
        gains = centrality.bounds(nodes).times(worth)
        needed, totals = goal.plus(before, -sign), gains.running()
        # How many of the largest gains are enough; one more than there are, if all are not.
        maybe = int(np.searchsorted(totals.upper, needed.lower))
        surely = int(np.searchsorted(totals.lower, needed.upper))
        rule.effort.rounds += 1
        if maybe == surely or not centrality.tighten(0.0):
            break
    likely = int(np.searchsorted(totals.values, needed.values))
    if maybe > nodes.size:
        limit = (before.values + sign * gains.values.sum()) / centrality.total
        raise InputError(
            f"no set can bring the mean opinion to reach={level:g}: persuading all "
            f"{nodes.size:,} who can be reached takes it to about {min(max(limit, 0), 1):.4g}"
        )
    k = surely if surely <= nodes.size else min(max(likely, maybe), int((worth > 0).sum()))
    # A tie may put a smaller gain in the place of a greater one, and the level has had its
    # tolerance already. So ties are narrowed until the set itself is proved to be enough.
    while True:
        answer = max_influence_selector(centrality, objective, k, rule._replace(tie_rtol=tie_rtol))
        chosen = np.searchsorted(nodes, answer.nodes)
        secured = gains.take(chosen).clipped(answer.gains.lower, answer.gains.upper).total().lower
        enough = bool(secured >= needed.upper)
        if enough or surely > nodes.size or tie_rtol < FINEST_TIE:
            return replace(answer, certified=answer.certified and maybe == surely and enough)
        tie_rtol /= 100
