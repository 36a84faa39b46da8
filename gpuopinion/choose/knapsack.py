"""The 0/1 knapsack: a good set, and a proved bound on the best.

Greed takes items by value for money until one does not fit. At that item's price, no set is worth
more than the relaxation, less |value - price * cost| for each item on which it differs from greed.
So only a core of items near that price is in doubt.
"""

import math
from fractions import Fraction

import numpy as np

from ..arrays import Array
from ..backends.protocol import UNIT
from .ranking import top

# A set may pass the budget by this share of it, so that 0.1 + 0.2 fits 0.3. The bound covers all
# sets that pass it by half as much, so rounding in a sum of costs leaves no set in doubt.
SLACK = 1e-12
HALF_CORE = 18  # items on each side of the price, all of whose subsets are tried
# Steps, not seconds, so that the same call gives the same answer.
STATE_LIMIT, QUICK_WORK, WORK_LIMIT = 300_000, 1_000_000, 20_000_000
PAD = 1e-11  # more than the rounding of any sum of values here, as a share of the relaxation
MOST_UNITS = 1e10  # in a budget; SLACK of it is far less than one


class Knapsack:
    def __init__(self, values: Array, costs: Array, budget: float) -> None:
        costs, budget, self.allowed = _in_units(costs, budget)
        self.values, self.costs, self.budget = values, costs, budget
        self.greedy, self.price = _greed(values, costs, budget)
        self.relaxed = self.relaxation(values)
        self.distance = np.abs(values - self.price * costs)

    def relaxation(self, values: Array) -> float:
        """No set that fits is worth more, at these values."""
        return _relaxation(values - self.price * self.costs, self.price * self.budget)

    def in_play(self, upper: Array) -> Array:
        """A mask of the items that a best set may hold, if values may be as high as `upper`."""
        margins, known = upper - self.price * self.costs, self.values[self.greedy].sum()
        return _in_play(margins, self.price * self.budget, known)

    def solve(self, rtol: float) -> tuple[Array, float]:
        """A mask of items that fit, and a bound on the best total."""
        best, ceiling = self.search(0.0, rtol, QUICK_WORK)
        best = self._better(self.greedy, best, rtol)
        if ceiling > self.values[best].sum() * (1 + rtol):
            best = self._better(best, self._best_of_core(), rtol)
            trial, ceiling = self.search(float(self.values[best].sum()), rtol)
            best = self._better(best, trial, rtol)
        return best, ceiling

    def _best_of_core(self) -> Array:
        """Greed, with the items nearest its price settled exactly (Horowitz and Sahni's halves)."""
        best, halves = self.greedy.copy(), []
        for side in self.greedy, ~self.greedy:
            items = np.flatnonzero(side)
            items = items[top(-self.distance[items], min(HALF_CORE, items.size))]
            best[items] = False
            halves.append(
                (items, _subset_sums(self.costs[items]), _subset_sums(self.values[items]))
            )
        (first, costs, values), (second, more_costs, more_values) = halves
        order = _undominated(more_costs, more_values)
        room = self.budget - math.fsum(self.costs[best].tolist())
        partners = np.searchsorted(more_costs[order], room - costs, side="right") - 1
        subset = int(np.argmax(np.where(partners < 0, -1.0, values + more_values[order[partners]])))
        for items, bits in (first, subset), (second, int(order[partners[subset]])):
            best[items] = bits >> np.arange(items.size) & 1
        return best

    def _better(self, best: Array, trial: Array, rtol: float) -> Array:
        gains = self.values[trial].sum() > self.values[best].sum() * (1 + rtol / 4)
        return trial if gains and math.fsum(self.costs[trial].tolist()) <= self.allowed else best

    def _quick_ceiling(self) -> float:
        """The relaxation proves nothing when many items are alike, and a count of them does."""
        count = _fitting(np.sort(self.costs), self.budget)
        by_count = np.sort(self.values)[self.values.size - count :].sum()
        return min(self.relaxed, float(by_count) * (1 + PAD))

    def search(self, known: float, rtol: float, limit: int = WORK_LIMIT) -> tuple[Array, float]:
        """The best set met, and an upper bound on the best total. A high `known` total speeds it.

        Goes through the items from the price outwards, keeping each undominated (cost, value) that
        could still pass `known` (Nemhauser and Ullmann's lists, in Pisinger's order).
        """
        values, costs = self.values, self.costs
        cost, value = (np.array([math.fsum(x[self.greedy].tolist())]) for x in (costs, values))
        found, ceiling = max(known, float(value[0])) * (1 + rtol / 2), self._quick_ceiling()
        if ceiling <= found:
            return self.greedy, ceiling
        doubtful = np.flatnonzero(self.distance < self.relaxed - found)
        steps: list[tuple[int, Array]] = []  # an item, and each state's parent, negated if it flips
        work, leader, record = 0, (0, 0), float(value[0])
        for item in doubtful[np.argsort(self.distance[doubtful], kind="stable")]:
            hope = value + self.price * (self.budget - cost) - self.distance[item]
            alive, work = np.flatnonzero(hope > found), work + cost.size + 2000
            if not 0 < alive.size <= STATE_LIMIT or work > limit:
                found = max(found, float(hope.max()))
                break
            sign = -1 if self.greedy[item] else 1
            cost = np.concatenate([cost[alive], cost[alive] + sign * costs[item]])
            value = np.concatenate([value[alive], value[alive] + sign * values[item]])
            order = _undominated(cost, value)
            cost, value = cost[order], value[order]
            steps.append((item, np.concatenate([alive, ~alive])[order].astype(np.int32)))
            # Values rise with costs, so the dearest state that fits is the best.
            slip = 2 * (len(steps) + 1) * UNIT * self.budget  # on the way to any set that fits
            fits = int(np.searchsorted(cost, self.budget + slip, side="right"))
            if fits and value[fits - 1] > record:
                leader, record = (len(steps), fits - 1), float(value[fits - 1])
            found = max(found, record)
        best, state = self.greedy.copy(), leader[1]
        for item, parents in reversed(steps[: leader[0]]):
            best[item] ^= parents[state] < 0
            state = max(parents[state], ~parents[state])
        return best, min(ceiling, found + 2 * PAD * self.relaxed)


