"""The best set that a budget buys: a knapsack whose values are known to within bounds."""

import math

import numpy as np

from ..arrays import Array
from ..backends.protocol import UNIT
from ..objective import Objective
from ..ranking import order, rounded
from .influence import Influence
from .knapsack import Knapsack
from .mis import Answer
from .solver import Effort

SLACK = 1e-12  # a set may pass the budget by this share of it, so that 0.1 + 0.2 fits 0.3


def best_within_budget(
    influence: Influence,
    objective: Objective,
    costs: Array,
    budget: float,
    tie_rtol: float,
    ranked: bool,
    effort: Effort,
) -> Answer:
    """Choose by the estimates, then ask what the least favourable gains would have chosen."""
    budget *= 1 + SLACK
    nodes = objective.in_reach()
    worth = objective.worth(nodes)
    useful = (costs[nodes] <= budget) & (worth > 0)
    nodes, worth, costs = nodes[useful], worth[useful], costs[nodes[useful]]
    while True:
        gains = influence.bounds().take(nodes).times(worth)
        kept = Knapsack(gains.lower, costs, budget).in_play(gains.upper)
        nodes, worth, costs, gains = nodes[kept], worth[kept], costs[kept], gains.take(kept)
        estimates = rounded(gains.values)
        chosen, best = Knapsack(estimates, costs, budget).solve(tie_rtol)
        secured = math.fsum(gains.lower[chosen].tolist())
        worst = Knapsack(np.where(chosen, gains.lower, gains.upper), costs, budget)
        most = 0.0 if chosen.all() else worst.search(secured, tie_rtol)[1]
        regret = max(most - secured * (1 - 2 * UNIT), 0.0)
        picked = np.flatnonzero(chosen)
        places, doubtful = order(gains.take(picked), tie_rtol)
        proved = regret <= 2 * tie_rtol * secured and not (ranked and doubtful.size)
        effort.rounds += 1
        # Where the knapsack itself is the doubt, tighter gains would not help.
        hopeless = regret < 2 * (best - estimates[chosen].sum()) - 4 * tie_rtol * secured
        if proved or hopeless or not influence.tighten(0.0):
            break
    picked, cost = picked[places], math.fsum(costs[chosen].tolist())
    certified = proved and influence.proves
    return Answer(nodes[picked], gains.take(picked), nodes[:0], certified, regret, cost)
