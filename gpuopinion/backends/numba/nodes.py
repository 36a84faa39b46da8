"""Passes that join per-node input, in the graph's order, to state in its own `order`.

A task takes a range of nodes, batch by batch, so its input is read from memory once.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...jit.compiler import greater, kernel_only, relaxed, strict
from ..protocol import State
from . import threadpool
from .order import STRIDE
from .threadpool import ROWS, claim, claim_next

GROUP = np.uint64(32)  # places that share a peak; a task's part of a batch holds whole groups


@kernel_only
def _places(batches: Array, task: int, batch: int) -> tuple[Any, Any, Any]:
    """The task's places in that batch, and the node at the first."""
    size = np.uint64(ROWS) // STRIDE
    first, end = batches[batch] + np.uint64(task) * size, batches[batch + 1]
    last = first + size
    return first, last if last < end else end, np.uint64(task * ROWS + batch)


@strict
def reorder(
    worker: threadpool.WorkerContext, batches: Array, source: Array, target: Array, to_places: bool
) -> None:
    """Copy a vector from the graph's order into its own, or back."""
    task = claim(worker)
    while task >= 0:
        for batch in range(batches.size - 1):
            first, last, node = _places(batches, task, batch)
            for v in range(first, last):
                if to_places:
                    target[v] = source[node + (v - first) * STRIDE]
                else:
                    target[node + (v - first) * STRIDE] = source[v]
        task = claim_next(worker)


class Coefficients(NamedTuple):
    resistance: Array  # by node
    offdiag_weight: Array  # by place
    self_weight: Array


@strict
def fold_loops(
    worker: threadpool.WorkerContext, batches: Array, state: State, inputs: Coefficients
) -> None:
    """`common.fold_loops` in one pass, which also sets x and r for a rhs of ones."""
    absorb, row_scale = state.absorb, state.row_scale
    task = claim(worker)
    while task >= 0:
        for batch in range(batches.size - 1):
            first, last, node = _places(batches, task, batch)
            for v in range(first, last):
                absorb[v] = inputs.resistance[node + (v - first) * STRIDE]
            for v in range(first, last):
                alpha, offdiag, loop = absorb[v], inputs.offdiag_weight[v], inputs.self_weight[v]
                scale = offdiag + alpha * loop
                absorb[v] = alpha + (1 - alpha) * (alpha * loop / scale) if offdiag > 0 else 1.0
                row_scale[v] = (1 - alpha) / scale if offdiag > 0 else 0.0
            for v in range(first, last):
                state.x[v], state.r[v] = 0.0, 1.0
        task = claim_next(worker)


class Scores(NamedTuple):
    """A node's score is its absorb * x * value."""

    values: Array  # by node; if empty, all 1
    scores: Array  # by place
    peaks: Array  # by batch: the greatest in each group, or 0
    sums: Array  # by task


@relaxed  # the certificate allows for sums in any order
def score(worker: threadpool.WorkerContext, batches: Array, state: State, out: Scores) -> None:
    values, scores, peaks, sums = out
    task = claim(worker)
    while task >= 0:
        total = 0.0
        for batch in range(batches.size - 1):
            first, last, node = _places(batches, task, batch)
            for v in range(first, last):
                scores[v] = state.absorb[v] * state.x[v]
            for v in range(first, last if values.size else first):
                scores[v] *= values[node + (v - first) * STRIDE]
            for start in range(first, last, GROUP):
                peak = 0.0
                for v in range(start, start + GROUP if start + GROUP < last else last):
                    total, peak = total + scores[v], greater(scores[v], peak)
                peaks[batch, (start - batches[batch]) // GROUP] = peak
        sums[task] = total
        task = claim_next(worker)


@strict
def leading(batches: Array, scored: Scores, least: float, found: Array) -> int:
    """Lists the nodes that score `least` or more, and whose value is not negative."""
    values, scores, peaks, _ = scored
    count = 0
    for group in range(peaks.shape[1]):
        for batch in range(batches.size - 1):
            start, end = batches[batch] + np.uint64(group) * GROUP, batches[batch + 1]
            if peaks[batch, group] < least:
                continue
            for v in range(start, start + GROUP if start + GROUP < end else end):
                node = (v - batches[batch]) * STRIDE + np.uint64(batch)
                if scores[v] >= least and not (values.size and values[node] < 0):
                    found[count], count = node, count + 1
    return count
