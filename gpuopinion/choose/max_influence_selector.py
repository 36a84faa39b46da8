"""MaxInfluenceSelector, the paper's Algorithm 3: the k nodes of greatest gain, and the proof.

    estimates, r = GlobalInfApprox(epsilon)               `Centrality.approximate`
    T, C = those surely in, and those undecided           `rank`, which is Lemma 7
    for error = 1, 1/2, 1/4, ...:                         `Centrality.refine`
        TargetedNodeRefine each node of C to that error
        update T and C; return T once it has k nodes

Where C is large, or refining it would cost more than sweeps, all bounds are tightened instead.
"""

import numpy as np

from ..solve.bounds import Bounds
from ..solve.centrality import Centrality
from .answer import Answer, Rule
from .objective import Objective
from .ranking import Verdict, conclude, rank


def max_influence_selector(
    centrality: Centrality, objective: Objective, k: int, rule: Rule
) -> Answer:
    """Tighten until the top k separate, or no more can be learnt."""
    epsilon, tie_rtol, ranked, counters = rule
    centrality.approximate(epsilon)
    if k == 0:
        none = np.empty(0, np.int64)
        return Answer(none, Bounds(*np.empty((3, 0))), none, centrality.proves, 0.0)
    nodes = centrality.top_k_candidates(objective, k, tie_rtol)
    while True:
        own = objective.worth(nodes)
        gains = centrality.bounds(nodes).times(own)
        verdict = rank(gains, k, tie_rtol, ranked)
        counters.rounds += 1
        boundary = verdict.undecided
        counters.candidates = max(counters.candidates, boundary.size)
        if not boundary.size:
            break
        gap = _narrowest_gap(gains, verdict, ranked)
        for refined in centrality.refine(nodes[boundary], gap):
            for whole, part in zip(gains, refined.times(own[boundary]), strict=True):
                whole[boundary] = part
            verdict = rank(gains, k, tie_rtol, ranked)
            counters.rounds += 1
            if not verdict.undecided.size:
                break
        if not verdict.undecided.size or not centrality.tighten(gap):
            break
        nodes = nodes[verdict.alive]  # the rest are proved out, once and for all
    chosen, certified, regret = conclude(gains, verdict, tie_rtol, ranked)
    certified = certified and centrality.proves
    return Answer(nodes[chosen], gains.take(chosen), nodes[verdict.tied], certified, regret)


def _narrowest_gap(gains: Bounds, verdict: Verdict, ranked: bool) -> float:
    """The relative gap, by the estimates, that the bounds have yet to fit into."""
    inside = np.sort(gains.values[verdict.chosen])
    outside = np.delete(gains.values, verdict.chosen).max(initial=0)
    steps = np.concatenate([[outside], inside if ranked else inside[:1]])
    with np.errstate(over="ignore"):  # A gain of 0 is infinitely far from any other.
        return float((np.abs(np.diff(steps)) / np.maximum(steps[1:], 1e-300)).min())
