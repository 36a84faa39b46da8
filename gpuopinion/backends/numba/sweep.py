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

ONE = np.uint64(1)
RUN = np.uint64(256)  # terms added in working precision before a hub's total moves to float64


@relaxed
def begin(
    board: Array,
    r: Array,
    share: Array,
    scale: float,
    guess: float,
    work: Array,
    slots: Array,
) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, r.size)
        for v in range(first, last):
            work[0, v], work[1, v], slots[0, v] = r[v] * (1 / scale), share[v], guess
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
    work: Array,
    slots: Array,
    changes: Array,
    slot: int,
    mix: Array,
    products: Array,
) -> None:
    wanted, share, sent = work[0], work[1], work[2]
    values, change = slots[slot], changes[slot]
    one = work.dtype.type(1)
    task = claim(board)
    while task >= 0:
        stage, chunk = plan[task, 0], plan[task, 1]
        first, last = chunks[chunk], chunks[chunk + 1]
        wait(board, plan[task, 2])
        if stage == 0:
            combine(slots, mix, first, last, change)
            for v in range(first, last):
                sent[v] = change[v] * (one if adjoint else share[v])
        elif stage == 1:
            _pull(first, last, offsets, heads, weights, sent, values)
        else:
            weighed = np.empty(np.int64(last - first), work.dtype)
            for v in range(first, last):
                value = wanted[v] + values[v] * (share[v] if adjoint else one)
                values[v], change[v] = value, value - change[v]
                sent[v] = value * (one if adjoint else share[v])
            for v in range(first, last):
                length = work.dtype.type(np.int32(offsets[v + ONE] - offsets[v]))
                weighed[v - first] = change[v] / (one + length)
            for other in range(max(mix.size, slot + 1)):
                total = one - one
                for v in range(first, last):
                    total += weighed[v - first] * changes[other, v]
                products[chunk, other] = total
        task = claim_next(board)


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