def rivals(lower: Array, own_costs: Array, upper: Array, costs: Array, budget: float) -> Array:
    """`Knapsack.in_play` for all items, by greed among a few whose values are at least `lower`."""
    greedy, price = _greed(lower, own_costs, budget)
    return _in_play(upper - price * costs, price * budget, lower[greedy].sum())


def _greed(values: Array, costs: Array, budget: float) -> tuple[Array, float]:
    """A mask of what greed takes, and the value for money of the first item that does not fit."""
    with np.errstate(all="ignore"):
        ratios = np.where(values > 0, values / costs, 0.0)
    queue = np.argsort(-ratios, kind="stable")[: np.count_nonzero(values > 0)]
    fits, greedy = _fitting(costs[queue], budget), np.zeros(values.size, np.bool_)
    greedy[queue[:fits]] = True
    return greedy, float(ratios[queue[fits]]) if fits < queue.size else 0.0


def _relaxation(margins: Array, priced_budget: float) -> float:
    return (priced_budget + float(margins[margins > 0].sum())) * (1 + PAD / 8)


def _in_play(margins: Array, priced_budget: float, known: float) -> Array:
    kept: Array = margins >= known - _relaxation(margins, priced_budget)
    return kept


def _fitting(costs: Array, budget: float) -> int:
    """How many of the first costs fit."""
    totals = np.cumsum(costs)
    low, high = np.searchsorted(totals, [budget * (1 - 1e-6), budget * (1 + 1e-6)], side="right")
    while low < high:  # the running sum has drifted, so the last few are settled exactly
        middle = (low + high + 1) // 2
        low, high = (middle, high) if math.fsum(costs[:middle]) <= budget else (low, middle - 1)
    return int(low)


def _subset_sums(items: Array) -> Array:
    """Entry i is the sum of the items whose bits are set in i."""
    sums = np.zeros(1)
    for item in items:
        sums = np.concatenate([sums, sums + item])
    return sums


def _undominated(costs: Array, values: Array) -> Array:
    """Cheapest first, those that are worth more than all that cost less."""
    order = np.argsort(costs, kind="stable")
    kept: Array = order[np.append(True, np.diff(np.maximum.accumulate(values[order])) > 0)]
    return kept


def _in_units(costs: Array, budget: float) -> tuple[Array, float, float]:
    """The costs, the budget that the bound covers, and the most that a set may cost.

    Costs that are all multiples of one unit, but for rounding, become whole numbers. Sets of equal
    cost then merge in the search, and the part of the budget that nobody can spend is dropped.
    """
    covered, unit = budget * (1 + SLACK / 2), float(costs.min(initial=math.inf, where=costs > 0))
    while 0 < covered < MOST_UNITS * unit < math.inf:
        counts = costs / unit
        odd = np.abs(counts - np.rint(counts)) > 64 * UNIT * counts
        if not odd.any():
            return np.rint(counts), math.floor(covered / unit), math.floor(covered / unit) + 0.5
        parts = Fraction(float(counts[odd.argmax()])).limit_denominator(10**6).denominator
        if parts == 1:
            break
        unit /= parts
    return costs, covered, budget * (1 + SLACK)
