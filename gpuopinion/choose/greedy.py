"""Lazy greedy choice of one changed row after another, for any lever. The goal is 1.

Solving the model again costs several plain selections. So a run of steps is planned, and the model
is solved once, at its end, which bounds each step's gain. A run whose bounds come out too wide is
dropped for a shorter one. A step on its own takes a solve for each node that it tries.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..solve.bounds import TINY, Bounds
from ..solve.levers import PAD, Rows, Standing
from ..solve.pool import Pool
from .planning import Planner
from .prospects import Prospects
from .ranking import rounded

SMALL = 20_000  # arcs and nodes, up to which all digits cost no more than three do
COARSE, FINE = 5e-4, 1e-12
LOOSE = 12  # tolerances: how far apart a step's bounds may be, and how far behind a rival's
DOUBTS = 1.5  # times what the two standings leave in doubt, if that is more
# Each step earns this much work in tries, but at least a few; only so many can be saved up.
TRYING, FEWEST_TRIES, MOST_TRIES = 400_000, 4, 100

Offer: TypeAlias = Callable[[Standing], Rows]  # the row that each node would take


class Steps(NamedTuple):
    nodes: Array
    gains: Bounds  # only estimates, unless gains diminish
    total: Bounds
    rows: Rows  # of the last model that was solved
    ceiling: float  # if gains diminish: no set of that size gains more in all


class _Run(NamedTuple):
    nodes: Array
    after: Standing
    gains: Bounds
    total: Bounds


class _Pace:
    """How many steps to run. Where even two fail, they are tried less and less often."""

    def __init__(self, length: int) -> None:
        self.length, self._pause, self._waiting = length, 0, 0

    def ran(self, steps: int, excess: float) -> None:
        """`excess` is the width of their bounds, over what is allowed."""
        if excess <= 1:
            self.length, self._pause = max(self.length, int(steps / max(excess, 1 / 2))), 0
        else:
            self.length = max(int(steps / max(excess, 2)), 1)
            self._waiting = self._pause = 2 * self._pause + 1 if steps == 2 else 0

    def stepped(self) -> None:
        self._waiting -= 1
        self.length += self._waiting <= 0


def tolerance_for(size: int) -> float:
    return FINE if size <= SMALL else COARSE


def greedy(start: Standing, allowed: Array, k: int, offer: Offer, diminishing: bool) -> Steps:
    """If gains are `diminishing`, k are always chosen. Else it ends once none is sure to gain."""
    meter = start.model.meter
    with meter.in_steps() as report:
        search = _Search(start, Prospects(allowed, k, diminishing), offer)
        while len(search.nodes) < k and not meter.late() and search.advance():
            report(len(search.nodes) / (k + 1))
    return search.finish()


class _Search:
    def __init__(self, start: Standing, prospects: Prospects, offer: Offer) -> None:
        @functools.lru_cache(1)  # a run may ask before it is taken
        def offered(now: Standing) -> tuple[Rows, Array]:
            """The rows, and what each would gain at most."""
            rows = offer(now)
            return rows, now.ceilings(rows)

        self.prospects, self.offered, self.diminishing = prospects, offered, prospects.diminishing
        self.meter, self.loose = start.model.meter, LOOSE * start.tolerance
        self.planner, self.pace = Planner(prospects, self.loose), _Pace(prospects.k)
        self.nodes, self.gains, self.total = list[int](), list[Bounds](), Bounds(0.0, 0.0, 0.0)
        self.earned = max(TRYING // (start.z.size + start.model.graph.n_arcs), FEWEST_TRIES)
        self.tries = MOST_TRIES
        self._stand(start)

    def _stand(self, now: Standing) -> None:
        self.now, (self.rows, ceilings) = now, self.offered(now)
        self.prospects.renew(ceilings)

    def advance(self) -> bool:
        """Take some steps, or learn that they were too many. False if there are none to take."""
        left = self.prospects.k - len(self.nodes)
        pool, places, likely = self.planner.plan(
            self.now, self.rows, min(left, self.pace.length), left
        )
        if self.meter.late():
            return False
        run = self._run(pool, places, likely) if places.size > 1 else self._step()
        if run is None:
            return True
        if not (self.diminishing or run.total.lower > 0):
            return False
        self.nodes += run.nodes.tolist()
        self.gains += map(run.gains.take, range(run.nodes.size))
        self.total = self.total.plus(run.total, 1)
        self.prospects.remove(run.nodes)
        self.planner.forget_unless_member(run.nodes)
        if self.diminishing and self.prospects.k == 1:  # any other set is another node
            self.prospects.ceiling = max(run.total.lower, float(self.prospects.upper.max()))
        self.meter.effort.rounds += run.nodes.size
        self._stand(run.after)
        return True

    def _run(self, pool: Pool, places: Array, likely: Array) -> _Run | None:
        """The planned steps, if their bounds are tight or there is no time for better."""
        now, nodes = self.now, pool.nodes[places]
        after = now.changed(nodes, self.rows, likely)
        lower, upper, ceilings = pool.reckon(now, after, self.rows, places)
        if self.diminishing:
            upper = np.minimum(upper, self.prospects.upper[nodes])
        doubts = now.doubts(self.rows, nodes) + after.doubts(now.rows, nodes)
        allowed = np.maximum(self.loose * upper, DOUBTS * doubts) + TINY
        excess = float((np.abs(upper - lower) / allowed).max())
        total = now.gain_to(after, nodes)
        if not self.diminishing and (
            min(total.lower, lower.min()) <= 0 or self._unforeseen(pool, after) > upper.min()
        ):
            excess = max(excess, 2.0)
        self.pace.ran(places.size, excess)
        if excess > 1 and not (self.diminishing and self.meter.expired):
            return None
        # Each gain is put as far along its interval as the total is along theirs.
        part = np.clip((total.values - lower.sum()) / ((upper - lower).sum() or 1), 0, 1)
        gains = Bounds(lower + part * (upper - lower), lower, upper)
        if self.diminishing:
            gains, total = gains.clipped(lower, upper), total.clipped(*gains.total()[1:])
            self.prospects.follow(pool.nodes, places, ceilings, self._gained(upper, total))
        return _Run(nodes, after, gains, total)

    def _unforeseen(self, pool: Pool, after: Standing) -> float:
        """What one may have come to gain who is outside the pool, or would now take another row."""
        (rows, ceilings), members = self.offered(after), pool.nodes
        hopes = self.prospects.hopes_from(ceilings)
        hopes[members[rows.resistance[members] == self.rows.resistance[members]]] = 0
        return float(hopes.max()) * (1 - self.loose)

    def _gained(self, upper: Array, total: Bounds) -> Array:
        """At most, before a run and after each of its steps."""
        sums = np.append(0.0, upper.cumsum()) * (1 + upper.size * 2.0**-52)
        gained: Array = self.total.upper + np.minimum(sums, total.upper)
        return gained

    def _step(self) -> _Run:
        """Tries the likeliest in turn, until none that is left could do better."""
        now, prospects, best, score = self.now, self.prospects, None, (-math.inf, 0)
        queue = prospects.likeliest(self.tries)
        queue = queue[np.lexsort((queue, -rounded(prospects.hopes[queue])))]
        hopes = prospects.hopes[queue] * (1 - self.loose) - now.doubts(self.rows, queue) / 2
        for node, hope in zip(queue.tolist(), rounded(hopes.clip(min=0)).tolist(), strict=True):
            if best and ((hope, -node) < score or self.meter.late()):
                continue
            nodes = np.array([node])
            after = now.changed(nodes, self.rows, prospects.hopes[nodes])
            gain, self.tries = now.gain_to(after, nodes), self.tries - 1
            if self.diminishing:
                gain = gain.clipped(0.0, prospects.upper[node])
            prospects.see(nodes, np.array([gain.upper]))
            found = float(rounded(gain.values * (gain.values > PAD * now.total))), -node
            if found > score:
                best, score = _Run(nodes, after, Bounds(*map(np.atleast_1d, gain)), gain), found
        assert best is not None
        if self.diminishing:
            prospects.bound(self.total.upper)
        self.tries = min(self.tries + self.earned, MOST_TRIES)
        self.pace.stepped()
        return best

    def finish(self) -> Steps:
        """Where time ran out, the likeliest make up the number."""
        prospects, nodes, gains, total = self.prospects, self.nodes, self.gains, self.total
        if self.diminishing and prospects.k:
            prospects.bound(total.upper)
            for node in prospects.likeliest(prospects.k - len(nodes)).tolist():
                nodes.append(node)
                gains.append(Bounds(prospects.hopes[node] / 2, 0.0, prospects.upper[node]))
                total = total.plus(gains[-1], 1)
        found = Bounds(*np.array(gains, np.float64).reshape(-1, 3).T)
        return Steps(np.array(nodes, np.int64), found, total, self.now.rows, prospects.ceiling)
