"""The 0/1 knapsack: a set from SciPy's `milp`, then a search that bounds it or betters it.

Greed takes items by value for money until one does not fit. At that item's price, no set is worth
more than the relaxation, less |value - price * cost| for each item on which it differs from greed.
So only a core of items near that price is in doubt.
"""

import math

import numpy as np

from ..arrays import Array
from ..ranking import top

CORE = 40  # the items that `milp` decides
NODE_LIMIT = 3000  # branches, not seconds, so that the same call gives the same answer
STATE_LIMIT, WORK_LIMIT = 300_000, 20_000_000
PAD = 1e-11  # more than the rounding of any sum here, as a share of the budget or the relaxation


class Knapsack:
    def __init__(self, values: Array, costs: Array, budget: float) -> None:
        if costs.size and costs.max() < 2**53 and (costs == np.floor(costs)).all():
            budget -= budget % max(int(np.gcd.reduce(costs.astype(np.int64))), 1)
        self.values, self.costs, self.budget = values, costs, budget
        with np.errstate(all="ignore"):
            ratios = np.where(values > 0, values / costs, 0.0)
        queue = np.argsort(-ratios, kind="stable")[: np.count_nonzero(values > 0)]
        fits = _fitting(costs[queue], budget)
        self.greedy = np.zeros(values.size, np.bool_)
        self.greedy[queue[:fits]] = True
        self.price = float(ratios[queue[fits]]) if fits < queue.size else 0.0
        self.relaxed = self.relaxation(values)
        self.distance = np.abs(values - self.price * costs)

    def relaxation(self, values: Array) -> float:
        """No set that fits is worth more, at these values."""
        margins = np.maximum(values - self.price * self.costs, 0)
        return (self.price * self.budget + float(margins.sum())) * (1 + PAD / 8)

    def in_play(self, upper: Array) -> Array:
        """A mask of the items that a best set may hold, if values may be as high as `upper`."""
        slack = self.relaxation(upper) * (1 + PAD) - self.values[self.greedy].sum()
        kept: Array = upper - self.price * self.costs >= -slack
        return kept

    def solve(self, rtol: float) -> tuple[Array, float]:
        """A mask of items that fit, and a bound on the best total."""
        values, costs, best = self.values, self.costs, self.greedy
        if self._quick_ceiling() > values[best].sum() * (1 + rtol):
            core, trial = np.sort(top(-self.distance, min(CORE, values.size))), best.copy()
            trial[core] = False
            room = self.budget - math.fsum(costs[trial].tolist())
            trial[core[_integer_program(values[core], costs[core], room)]] = True
            best = self._better(best, trial, rtol)
        trial, ceiling = self.search(float(values[best].sum()), rtol)
        return self._better(best, trial, rtol), ceiling

    def _better(self, best: Array, trial: Array, rtol: float) -> Array:
        gains = self.values[trial].sum() > self.values[best].sum() * (1 + rtol / 4)
        return trial if gains and math.fsum(self.costs[trial].tolist()) <= self.budget else best

    def _quick_ceiling(self) -> float:
        """The relaxation proves nothing when many items are alike, and a count of them does."""
        count = _fitting(np.sort(self.costs), self.budget * (1 + PAD))
        by_count = np.sort(self.values)[self.values.size - count :].sum()
        return min(self.relaxed, float(by_count) * (1 + PAD))

    def search(self, known: float, rtol: float) -> tuple[Array, float]:
        """The best set met, and an upper bound on the best total. A high `known` total speeds it.

        Goes through the items from the price outwards, keeping each undominated (cost, value) that
        could still pass `known` (Nemhauser and Ullmann's lists, in Pisinger's order).
        """
        values, costs, most = self.values, self.costs, self.budget * (1 + PAD)
        found, ceiling = known * (1 + rtol / 2), self._quick_ceiling()
        if ceiling <= found:
            return self.greedy, ceiling
        cost, value = (np.array([column[self.greedy].sum()]) for column in (costs, values))
        doubtful = np.flatnonzero(self.distance < self.relaxed - found)
        steps: list[tuple[int, Array]] = []  # an item, and each state's parent, negated if it flips
        found, work, leader, record = max(found, float(value[0])), 0, (0, 0), float(value[0])
        for item in doubtful[np.argsort(self.distance[doubtful], kind="stable")]:
            hope = value + self.price * (most - cost) - self.distance[item]
            alive, work = np.flatnonzero(hope > found), work + cost.size + 2000
            if not 0 < alive.size <= STATE_LIMIT or work > WORK_LIMIT:
                found = max(found, float(hope.max()))
                break
            sign = -1 if self.greedy[item] else 1
            cost = np.concatenate([cost[alive], cost[alive] + sign * costs[item]])
            value = np.concatenate([value[alive], value[alive] + sign * values[item]])
            order = np.argsort(cost, kind="stable")
            order = order[np.append(True, np.diff(np.maximum.accumulate(value[order])) > 0)]
            cost, value = cost[order], value[order]
            steps.append((item, np.concatenate([alive, ~alive])[order].astype(np.int32)))
            # Values rise with costs, so the dearest state that fits is the best.
            fits, may_fit = np.searchsorted(cost, [self.budget, most], side="right")
            if fits and value[fits - 1] > record:
                leader, record = (len(steps), int(fits) - 1), float(value[fits - 1])
            found = max(found, float(value[:may_fit].max(initial=0)))
        best, state = self.greedy.copy(), leader[1]
        for item, parents in reversed(steps[: leader[0]]):
            best[item] ^= parents[state] < 0
            state = max(parents[state], ~parents[state])
        return best, min(ceiling, found + 2 * PAD * self.relaxed)


def _fitting(costs: Array, budget: float) -> int:
    """How many of the first costs fit."""
    totals = np.cumsum(costs)
    low, high = np.searchsorted(totals, [budget * (1 - 1e-6), budget * (1 + 1e-6)], side="right")
    while low < high:  # the running sum has drifted, so the last few are settled exactly
        middle = (low + high + 1) // 2
        low, high = (middle, high) if math.fsum(costs[:middle]) <= budget else (low, middle - 1)
    return int(low)


def _integer_program(values: Array, costs: Array, room: float) -> Array:
    from scipy.optimize import Bounds, LinearConstraint, milp

    usable = np.flatnonzero((costs <= room) & (values > 0))
    if costs[usable].sum() <= room:
        return usable
    # HiGHS works to absolute tolerances, which these scales make negligible.
    result = milp(
        -values[usable] / values[usable].max() * 1e6,
        integrality=np.ones(usable.size),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(costs[usable] / room * 1e6, ub=1e6),
        options={"mip_rel_gap": 0, "node_limit": NODE_LIMIT, "presolve": False},
    )
    taken: Array = usable[:0] if result.x is None else usable[result.x > 0.5]
    return taken
