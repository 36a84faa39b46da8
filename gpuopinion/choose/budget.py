"""The best set that a budget buys: a knapsack whose values are known to within bounds."""

import math

import numpy as np

from ..arrays import Array, to_host
from ..solve.centrality import Centrality
from .answer import Answer, Rule
from .knapsack import SLACK, Knapsack, rivals
from .objective import Objective
from .ranking import descending, order, rounded, top

LEADERS = 4096  # by value for money; they set the price that the rest are judged at


def best_within_budget(
    centrality: Centrality, objective: Objective, costs: Array, budget: float, rule: Rule
) -> Answer:
    """Choose by the estimates, then ask what the least favourable gains would have chosen."""
    epsilon, tie_rtol, ranked, effort = rule
    centrality.approximate(epsilon)
    nodes = _contenders(centrality, objective, costs, budget * (1 + SLACK / 2))
    worth, costs = objective.worth(nodes), costs[nodes]
    while True:
        gains = centrality.bounds(nodes).times(worth)
        kept = Knapsack(gains.lower, costs, budget).in_play(gains.upper)
        nodes, worth, costs, gains = nodes[kept], worth[kept], costs[kept], gains.take(kept)
        estimates = rounded(gains.values)
        chosen, best = Knapsack(estimates, costs, budget).solve(tie_rtol / 2)
        secured = math.fsum(gains.lower[chosen].tolist())
        worst = Knapsack(np.where(chosen, gains.lower, gains.upper), costs, budget)
        most = 0.0 if chosen.all() else worst.search(secured, tie_rtol / 2)[1]
        regret = max(most - gains.take(chosen).total().lower, 0.0)
        picked = np.flatnonzero(chosen)
        picked = picked[order(gains.take(picked), tie_rtol)[0]]
        proved = regret <= tie_rtol * secured
        proved &= not ranked or descending(gains.take(picked), tie_rtol)
        effort.rounds += 1
        # Where the knapsack itself is the doubt, tighter gains would not help.
        hopeless = regret < 2 * (best - estimates[chosen].sum()) - 2 * tie_rtol * secured
        if proved or hopeless or not centrality.tighten(0.0):
            break
    cost = math.fsum(costs[chosen].tolist())
    certified = proved and centrality.proves
    return Answer(nodes[picked], gains.take(picked), nodes[:0], certified, regret, cost)


def _contenders(centrality: Centrality, objective: Objective, costs: Array, budget: float) -> Array:
    """The nodes that a best set may hold, in a few passes and with no sort of them all."""
    worth = to_host(objective.worth())
    useful = (costs <= budget) & (worth > 0)
    if np.count_nonzero(useful) > LEADERS:
        upper = np.where(useful, centrality.ceilings() * worth, 0.0)
        with np.errstate(all="ignore"):
            leaders = np.sort(top(np.fmax(upper / costs, 0.0), LEADERS))
        leaders = leaders[useful[leaders]]
        lower = centrality.bounds(leaders).times(worth[leaders]).lower
        useful &= rivals(lower, costs[leaders], upper, costs, budget)
    return np.flatnonzero(useful)
