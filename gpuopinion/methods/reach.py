"""The fewest people who bring the mean opinion to a level."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..backends.protocol import UNIT
from ..errors import InputError
from ..objective import Objective
from .influence import Influence
from .mis import Answer, max_influence_selector
from .solver import Effort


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
    goal = sign * level * influence.total - tie_rtol * (level or 1e-3) * influence.total
    while True:
        before = influence.overall(objective.opinions)[0]
        gains = influence.bounds().take(nodes).times(worth)
        worst, best = sorted([sign * before.lower, sign * before.upper])
        pad = (nodes.size + 4) * UNIT
        slack = 4 * UNIT * influence.total
        maybe = _count(gains.upper * (1 + pad), goal - best - slack)
        surely = _count(gains.lower * (1 - pad), goal - worst + slack)
        effort.rounds += 1
        if maybe == surely or not influence.tighten(0.0):
            break
    likely = _count(gains.values, goal - sign * before.values)
    if maybe > nodes.size:
        limit = (before.values + sign * gains.values.sum()) / influence.total
        raise InputError(
            f"no set can bring the mean opinion to reach={level:g}: persuading all "
            f"{nodes.size:,} who can be reached takes it to about {min(max(limit, 0), 1):.4g}"
        )
    k = surely if surely <= nodes.size else min(max(likely, maybe), int((worth > 0).sum()))
    answer = max_influence_selector(influence, objective, k, tie_rtol, ranked, effort)
    return replace(answer, certified=answer.certified and maybe == surely)


def _count(gains: Array, needed: float) -> int:
    """How many of the largest gains add up to `needed`; one more than there are, if all do not."""
    if needed <= 0:
        return 0
    return int(np.searchsorted(np.cumsum(np.sort(gains)[::-1]), needed)) + 1
