"""The fewest people who bring the mean opinion to a level."""

from dataclasses import replace

import numpy as np

from ..certificate import share_of
from ..errors import InputError
from ..objective import Objective
from .influence import Influence
from .mis import Answer, max_influence_selector
from .solver import Effort

FINEST_TIE = 1e-13  # float64 proves no narrower one


def fewest_to_reach(
    influence: Influence,
    objective: Objective,
    level: float,
    tie_rtol: float,
    ranked: bool,
    effort: Effort,
) -> Answer:
    """The best k, for the least k that is enough. A mean within `tie_rtol` of `level` is there."""
    nodes = objective.in_reach()
    worth, sign = objective.worth(nodes), objective.sign
    goal = share_of(influence.total, sign * level - tie_rtol * (level or 1e-3))
    while True:
        before = influence.overall(objective.opinions)[0]
        gains = influence.bounds().take(nodes).times(worth)
        needed, totals = goal.plus(before, -sign), gains.running()
        # How many of the largest gains are enough; one more than there are, if all are not.
        maybe = int(np.searchsorted(totals.upper, needed.lower))
        surely = int(np.searchsorted(totals.lower, needed.upper))
        effort.rounds += 1
        if maybe == surely or not influence.tighten(0.0):
            break
    likely = int(np.searchsorted(totals.values, needed.values))
    if maybe > nodes.size:
        limit = (before.values + sign * gains.values.sum()) / influence.total
        raise InputError(
            f"no set can bring the mean opinion to reach={level:g}: persuading all "
            f"{nodes.size:,} who can be reached takes it to about {min(max(limit, 0), 1):.4g}"
        )
    k = surely if surely <= nodes.size else min(max(likely, maybe), int((worth > 0).sum()))
    # A tie may put a smaller gain in the place of a greater one, and the level has had its
    # tolerance already. So ties are narrowed until the set itself is proved to be enough.
    while True:
        answer = max_influence_selector(influence, objective, k, tie_rtol, ranked, effort)
        chosen = np.searchsorted(nodes, answer.nodes)
        secured = gains.take(chosen).clipped(answer.gains.lower, answer.gains.upper).total().lower
        enough = bool(secured >= needed.upper)
        if enough or surely > nodes.size or tie_rtol < FINEST_TIE:
            return replace(answer, certified=answer.certified and maybe == surely and enough)
        tie_rtol /= 100
