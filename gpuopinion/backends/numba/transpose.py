"""A parallel transpose whose writes stay in the cache.

Arcs are first dealt into buckets of neighbouring heads, then each bucket is sorted by head. Both
steps keep the order of tails, so rows come out ascending whatever the thread count.
"""

import numpy as np

from ...arrays import Array
from ...graph.arcs import Arcs
from . import team
from .jit import strict
from .team import claim, claim_next


def unsigned(array: Array) -> Array:
    """Unsigned indices spare each access Numba's test for a negative one."""
    return array.view(f"u{array.itemsize}")


def balanced_cuts(offsets: Array, size: int) -> Array:
    """Row numbers that cut the arcs into runs of about `size`."""
    marks = np.arange(size, offsets[-1], size, dtype=offsets.dtype)
    return np.unique(np.concatenate([[0], np.searchsorted(offsets, marks), [offsets.size - 1]]))


def transpose(arcs: Arcs) -> Arcs:
    n, m = arcs.n_nodes, arcs.n_arcs
    shift = min(max(n.bit_length() - 8, 0), 16)
    buckets = (n >> shift) + 1
    cuts = balanced_cuts(arcs.offsets, 1 << 19)
    offsets, heads, parts = unsigned(arcs.offsets), unsigned(arcs.heads), cuts.size - 1
    counts = np.zeros((parts, buckets), np.int64)
    team.run(_count, parts, cuts, offsets, heads, shift, counts)
    ends = np.cumsum(counts.T).reshape(buckets, parts)
    cursors = np.ascontiguousarray(ends.T - counts)
    tails, lows = np.empty(m, np.uint32), np.empty(m, np.uint16)
    weights = None if arcs.weights is None else np.empty(m)
    team.run(_deal, parts, cuts, offsets, heads, arcs.weights, shift, cursors, tails, lows, weights)
    turned = np.empty_like(arcs.offsets)
    turned[n] = m
    bounds = np.concatenate([[0], ends[:, -1]])
    team.run(_sort_buckets, buckets, bounds, shift, tails, lows, weights, unsigned(turned))
    return Arcs(turned, tails.view(np.int32), weights)


@strict
def _count(
    board: Array, cuts: Array, offsets: Array, heads: Array, shift: int, counts: Array
) -> None:
    task = claim(board)
    while task >= 0:
        mine = counts[task]
        for arc in range(offsets[cuts[task]], offsets[cuts[task + 1]]):
            mine[heads[arc] >> np.uint64(shift)] += 1
        task = claim_next(board)


@strict
def _deal(
    board: Array,
    cuts: Array,
    offsets: Array,
    heads: Array,
    weights: Array | None,
    shift: int,
    cursors: Array,
    tails: Array,
    lows: Array,
    dealt: Array | None,
) -> None:
    mask = np.uint32((1 << shift) - 1)
    task = claim(board)
    while task >= 0:
        cursor = cursors[task]
        for row in range(cuts[task], cuts[task + 1]):
            for arc in range(offsets[row], offsets[row + 1]):
                head = heads[arc]
                bucket = head >> np.uint64(shift)
                at = np.uint64(cursor[bucket])
                cursor[bucket] += 1
                tails[at], lows[at] = row, head & mask
                if weights is not None and dealt is not None:
                    dealt[at] = weights[arc]
        task = claim_next(board)


@strict
def _sort_buckets(
    board: Array,
    bounds: Array,
    shift: int,
    tails: Array,
    lows: Array,
    weights: Array | None,
    offsets: Array,
) -> None:
    task = claim(board)
    while task >= 0:
        start, stop, first = bounds[task], bounds[task + 1], task << shift
        low, mine = lows[start:stop], tails[start:stop]
        cursor = np.zeros(1 << shift, np.int64)
        for arc in range(low.size):
            cursor[low[arc]] += 1
        total = 0
        for row in range(min(1 << shift, offsets.size - 1 - first)):
            offsets[first + row] = start + total
            cursor[row], total = total, total + cursor[row]
        unsorted = mine.copy()
        if weights is not None:
            carried = weights[start:stop].copy()
        for arc in range(low.size):
            at = cursor[low[arc]]
            cursor[low[arc]] = at + 1
            mine[np.uint64(at)] = unsorted[arc]
            if weights is not None:
                weights[start + at] = carried[arc]
        task = claim_next(board)
