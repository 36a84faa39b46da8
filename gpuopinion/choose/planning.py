"""The next steps of a greedy choice, as far as they can be foreseen in a pool of the likeliest."""

import numpy as np

from ..arrays import Array
from ..solve.levers import Rows, Standing
from ..solve.pool import Outlook, Pool
from .objective import OUT_OF_REACH
from .prospects import Prospects
from .ranking import rounded

# A pool has a member for each step to come, and some to spare. It takes in those who are NEAR them,
# up to so many for EACH step. A tiny graph joins WHOLE.
SPARE, NEAR, EACH, LARGEST, WHOLE = 32, 0.7, 4, 384, 128
SEARCH = 2**15  # members of pools that led to no step, after which unseen nodes are passed over
ALIKE = 1.005  # members whose gains are within this ratio speak for all who look as they did


class Planner:
    def __init__(self, prospects: Prospects, loose: float) -> None:
        """An outsider counts as better only by more than a relative `loose`."""
        self.prospects, self.loose = prospects, loose
        self.pool: Pool | None = None
        self._searched = 0

    def forget_unless_member(self, nodes: Array) -> None:
        """These have changed."""
        if self.pool is not None and not np.isin(nodes, self.pool.nodes).all():
            self.pool = None

    def plan(self, now: Standing, rows: Rows, length: int, left: int) -> tuple[Pool, Array, Array]:
        """Up to `length` places in a pool, of the `left` steps to come; and their likely gains.

        The pool is made anew for as long as an outsider may be better than all its members.
        """
        prospects, spare, fresh = self.prospects, SPARE, False
        while True:
            if self.pool is None:
                self.pool, spare, fresh = Pool(now, self._members(left, spare)), 4 * spare, True
            pool, hoped = self.pool, prospects.hopes[self.pool.nodes]
            outlook = pool.outlook(now, rows)
            prospects.see(pool.nodes, outlook.gains())
            found, rival = prospects.hopes[pool.nodes], self._rival(now, rows, pool)
            if found.max() >= rival or now.model.meter.late():
                return pool, *self._steps(outlook, found, rival, length)
            if fresh:
                self._learn(hoped, found, rival)
            self.pool = None

    def _members(self, left: int, spare: int) -> Array:
        hopes = self.prospects.hopes
        if hopes.size <= WHOLE:
            return np.arange(hopes.size)
        nodes = self.prospects.likeliest(min(EACH * left + spare, LARGEST))
        near = np.count_nonzero(hopes[nodes] >= NEAR * hopes[nodes[:left]].min())
        return np.sort(nodes[: max(near, left + spare)])

    def _learn(self, hoped: Array, found: Array, rival: float) -> None:
        """From a new pool in which all fell short. On a lattice every other pool would too."""
        self._searched += found.size
        if self._searched > SEARCH:
            self.prospects.pass_over(0.0, found.max() / rival * (1 - self.loose))
        elif hoped.max() <= ALIKE * hoped.min() and found.max() <= ALIKE * found.min():
            self.prospects.pass_over(hoped.min() / ALIKE, found.min() / hoped.max())

    def _rival(self, now: Standing, rows: Rows, pool: Pool) -> float:
        """What a member must gain, so that no outsider can be told to gain more."""
        node = self.prospects.outsider(pool.nodes)
        if node is None:
            return 0.0
        hope, doubt = self.prospects.hopes[node], now.doubts(rows, np.array([node]))[0]
        return max(float(min(hope * (1 - self.loose), hope - doubt)), 0.0)

    def _steps(
        self, outlook: Outlook, hopes: Array, rival: float, length: int
    ) -> tuple[Array, Array]:
        free, diminishing, likely = hopes >= 0, self.prospects.diminishing, list[float]()
        while len(likely) < length and free.any():
            gains = np.minimum(outlook.gains(), hopes) if diminishing else outlook.gains()
            sure = np.where(free, (gains - outlook.doubts).clip(min=0), OUT_OF_REACH)
            place = int(rounded(sure).argmax())
            if gains[free].max() < rival or not (
                diminishing or sure[place] > outlook.doubts[place]
            ):
                break
            outlook.change(place)
            likely.append(gains[place])
            free[place] = False
        return np.array(outlook.places, np.intp), np.array(likely)
