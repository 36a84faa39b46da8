"""The model as seen from a few nodes, where changing a row is a small dense step.

K[v, w] is how often a walk that leaves v visits w. If the nodes j change, absorbing d[j] more, then
with K as it is afterwards

    what v hears rises by the sum of K[v, j] lift[j],
    v's visits fall by the sum of visits[j] d[j] K[j, v],

and v then gains visits * lift / (1 + d K[v, v]). Local pushes miss the long walks, so they give a K
that is too small. If no d or lift is negative, that makes a gain too large when it is reckoned from
the standing before the changes, and too small when it is reckoned back from the standing after.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..backends.protocol import UNIT
from .bounds import Bounds
from .first_hits import first_hits
from .levers import PAD, Changes, Rows, Standing

DOUBLINGS = 40  # of the length of the walks that are counted
NEGLIGIBLE = 1 / 16  # of the tolerance, for the chance that a walk is longer still


class Passages:
    """K from below: every result is rounded down, and K grows with all that it is made from."""

    def __init__(self, hits: Array, absorb: Array, tolerance: float) -> None:
        down = 1 - 2 * (absorb.size + 4) * UNIT
        self.counts, onward = hits.copy(), hits * np.maximum(1 - absorb - PAD, 0.0)
        for _ in range(DOUBLINGS):
            if onward.sum(axis=1).max() <= NEGLIGIBLE * tolerance:
                break
            self.counts = (self.counts + onward @ self.counts) * down
            onward = (onward @ onward) * down

    def shift(self, place: int, less: float) -> None:
        """That node absorbs `less`. Rounding is in our favour only if this is not negative."""
        counts = self.counts
        factor = less / (max(1 - less * counts[place, place], 0.0) + 4 * UNIT)
        counts += np.multiply.outer(counts[:, place] * factor, counts[place])
        counts *= 1 - 8 * UNIT


class Reckoning(NamedTuple):
    """Of a run of changes. It is proved if none lowers absorb, or has a negative lift."""

    lower: Array  # what each adds to those before it
    upper: Array
    ceilings: Array  # a row for each number of changes made, from 0: what any member then gains


class Pool:
    def __init__(self, now: Standing, nodes: Array) -> None:
        """It serves any standing whose resistance differs from this one's at `nodes` alone."""
        self.nodes, self._hits = nodes, first_hits(now.model, nodes, now.visits.values)

    def outlook(self, now: Standing, rows: Rows) -> "Outlook":
        changes = now.changes(rows, self.nodes)
        passages = Passages(self._hits, changes.absorb, now.tolerance)
        return Outlook(passages, now.visits.take(self.nodes), changes, now.doubts(rows, self.nodes))

    def reckon(self, now: Standing, after: Standing, rows: Rows, places: Array) -> Reckoning:
        """`after` has the `rows` at these places in the pool, taken in this order."""
        changes, visits = now.changes(rows, self.nodes), now.visits.take(self.nodes)
        back = after.changes(now.rows, self.nodes)
        passages = Passages(self._hits, back.absorb, now.tolerance)
        counts, more = passages.counts, _toward_zero(changes.more[places], 2 * PAD)
        lifts = np.maximum(-(back.lift + back.slack)[places], 0.0)
        x = after.visits.lower[self.nodes[places]]
        lower, ceilings = np.empty(places.size), np.empty((places.size + 1, self.nodes.size))
        ceilings[-1] = _ceilings(counts, visits, changes, places)
        for step, place in reversed(list(enumerate(places.tolist()))):
            later = places[step + 1 :]
            lift = lifts[step] + more[step] * (counts[place, later] @ lifts[step + 1 :])
            passages.shift(place, more[step])
            regained = (x * more)[step:] @ counts[places[step:], place]
            lower[step] = (x[step] + regained) * lift * (1 - 2 * (places.size + 4) * UNIT)
            ceilings[step] = _ceilings(counts, visits, changes, places[:step])
        return Reckoning(lower, ceilings[np.arange(places.size), places], ceilings)


class Outlook:
    """The members' gains as one after another changes. Before any has, they are `ceilings`."""

    def __init__(self, passages: Passages, visits: Bounds, changes: Changes, doubts: Array) -> None:
        self._passages, self._visits, self._changes = passages, visits, changes
        self.doubts, self.places = doubts, list[int]()

    def gains(self) -> Array:
        places = np.array(self.places, np.intp)
        return _ceilings(self._passages.counts, self._visits, self._changes, places)

    def change(self, place: int) -> None:
        self._passages.shift(place, -float(self._changes.more[place]))
        self.places.append(place)


def _ceilings(counts: Array, visits: Bounds, changes: Changes, made: Array) -> Array:
    """What each member gains at most, once the changes at `made` have led to these `counts`."""
    more, down = _toward_zero(changes.more, 2 * PAD), 1 - 2 * (made.size + 4) * UNIT
    risen = counts[:, made] @ np.maximum(changes.lift - changes.slack, 0.0)[made]
    fallen = (visits.lower * more)[made] @ counts[made]
    lift = np.maximum(changes.lift + changes.slack - more * risen * down, 0.0)
    x = np.maximum(visits.upper - fallen * down, 0.0)
    gains: Array = x * lift * (1 + PAD) / np.maximum(1 + more * counts.diagonal(), UNIT)
    return gains


def _toward_zero(values: Array, by: float) -> Array:
    moved: Array = values - values.clip(-by, by)
    return moved
