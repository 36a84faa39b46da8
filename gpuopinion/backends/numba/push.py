"""Forward and reverse push from a sparse frontier, first in, first out, on one thread.

Every access here misses the cache, so each is asked for ahead of its use.
"""

import numpy as np

from ...arrays import Array
from ..protocol import GRAIN
from .jit import prefetch, strict

UNTOUCHED, TOUCHED, QUEUED = 0, 1, 2
SOON, LATER = 3, 8  # places in the queue


@strict
def forward(
    offsets: Array,
    heads: Array,
    weights: Array | None,
    rank: Array | None,
    order: Array | None,
    share: Array,
    x: Array,
    r: Array,
    ring: Array,
    queued: Array,
    resume: Array,
    threshold: float,
    budget: int,
) -> tuple[int, int, float, bool]:
    """With `rank` and `order`, the arcs are in the graph's numbering and not the state's.

    The queue starts from node `resume[0]`, where the last call ran out, so that no node starves.
    """
    n = x.size
    for v in range(n):
        queued[v] = abs(r[v]) - GRAIN * abs(x[v]) > threshold
    front, back = 0, 0
    for first, last in ((resume[0], n), (0, resume[0])):
        for v in range(first, last):
            if queued[v]:
                ring[back], back = v, back + 1
    pushes, arcs, moved = 0, 0, 0.0
    while front != back and pushes + arcs < budget:
        if front + LATER < back:
            later, soon = ring[front + LATER], ring[front + SOON]
            prefetch(x, later), prefetch(r, later), prefetch(share, later)
            prefetch(offsets, later if order is None else order[later])
            prefetch(heads, offsets[soon if order is None else order[soon]])
        u = ring[front]
        front = front + 1 if front < n else 0
        queued[u] = False
        amount = r[u]
        if abs(amount) - GRAIN * abs(x[u]) <= threshold:
            continue
        r[u] = 0.0  # taken before it is spread
        x[u] += amount
        row, flow = np.int64(u if order is None else order[u]), share[u] * amount
        start, stop = offsets[row], offsets[row + 1]
        for arc in range(start, stop):
            prefetch(r, heads[arc] if rank is None else rank[heads[arc]])
        for arc in range(start, stop):
            head = heads[arc] if rank is None else rank[heads[arc]]
            if head != u:
                r[head] += flow if weights is None else flow * weights[arc]
                arcs += 1
                if abs(r[head]) > threshold and not queued[head]:
                    ring[back], queued[head] = head, True
                    back = back + 1 if back < n else 0
        pushes += 1
        moved += abs(amount)
    resume[0] = 0 if front == back else ring[front]
    return pushes, arcs, moved, front == back


@strict
def reverse(
    offsets: Array,
    heads: Array,
    weights: Array | None,
    absorb: Array,
    share: Array,
    r: Array,
    held: Array,
    values: Array,
    residual: Array,
    ring: Array,
    touched: Array,
    marks: Array,
    totals: Array,
    threshold: float,
    budget: int,
) -> tuple[Array, Array, float, int, int, bool]:
    """Resumes from `values` at `held`, and returns the same pair first.

    `marks` is UNTOUCHED before and after, and says where `residual` means anything, so no pass over
    all the nodes is needed. Unless empty, `totals` gathers what is pushed.
    """
    n, count = r.size, held.size
    front, back = 0, 0
    for i in range(count):
        v = touched[i] = held[i]
        residual[v], marks[v] = values[i], TOUCHED
        if values[i] > threshold * absorb[v]:
            ring[back], marks[v], back = v, QUEUED, back + 1
    total, pushes, arcs = 0.0, 0, 0
    while front != back and pushes + arcs < budget:
        if front + LATER < back:
            later = ring[front + LATER]
            prefetch(offsets, later), prefetch(r, later), prefetch(residual, later)
            prefetch(heads, offsets[ring[front + SOON]])
        node = np.int64(ring[front])
        front = front + 1 if front < n else 0
        amount = residual[node]
        residual[node], marks[node] = 0.0, TOUCHED
        total += r[node] * amount
        if totals.size:
            totals[node] += amount
        for arc in range(offsets[node], offsets[node + 1]):
            u = heads[arc]
            prefetch(residual, u), prefetch(share, u), prefetch(absorb, u), prefetch(marks, u)
        for arc in range(offsets[node], offsets[node + 1]):
            u = heads[arc]
            if marks[u] == UNTOUCHED:
                touched[count], residual[u], marks[u], count = u, 0.0, TOUCHED, count + 1
            residual[u] += share[u] * (amount if weights is None else weights[arc] * amount)
            arcs += 1
            if residual[u] > threshold * absorb[u] and marks[u] != QUEUED:
                ring[back], marks[u] = u, QUEUED
                back = back + 1 if back < n else 0
        pushes += 1
    left = np.empty(count)
    for i in range(count):
        left[i], marks[touched[i]] = residual[touched[i]], UNTOUCHED
    return touched[:count].copy(), left, total, pushes, arcs, front == back
