"""The arcs as sweeps want them: no self-loops, and rows renumbered by length.

Rows of one length in a run make the inner loop's branch predictable. Hubs come last, where they
share cache lines and where a sweep leaves the smallest residual.
"""

from collections import deque

import numpy as np

from ...arrays import Array
from ...graph.arcs import Arcs
from ..watch import watch
from . import team
from .jit import prefetch, strict
from .team import claim, claim_next, rows_of
from .transpose import balanced_cuts, unsigned

BATCHES = 16
AHEAD = 48  # arcs between a prefetch and its use; `heads` is padded to allow for it
LONG = 1023  # rows of this length and more are not told apart


class Layout:
    def __init__(self, rows: Arcs, looped: Array) -> None:
        """`looped` has a positive entry for each row with a self-loop."""
        n = rows.n_nodes
        self.rank, self.order = np.empty(n, np.uint32), np.empty(n, np.uint32)
        self.offsets = unsigned(np.empty(n + 1, rows.offsets.dtype))
        offsets = unsigned(rows.offsets)
        _order_by_length(offsets, looped, self.rank, self.order, self.offsets)
        m = int(self.offsets[n])
        self.heads = np.empty(m + AHEAD + 2, np.uint32)
        self.heads[m:] = 0
        self.weights = None if rows.weights is None else np.empty(m)
        cuts = balanced_cuts(rows.offsets, 1 << 16)
        old = offsets, unsigned(rows.heads), rows.weights
        team.run(_renumber, cuts.size - 1, cuts, *old, self.rank, *self.arrays)
        self.chunks = cut(self.offsets)
        self.plan = plan(self.chunks.size - 1)
        self.spare: deque[Array] = deque(maxlen=1)  # see `NumbaSystem`
        self.sample = watch(self.offsets, True)

    @property
    def arrays(self) -> tuple[Array, Array, Array | None]:
        return self.offsets, self.heads, self.weights


def cut(offsets: Array) -> Array:
    """Chunks of rows with equal work, and the same number of chunks in each batch."""
    n = offsets.size - 1
    work = int(offsets[n]) + 4 * n
    count = BATCHES * max(min(work // (BATCHES << 13), 8), work // (BATCHES << 16), 1)
    return _cuts(offsets, np.arange(count + 1) * work // count)


@strict
def _cuts(offsets: Array, marks: Array) -> Array:
    cuts, row = np.empty(marks.size, np.uint64), 0
    for place in range(marks.size):
        step = offsets.size
        while step:  # a binary search for the first row with that much work before it
            ahead = row + step - 1
            if ahead < offsets.size and np.int64(offsets[ahead]) + 4 * ahead < marks[place]:
                row += step
            else:
                step //= 2
        cuts[place] = row
    return cuts


def plan(chunks: int) -> Array:
    """A sweep's tasks, as rows of (stage, chunk, tasks that must be complete first).

    Stage 0 mixes, for all chunks. Then each batch pulls (1) and commits (2).
    """
    each = chunks // BATCHES
    phases = [(0, np.arange(chunks))]
    phases += [(s, np.arange(each) + b * each) for b in range(BATCHES) for s in (1, 2)]
    rows, before = [], 0
    for stage, members in phases:
        rows.append(np.stack(np.broadcast_arrays(stage, members, before), axis=1))
        before += members.size
    return np.concatenate(rows)


@strict
def _order_by_length(old: Array, looped: Array, rank: Array, order: Array, new: Array) -> None:
    cursor = np.zeros(LONG + 2, np.int64)
    for node in range(rank.size):
        length = np.int64(old[node + 1] - old[node]) - (looped[node] > 0)
        cursor[min(length, LONG) + 1] += 1
    for key in range(LONG):
        cursor[key + 1] += cursor[key]
    for node in range(rank.size):
        length = np.int64(old[node + 1] - old[node]) - (looped[node] > 0)
        place = cursor[min(length, LONG)]
        cursor[min(length, LONG)] = place + 1
        rank[node], order[place], new[place + 1] = place, node, length
    new[0] = 0
    for place in range(rank.size):
        new[place + 1] += new[place]


@strict
def _renumber(
    board: Array,
    cuts: Array,
    old_offsets: Array,
    old_heads: Array,
    old_weights: Array | None,
    rank: Array,
    offsets: Array,
    heads: Array,
    weights: Array | None,
) -> None:
    last = np.uint64(max(old_heads.size - 1, 0))
    task = claim(board)
    while task >= 0:
        for node in range(cuts[task], cuts[task + 1]):
            at = np.uint64(offsets[rank[node]])
            for arc in range(old_offsets[node], old_offsets[node + 1]):
                prefetch(rank, old_heads[min(arc + np.uint64(AHEAD), last)])
                if old_heads[arc] != node:
                    heads[at] = rank[old_heads[arc]]
                    if weights is not None and old_weights is not None:
                        weights[at] = old_weights[arc]
                    at += np.uint64(1)
        task = claim_next(board)


def out_weights(arcs: Arcs) -> tuple[Array, Array]:
    """(away, loop) for `fold_loops`; a weighted sum is right to 2 roundings."""
    n = arcs.n_nodes
    away, loop = np.empty(n), np.empty(n)
    rows = unsigned(arcs.offsets), unsigned(arcs.heads), arcs.weights
    team.run(_out_weights, team.row_tasks(n), *rows, away, loop)
    return away, loop


@strict
def _out_weights(
    board: Array, offsets: Array, heads: Array, weights: Array | None, away: Array, loop: Array
) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, away.size)
        for node in range(np.int64(first), np.int64(last)):
            total, lost, own = 0.0, 0.0, 0.0
            if weights is None:
                found = False
                for arc in range(offsets[node], offsets[node + 1]):
                    found |= heads[arc] == np.uint32(node)
                own = 1.0 if found else 0.0
                total = np.float64(offsets[node + 1] - offsets[node]) - own
            else:
                for arc in range(offsets[node], offsets[node + 1]):
                    if heads[arc] == node:
                        own = weights[arc]
                    else:
                        total, lost = add_exactly(total, lost, weights[arc])
            away[node], loop[node] = total + lost, own
        task = claim_next(board)


@strict
def add_exactly(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum: `lost` gathers what rounding takes from `total`."""
    new = total + term
    absorbed = new - total
    return new, lost + ((total - (new - absorbed)) + (term - absorbed))
