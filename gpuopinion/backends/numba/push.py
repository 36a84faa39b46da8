"""Forward and reverse push from a sparse frontier, first in, first out, on one thread."""

import numpy as np

from ...arrays import Array
from ..protocol import GRAIN
from .jit import prefetch, strict


@strict
def forward(
    offsets: Array,
    heads: Array,
    weights: Array | None,
    rank: Array,
    order: Array,
    share: Array,
    x: Array,
    r: Array,
    threshold: float,
    budget: int,
) -> tuple[int, int, float, bool]:
    """The arcs are the graph's own, in its numbering; the state is in the layout's."""
    n = x.size
    ring, queued = np.empty(n + 1, np.uint32), np.zeros(n, np.bool_)
    front, back = 0, 0
    for v in range(n):
        if abs(r[v]) - GRAIN * abs(x[v]) > threshold:
            ring[back], queued[v] = v, True
            back += 1
    pushes, arcs, moved = 0, 0, 0.0
    while front != back and pushes + arcs < budget:
        u = ring[front]
        front = front + 1 if front < n else 0
        queued[u] = False
        amount = r[u]
        if abs(amount) - GRAIN * abs(x[u]) <= threshold:
            continue
        r[u] = 0.0  # taken before it is spread
        x[u] += amount
        node, flow = np.int64(order[u]), share[u] * amount
        start, stop = offsets[node], offsets[node + 1]
        for arc in range(start, stop):
            prefetch(r, rank[heads[arc]])
        for arc in range(start, stop):
            v = rank[heads[arc]]
            if v != u:
                r[v] += flow if weights is None else flow * weights[arc]
                arcs += 1
                if abs(r[v]) > threshold and not queued[v]:
                    ring[back], queued[v] = v, True
                    back = back + 1 if back < n else 0
        pushes += 1
        moved += abs(amount)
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
    residual: Array,
    totals: Array,
    threshold: float,
    budget: int,
) -> tuple[float, int, int, bool]:
    """`residual` is zero except at `held`. Unless empty, `totals` gathers what is pushed."""
    n = r.size
    ring, queued = np.empty(n + 1, np.uint32), np.zeros(n, np.bool_)
    front, back = 0, 0
    for v in held:
        if residual[v] > threshold * absorb[v]:
            ring[back], queued[v] = v, True
            back += 1
    total, pushes, arcs = 0.0, 0, 0
    while front != back and pushes + arcs < budget:
        v = np.int64(ring[front])
        front = front + 1 if front < n else 0
        amount = residual[v]
        residual[v], queued[v] = 0.0, False
        total += r[v] * amount
        if totals.size:
            totals[v] += amount
        for arc in range(offsets[v], offsets[v + 1]):
            u = heads[arc]
            residual[u] += share[u] * (amount if weights is None else weights[arc] * amount)
            arcs += 1
            if residual[u] > threshold * absorb[u] and not queued[u]:
                ring[back], queued[u] = u, True
                back = back + 1 if back < n else 0
        pushes += 1
    return total, pushes, arcs, front == back
