"""Random spanning converging forests, one for each thread.

Every node's first arrow is drawn in one pass through memory, and a few more passes without a branch
find the roots of most. Wilson's loop-erased walks then settle the nodes that lead to a cycle. The
order in which cycles are popped does not matter, so Wilson alone would find the same forest.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ..philox import MAX_STEPS
from .draws import HALF, ONE, ZERO, below, draw_many, philox, search
from .jit import prefetch, strict
from .team import claim, claim_next

WAVE = 512
LOOSE, ON_PATH = -1, -2  # in `root`
AHEAD = 16


@strict
def forests(
    board: Array,
    offsets: Array,
    heads: Array,
    stop: Array,
    cumulative: Array | None,
    seed: Any,
    cuts: Array,
    spaces: Array,
    totals: Array,
    largest: Array,
) -> None:
    """Task t draws forests cuts[t] .. cuts[t + 1] - 1. A negative `largest[t]` means it failed."""
    task = claim(board)
    while task >= 0:
        space, hits, squares = spaces[task], totals[task, 0], totals[task, 1]
        arrow, root, loose, path, draws = space[0], space[1], space[2], space[3], space[4]
        for sample in range(cuts[task], cuts[task + 1]):
            base = np.uint64(sample) << HALF
            count = _first_arrows(offsets, heads, stop, cumulative, seed, base, arrow, root, loose)
            count = _follow(arrow, root, loose, count)
            state = arrow, root, loose[:count], path, draws
            if not _wilson(offsets, heads, stop, cumulative, seed, base, *state):
                largest[task] = -1
                break
            sizes = draws  # all zero here, and again below
            for v in range(stop.size):
                sizes[np.uint32(root[v])] += 1
            most = largest[task]
            for v in range(stop.size):
                size = np.int64(sizes[v])
                hits[v] += size
                squares[v] += size * size
                most, sizes[v] = max(most, size), 0
            largest[task] = most
        task = claim_next(board)


@strict
def _first_arrows(
    offsets: Array,
    heads: Array,
    stop: Array,
    cumulative: Array | None,
    seed: Any,
    base: Any,
    arrow: Array,
    root: Array,
    loose: Array,
) -> int:
    """Lists the nodes that are not roots in `loose`, and returns how many there are."""
    ids, steps, stops, picks, arcs = np.zeros((5, WAVE + 1), np.uint64)
    count = ZERO
    for first in range(0, stop.size, WAVE):
        size = min(WAVE, stop.size - first)
        for i in range(size):
            ids[i] = base | np.uint64(first + i)
        draw_many(seed, ids, steps, size, stops, picks)
        going = ZERO
        for i in range(size):
            v = np.uint64(first + i)
            goes = stops[i] > stop[v]
            root[v] = np.int32(v) | -np.int32(goes)
            loose[count + going], picks[going] = v, picks[i]
            going += np.uint64(goes)
        for j in range(going):
            v = np.uint64(loose[count + j])
            start = np.uint64(offsets[v])
            degree = np.uint64(offsets[v + ONE]) - start
            if cumulative is None:
                arcs[j] = start + below(seed, base | v, ZERO, picks[j], degree)
            else:
                arcs[j] = search(cumulative, start, degree, picks[j])
            prefetch(heads, arcs[j])
        for j in range(going):
            arrow[np.uint32(loose[count + j])] = heads[arcs[j]]
        count += going
    return int(np.int64(count))


@strict
def _follow(arrow: Array, root: Array, loose: Array, count: int) -> int:
    """Each loose node takes its successor's root, for as long as that settles many."""
    while True:
        kept = ZERO
        for i in range(count):
            prefetch(root, arrow[np.uint32(loose[min(i + AHEAD, count - 1)])])
            v = np.uint32(loose[i])
            found = root[np.uint32(arrow[v])]
            root[v], loose[kept] = found, v
            kept += np.uint64(found < 0)
        before, count = count, int(np.int64(kept))
        if 8 * count >= 7 * before:
            return count


@strict
def _wilson(
    offsets: Array,
    heads: Array,
    stop: Array,
    cumulative: Array | None,
    seed: Any,
    base: Any,
    arrow: Array,
    root: Array,
    loose: Array,
    path: Array,
    draws: Array,
) -> bool:
    """`draws` counts each node's redraws, and is zero before and after."""
    for start in loose:
        v, depth = np.uint32(start), 0
        while root[v] < 0:
            if root[v] == LOOSE:
                root[v], path[depth] = ON_PATH, v
                v, depth = np.uint32(arrow[v]), depth + 1
                continue
            while root[v] == ON_PATH:  # a cycle: every node of it draws again
                depth -= 1
                u = np.uint64(path[depth])
                draws[u] += 1
                if draws[u] >= MAX_STEPS:
                    return False
                step = np.uint64(draws[u])
                word, pick = philox(seed, base | u, step, ZERO)
                root[u] = np.int32(u)
                if word > stop[u]:
                    first = np.uint64(offsets[u])
                    degree = np.uint64(offsets[u + ONE]) - first
                    if cumulative is None:
                        arc = first + below(seed, base | u, step, pick, degree)
                    else:
                        arc = search(cumulative, first, degree, pick)
                    root[u], arrow[u] = LOOSE, heads[arc]
        for place in range(depth):
            root[np.uint32(path[place])] = root[v]
    for start in loose:
        draws[np.uint32(start)] = 0
    return True
