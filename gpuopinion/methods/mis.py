"""MaxInfluenceSelector: the k nodes of greatest gain, and the proof that they are."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..certificate import Bounds
from ..objective import Objective
from ..ranking import Verdict, rank
from .influence import Influence
from .solver import Effort


@dataclass(frozen=True)
class Answer:
    """A set of node numbers, best first, with what is known of it."""

    nodes: Array
    gains: Bounds
    tied: Array
    certified: bool
    regret: float
    cost: float | None = None


def max_influence_selector(
    influence: Influence,
    objective: Objective,
    k: int,
    tie_rtol: float,
    ranked: bool,
    effort: Effort,
) -> Answer:
    """Tighten until the top k separate (the paper's Algorithm 3), or no more can be learnt."""
    if k == 0:
        none = np.empty(0, np.int64)
        return Answer(none, Bounds(*np.empty((3, 0))), none, influence.proves, 0.0)
    while True:
        nodes, rho = influence.shortlist(objective, k, tie_rtol)
        own = objective.worth(nodes)
        gains = rho.times(own)
        verdict = rank(gains, k, tie_rtol, ranked)
        effort.rounds += 1
        boundary = verdict.unsettled
        effort.candidates = max(effort.candidates, boundary.size)
        if not boundary.size:
            break
        gap = _narrowest_gap(gains, verdict, ranked)
        for refined in influence.refine(nodes[boundary], gap):
            for whole, part in zip(gains, refined.times(own[boundary]), strict=True):
                whole[boundary] = part
            verdict = rank(gains, k, tie_rtol, ranked)
            effort.rounds += 1
            if not verdict.unsettled.size:
                break
        if not verdict.unsettled.size or not influence.tighten(gap):
            break
    certified = verdict.certified and influence.proves
    chosen = verdict.chosen
    return Answer(nodes[chosen], gains.take(chosen), nodes[verdict.tied], certified, verdict.regret)


def _narrowest_gap(gains: Bounds, verdict: Verdict, ranked: bool) -> float:
    """The relative gap, by the estimates, that the bounds have yet to fit into."""
    inside = np.sort(gains.values[verdict.chosen])
    outside = np.delete(gains.values, verdict.chosen).max(initial=0)
    steps = np.concatenate([[outside], inside if ranked else inside[:1]])
    return float((np.abs(np.diff(steps)) / np.maximum(steps[1:], 1e-300)).min())
