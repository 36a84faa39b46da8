"""Batched Gauss-Seidel by pulling, with the mixing fused in.

A batch reads only values committed before it, so it needs no atomics and no particular order.
Nothing here is trusted: any d will do, because the residual is certified afterwards.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from .jit import prefetch, relaxed, strict
from .layout import AHEAD
from .team import claim, claim_next, rows_of, wait

WANTED, SHARE = 0, 1  # rows of `work`
ONE = np.uint64(1)
RUN = np.uint64(256)  # terms added in working precision before a hub's total moves to float64


@relaxed
def begin(
    board: Array,
    offsets: Array,
    r: Array,
    share: Array,
    absorb: Array,
    scale: float,
    guess: float,
    work: Array,
    slots: Array,
    masses: Array,
) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, r.size)
        for v in range(first, last):
            work[WANTED, v] = r[v] * (1 / scale)
        for v in range(first, last):
            work[SHARE, v] = share[v]
        mass = 0.0
        for v in range(first, last):
            start = (guess > 0) * (guess + np.int32(offsets[v + ONE] - offsets[v]))
            slots[0, v] = start
            mass += absorb[v] * start
        masses[task] = mass
        task = claim_next(board)


@relaxed
def sweep(
    board: Array,
    plan: Array,
    chunks: Array,
    offsets: Array,
    heads: Array,
    weights: Array | None,
    adjoint: bool,
    wanted: Array,
    share: Array,
    all_sent: Array,
    base: int,
    slots: Array,
    slot: int,
    mix: Array,
    watched: Array,
    change: Array,
) -> None:
    """Row 0 is node `base`, which is 0 unless these rows are one block of a split graph."""
    sent, values, one = all_sent[base:], slots[slot], wanted.dtype.type(1)
    task = claim(board)
    while task >= 0:
        stage, chunk = plan[task, 0], plan[task, 1]
        first, last = chunks[chunk], chunks[chunk + 1]
        seen = range(_place(watched, first), _place(watched, last))
        wait(board, plan[task, 2])
        if stage == 0:
            combine(slots, mix, first, last, sent)
            for i in seen:
                change[i] = -sent[watched[i]]
            if not adjoint:
                for v in range(first, last):
                    sent[v] *= share[v]
        elif stage == 1:
            _pull(first, last, offsets, heads, weights, all_sent, values)
        else:
            for v in range(first, last):
                values[v] = wanted[v] + values[v] * (share[v] if adjoint else one)
                sent[v] = values[v] * (one if adjoint else share[v])
            for i in seen:
                change[i] += values[watched[i]]
        task = claim_next(board)


@strict
def _place(rows: Array, row: Any) -> int:
    """`np.searchsorted`, which takes a second to compile."""
    low, high = 0, rows.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle] < np.int64(row) else (low, middle)
    return low


@relaxed
def combine(slots: Array, mix: Array, first: Any, last: Any, out: Array) -> None:
    for v in range(first, last):
        out[v] = mix[0] * slots[0, v]
    for other in range(1, mix.size):
        factor = mix[other]
        for v in range(first, last):
            out[v] += factor * slots[other, v]


@strict  # left to itself, the vectoriser turns short rows into slow gathers
def _pull(
    first: Any,
    last: Any,
    offsets: Array,
    heads: Array,
    weights: Array | None,
    sent: Array,
    heard: Array,
) -> None:
    real = sent.dtype.type
    arc = np.uint64(offsets[first])
    for v in range(first, last):
        stop = np.uint64(offsets[v + ONE])
        total = 0.0
        while arc < stop:
            end = min(arc + RUN, stop)
            even, odd = real(0), real(0)
            while arc + ONE < end:
                prefetch(sent, heads[arc + np.uint64(AHEAD)])
                prefetch(sent, heads[arc + np.uint64(AHEAD + 1)])
                if weights is None:
                    even += sent[heads[arc]]
                    odd += sent[heads[arc + ONE]]
                else:
                    even += real(weights[arc]) * sent[heads[arc]]
                    odd += real(weights[arc + ONE]) * sent[heads[arc + ONE]]
                arc += np.uint64(2)
            if arc < end:
                prefetch(sent, heads[arc + np.uint64(AHEAD)])
                even += sent[heads[arc]] * (real(1) if weights is None else real(weights[arc]))
                arc += ONE
            total += even + odd
        heard[v] = total


@relaxed
def finish(board: Array, x: Array, scale: float, slots: Array, mix: Array, spare: Array) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, x.size)
        combine(slots, mix, first, last, spare)
        for v in range(first, last):
            x[v] += scale * spare[v]
        task = claim_next(board)
