"""Where each node's entries are stored: batch by batch, so that a batch's rows are contiguous.

Node v is in batch v mod BATCHES, which is a power of two. `batches` holds the first place of each
batch, and the end.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ...jit.compiler import as_readonly_unsigned, inline, strict
from ..batches import BATCHES
from . import threadpool
from .threadpool import WorkerContext, chunk_range, claim, claim_next

STRIDE, BATCH_BITS = np.uint64(BATCHES), BATCHES.bit_length() - 1


def batch_starts(n: int) -> Array:
    batch = np.arange(BATCHES + 1)
    starts: Array = batch * (n // BATCHES) + np.minimum(batch, n % BATCHES)
    return starts


def by_place(values: Array) -> Array:
    return np.concatenate([values[batch::BATCHES] for batch in range(BATCHES)])


def places_of(batches: Array, nodes: Array) -> Array:
    places: Array = batches[nodes & (BATCHES - 1)] + (nodes >> BATCH_BITS)
    return places


@inline
def place_of(batches: Array, node: Any) -> Any:
    return np.uint64(batches[node % STRIDE]) + node // STRIDE


def to_places(batches: Array, values: Array, target: Array) -> None:
    """`by_place` for float64, on all cores."""
    # The kernel checks no bounds, so the shape is checked here.
    values = np.broadcast_to(np.asarray(values, np.float64), target.shape)
    given = batches, as_readonly_unsigned(values), target
    threadpool.run(_scatter, threadpool.row_tasks(target.size), *given)


def to_nodes(batches: Array, values: Array, factors: Array, target: Array) -> Array:
    """Fill `target` in the graph's order with `values`, times `factors` unless that is empty."""
    threadpool.run(_gather, threadpool.row_tasks(target.size), batches, values, factors, target)
    return target


@strict
def _scatter(worker: WorkerContext, batches: Array, values: Array, target: Array) -> None:
    task = claim(worker)
    while task >= 0:
        first, last = chunk_range(task, target.size)
        for node in range(first, last):
            target[place_of(batches, node)] = values[node]
        task = claim_next(worker)


@strict
def _gather(
    worker: WorkerContext, batches: Array, values: Array, factors: Array, target: Array
) -> None:
    task = claim(worker)
    while task >= 0:
        first, last = chunk_range(task, target.size)
        for node in range(first, last):
            v = place_of(batches, node)
            target[node] = values[v] * factors[v] if factors.size else values[v]
        task = claim_next(worker)
