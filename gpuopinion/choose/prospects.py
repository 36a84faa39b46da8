"""What each node may still gain, for a lazy greedy choice; and what the best set may."""

import math

import numpy as np

from ..arrays import Array
from ..solve.levers import PAD
from .objective import OUT_OF_REACH
from .ranking import sum_of_largest, top


class Prospects:
    """`upper` is proved where gains diminish. `hopes` orders the search, and may be lower."""

    def __init__(self, allowed: Array, k: int, diminishing: bool) -> None:
        self.k, self.diminishing = k, diminishing
        self.upper = self.hopes = np.where(allowed, np.inf, OUT_OF_REACH)
        self.ceiling = math.inf if k else 0.0  # if gains diminish: no k nodes gain more
        self._seen, self._discounts = np.zeros(allowed.size, np.bool_), np.ones(allowed.size)

    def renew(self, upper: Array) -> None:
        """With bounds for everybody, after a step. They know nothing of walks that return."""
        if self.diminishing:
            self.upper = np.minimum(upper, self.upper)
        else:
            self.upper = np.where(self.upper < 0, OUT_OF_REACH, upper)
        self.hopes = self.upper * self._discounts

    def hopes_from(self, upper: Array) -> Array:
        """What they would be after `renew`, where gains do not diminish."""
        return np.where(self.upper < 0, OUT_OF_REACH, upper * self._discounts)

    def see(self, nodes: Array, gains: Array) -> None:
        """With closer figures for some. Unless gains diminish, a node keeps only their ratio."""
        free = self.upper[nodes] >= 0
        nodes, gains = nodes[free], np.minimum(gains[free].clip(min=0), self.upper[nodes[free]])
        self.hopes[nodes], self._seen[nodes], self._discounts[nodes] = gains, True, 1
        if self.diminishing:
            self.upper[nodes] = gains
        else:
            self._discounts[nodes[gains > 0]] = gains[gains > 0] / self.upper[nodes[gains > 0]]

    def pass_over(self, least: float, factor: float) -> None:
        """Hope that much less of all who have not been seen, and of whom `least` is hoped."""
        nodes = np.flatnonzero(~self._seen & (self.hopes >= least))
        self._discounts[nodes] *= factor
        self.hopes[nodes] *= factor

    def remove(self, nodes: Array) -> None:
        self.upper[nodes], self.hopes[nodes], self._discounts[nodes] = OUT_OF_REACH, OUT_OF_REACH, 1

    def likeliest(self, count: int) -> Array:
        """At most so many, best first."""
        nodes = top(self.hopes, min(count, self.hopes.size))
        return nodes[self.hopes[nodes] >= 0]

    def outsider(self, members: Array) -> int | None:
        """The likeliest of all the others."""
        hopes = self.hopes.copy()
        hopes[members] = OUT_OF_REACH
        node = int(hopes.argmax())
        return node if hopes[node] >= 0 else None

    def bound(self, gained: float) -> None:
        """The best set gains no more than those chosen so far, with the k largest gains left."""
        self._bound(gained, self.upper)

    def follow(self, members: Array, places: Array, ceilings: Array, gained: Array) -> None:
        """Through a run of steps at these places among `members`. The rest is for each prefix."""
        inside = self.upper[members]
        self.upper[members] = OUT_OF_REACH
        outside = self.upper[top(self.upper, self.k)]
        for step, (row, before) in enumerate(zip(ceilings, gained, strict=True)):
            inside = np.minimum(inside, row)
            inside[places[:step]] = OUT_OF_REACH
            self._bound(before, np.concatenate([inside, outside]))
        self.upper[members] = inside

    def _bound(self, gained: float, upper: Array) -> None:
        self.ceiling = min(self.ceiling, (gained + sum_of_largest(upper, self.k)) * (1 + PAD))
