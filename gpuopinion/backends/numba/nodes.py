"""Passes that join per-node input, in the graph's order, to state in the layout's."""

import numpy as np

from ...arrays import Array
from .jit import strict
from .team import claim, claim_next, rows_of


@strict
def fold_loops(
    board: Array,
    rank: Array,
    resistance: Array,
    away: Array,
    loop: Array,
    absorb: Array,
    share: Array,
) -> None:
    """`common.fold_loops`, in one pass."""
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, rank.size)
        for node in range(first, last):
            alpha, v = resistance[node], rank[node]
            scale = away[node] + alpha * loop[node]
            kept = alpha + (1 - alpha) * (alpha * loop[node] / scale) if loop[node] > 0 else alpha
            absorb[v] = kept if away[node] > 0 else 1.0
            share[v] = (1 - alpha) / scale if away[node] > 0 else 0.0
        task = claim_next(board)


@strict
def weigh(board: Array, rank: Array, absorb: Array, x: Array, values: Array, sums: Array) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, rank.size)
        total = 0.0
        for node in range(first, last):
            total += absorb[rank[node]] * x[rank[node]] * values[node]
        sums[task] = total
        task = claim_next(board)


@strict
def shortlist(
    board: Array,
    order: Array,
    absorb: Array,
    x: Array,
    worth: Array,
    least: float,
    found: Array,
    counts: Array,
) -> None:
    """Each task lists, from its own first place in `found`, its rows that score `least` or more."""
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, order.size)
        count = 0
        for v in range(first, last):
            rho = absorb[v] * x[v]
            if rho >= least:  # no worth passes 1, so most rows are spared the scattered read
                value = worth[order[v]] if worth.size else 1.0
                if value >= 0 and rho * value >= least:
                    found[np.int64(first) + count] = v
                    count += 1
        counts[task] = count
        task = claim_next(board)
