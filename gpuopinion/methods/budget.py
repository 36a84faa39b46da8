"""The best set that a budget buys: a knapsack whose values are known to within bounds."""

import math

import numpy as np

from ..arrays import Array
from ..backends.protocol import UNIT
from ..objective import Objective
from ..ranking import order
from .influence import Influence
from .mis import Answer
from .solver import Effort

SLACK = 1e-12  # a set may pass the budget by this share of it, so that 0.1 + 0.2 fits 0.3
CORES = (48, 400, 2000)  # how many items the integer program may decide, in turn
NODE_LIMIT = 3000  # branches, not seconds, so that the same call gives the same answer
SOLVER_ERROR = 1e-11  # allowed to HiGHS, as a share of the values that it is given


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
        # Rounded, so that gains which tie go to the earlier node on every backend.
        fraction, exponent = np.frexp(gains.values)
        estimates = np.ldexp(np.round(fraction * 2.0**34), exponent - 34)
        chosen, best = knapsack(estimates, costs, budget, np.zeros(nodes.size, np.bool_), tie_rtol)
        worst = np.where(chosen, gains.lower, gains.upper)
        _, most = knapsack(worst, costs, budget, chosen, tie_rtol)
        secured = math.fsum(gains.lower[chosen].tolist())
        regret = max(most - secured * (1 - 2 * UNIT), 0.0) if not chosen.all() else 0.0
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


def knapsack(
    values: Array, costs: Array, budget: float, known: Array, rtol: float
) -> tuple[Array, float]:
    """A mask of items that is no worse than `known`, and an upper bound on the best total.

    At the price of the first item that greed cannot afford, no set is worth more than the
    relaxation, less the |value - price * cost| of each item on which it disagrees with greed. So
    only a core of items near that price needs an integer program.
    """
    pad = 1 + 64 * UNIT
    useful = values > 0
    if math.fsum(costs[useful].tolist()) <= budget:
        return useful, float(values.sum()) * pad
    if costs.max() < 2**53 and (costs == np.floor(costs)).all():
        budget -= budget % int(np.gcd.reduce(costs.astype(np.int64)))
    with np.errstate(all="ignore"):
        ratios = np.where(useful, values / costs, 0.0)
    queue = np.argsort(-ratios, kind="stable")
    fits = min(_fitting(costs[queue], budget), queue.size - 1)
    greedy = np.zeros(values.size, np.bool_)
    greedy[queue[:fits]] = True
    price = min(float(ratios[queue[fits]]), 1e200)
    margins = values - price * costs
    relaxed = (price * budget + float(np.maximum(margins, 0).sum())) * pad
    # Greed is the relaxation itself, and proves nothing, when many items are alike.
    count = _fitting(np.sort(costs), budget * pad)
    ceiling = min(relaxed, float(np.sort(values)[values.size - count :].sum()) * pad)
    best = greedy if values[greedy].sum() > values[known].sum() else known
    distance = np.abs(margins)
    nearest = np.argsort(distance, kind="stable")
    for size in CORES:
        if ceiling <= values[best].sum() * (1 + rtol):
            break
        core, fixed = nearest[:size], greedy.copy()
        fixed[core] = False
        room = budget - math.fsum(costs[fixed].tolist())
        taken, bound = _integer_program(values[core], costs[core], room + 4 * UNIT * budget)
        outside = relaxed - distance[nearest[size]] if size < values.size else 0.0
        inside = (float(values[fixed].sum()) + bound) * pad
        ceiling = min(ceiling, max(inside, outside))
        fixed[core[taken]] = True
        better = values[fixed].sum() > values[best].sum() * (1 + rtol / 4)
        if better and math.fsum(costs[fixed].tolist()) <= budget:
            best = fixed & useful
        if outside <= inside:
            break
    return best, ceiling


def _fitting(costs: Array, budget: float) -> int:
    """How many of the first costs fit."""
    count = int(np.searchsorted(np.cumsum(costs, dtype=np.longdouble), budget, side="right"))
    while math.fsum(costs[:count].tolist()) > budget:
        count -= 1
    return count


def _integer_program(values: Array, costs: Array, room: float) -> tuple[Array, float]:
    from scipy.optimize import Bounds, LinearConstraint, milp

    usable = np.flatnonzero((costs <= room) & (values > 0))
    total = float(values[usable].sum())
    if costs[usable].sum() <= room:
        return usable, total
    # HiGHS works to absolute tolerances, which these scales make negligible.
    top = float(values[usable].max())
    result = milp(
        -values[usable] / top * 1e6,
        integrality=np.ones(usable.size),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(costs[usable] / room * 1e6, ub=1e6 * (1 + 1e-13)),
        options={"mip_rel_gap": 0, "node_limit": NODE_LIMIT, "presolve": False},
    )
    if result.x is None or result.mip_dual_bound is None:
        return usable[:0], total
    taken = usable[result.x > 0.5]
    bound = max(-result.mip_dual_bound / 1e6 * top, float(values[taken].sum()))
    return taken, bound + SOLVER_ERROR * (bound + top)
