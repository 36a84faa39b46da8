"""The graph's own CSR arrays, and the residual r = rhs + M x - x on them, with no layout.

Certificates rest on this residual, so it is in strict float64. The adjoint system, and the forward
system of a symmetric graph, sum along each row. Otherwise each row is scattered to its heads.
Either way the sums are compensated, so that no hub inflates the rounding error.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...graph.store import Store
from ...jit.compiler import ONE, ZERO, CsrView, as_readonly_unsigned, inline, strict, two_sum
from ..common import block_sum_depth
from ..protocol import State
from . import threadpool
from .threadpool import claim, claim_next, wait

ROW_COST = 3  # A row takes as long as this many arcs.
RUN = np.uint64(64)  # A plain sum has at most this many terms; see `block_sum_depth`.
# A scatter adds into this many private copies of its output, each from its own range of rows. The
# number is fixed, so that the order of every sum is independent of the thread count.
PARTS = 2
MIN_PARALLEL_WORK = 100_000  # A graph with less work than this has all its rows in the first part.
MAX_CHUNKS, CHUNK_WORK = 32, 8_000  # of each part; see `scan`


class UntiledRows:
    """What a system in the graph's order needs of the graph. It takes less than a pass to make."""

    def __init__(self, store: Store) -> None:
        arcs, n = store.scaled(), store.n_nodes
        self.out, self.symmetric = CsrView.of(arcs), store.symmetric
        self.offdiag_weight, self.self_weight = np.empty((2, n))
        self.push_costs = np.empty(n, np.float32)
        work = arcs.n_arcs + ROW_COST * n
        self.n_threads = PARTS if work >= MIN_PARALLEL_WORK else 1
        self.n_chunks = min(work // (PARTS * CHUNK_WORK), MAX_CHUNKS) if self.n_threads > 1 else 1
        cuts = np.full(PARTS * self.n_chunks + 1, n, np.uint64)
        _cut_evenly(self.out.offsets, cuts[: self.n_threads * self.n_chunks + 1])
        self.cuts = as_readonly_unsigned(cuts)
        vectors = self.offdiag_weight, self.self_weight, self.push_costs
        self.run(_out_weights, cuts.size - 1, self.out, self.cuts, *vectors)
        self._longest = int(np.nextafter(self.push_costs.max(), np.inf))

    def run(self, kernel: Any, tasks: int, *args: Any) -> None:
        """On all cores, unless the graph is too small to be worth waking them."""
        threadpool.run(kernel, tasks, *args, n_threads=None if self.n_threads > 1 else 1)

    @cached_property
    def in_weight(self) -> Array:
        """Each node's weight from other nodes. Only an initial guess depends on it."""
        totals = np.zeros((PARTS, self.self_weight.size), np.float32)
        self.run(_in_weights, PARTS, self.out, self.cuts[:: self.n_chunks].copy(), totals)
        return np.asarray(totals[0] + totals[1] - self.self_weight)

    def row_sum_depth(self, adjoint: bool) -> int:
        """In unit roundoffs. A compensated sum of n terms is right to 1 + n^2 2^-53 of them."""
        if adjoint or self.symmetric:
            return block_sum_depth(self._longest)
        return 5 + (self.self_weight.size**2 >> 52)

    def residual(self, state: State, adjoint: bool, scratch: Array) -> None:
        """Raise negative x to 0, and overwrite r. `scratch` has 2 * PARTS vectors to overwrite."""
        chunks, n = self.cuts.size - 1, state.x.size
        if adjoint or self.symmetric:
            self.run(
                _gathered_residual, 2 * chunks, self.out, self.cuts, state, adjoint, scratch[0]
            )
        else:
            sums = scratch[: 2 * PARTS].reshape(PARTS, n + 1, 2)
            self.run(_scattered_residual, PARTS + chunks, self.out, self.cuts, state, sums)


@strict
def _cut_evenly(offsets: Array, cuts: Array) -> None:
    """Fill `cuts` with the first rows of chunks of equal work, by bisection, and the end."""
    n = offsets.size - 1
    for chunk in range(cuts.size - 1):
        low, high = 0, n
        target = (np.int64(offsets[n]) + ROW_COST * n) * chunk // (cuts.size - 1)
        while low < high:
            middle = (low + high) // 2
            before = np.int64(offsets[middle]) + ROW_COST * middle < target
            low, high = (middle + 1, high) if before else (low, middle)
        cuts[chunk] = low


@strict
def _out_weights(
    worker: threadpool.WorkerContext,
    out: CsrView,
    cuts: Array,
    offdiag_weight: Array,
    self_weight: Array,
    push_costs: Array,
) -> None:
    """A weighted sum is right to 2 roundings."""
    offsets, heads, weights = out
    chunk = claim(worker)
    while chunk >= 0:
        for node in range(cuts[chunk], cuts[chunk + 1]):
            first, end = np.uint64(offsets[node]), np.uint64(offsets[node + ONE])
            arc, left = first, end - first
            while left > ONE:  # The heads ascend, so a bisection finds the self-loop.
                half = left >> ONE
                arc, left = arc + (half if heads[arc + half] <= node else ZERO), left - half
            loop = 1.0 if left > ZERO and heads[arc] == node else 0.0
            degree = float(np.int64(end - first))
            total, error = degree - loop, 0.0
            if weights.size:
                total, loop = 0.0, weights[arc] if loop else 0.0
                for each in range(first, end):
                    weight = 0.0 if heads[each] == node else weights[each]
                    total, error = two_sum(total, error, weight)
            offdiag_weight[node], self_weight[node], push_costs[node] = (
                total + error,
                loop,
                degree + 1,
            )
        chunk = claim_next(worker)


@strict
def _in_weights(worker: threadpool.WorkerContext, out: CsrView, cuts: Array, totals: Array) -> None:
    offsets, heads, weights = out
    part = claim(worker)
    while part >= 0:
        own = totals[part]
        for arc in range(offsets[cuts[part]], offsets[cuts[part + 1]]):
            own[heads[arc]] += np.float32(weights[arc]) if weights.size else np.float32(1)
        part = claim_next(worker)


@inline
def _plain_sum(
    heads: Array, weights: Array, operand: Array, node: Any, arc: Any, end: Any
) -> float:
    """Without a self-loop. Two arcs a step halve the chain of dependent additions."""
    even, odd = 0.0, 0.0
    while arc < end:
        following = arc + ONE if arc + ONE < end else arc
        u, v = heads[arc], heads[following]
        a, b = operand[u], operand[v]
        if weights.size:
            a, b = a * weights[arc], b * weights[following]
        even += a if u != node else 0.0
        odd += b if (v != node) & (following != arc) else 0.0
        arc += ONE + ONE
    return even + odd


@strict
def _gathered_residual(
    worker: threadpool.WorkerContext,
    out: CsrView,
    cuts: Array,
    state: State,
    adjoint: bool,
    operand: Array,
) -> None:
    """The first half of the jobs fill in the operand, and the second half sum the rows."""
    x, r, row_scale, rhs, chunks = state.x, state.r, state.row_scale, state.rhs, cuts.size - 1
    offsets, heads, weights = out
    job = claim(worker)
    while job >= 0:
        if job < chunks:
            for v in range(cuts[job], cuts[job + 1]):
                x[v] = 0.0 if x[v] < 0 else x[v]
                operand[v] = x[v] if adjoint else row_scale[v] * x[v]
        else:
            wait(worker.counters, chunks)
            for v in range(cuts[job - chunks], cuts[job - chunks + 1]):
                first, end = np.uint64(offsets[v]), np.uint64(offsets[v + ONE])
                total, error = 0.0, 0.0
                while first + RUN < end:
                    total, error = two_sum(
                        total, error, _plain_sum(heads, weights, operand, v, first, first + RUN)
                    )
                    first += RUN
                total += error + _plain_sum(heads, weights, operand, v, first, end)
                r[v] = (
                    total * (row_scale[v] if adjoint else 1.0) + (rhs[v] if rhs.size else 1.0)
                ) - x[v]
        job = claim_next(worker)


@strict
def _scattered_residual(
    worker: threadpool.WorkerContext, out: CsrView, cuts: Array, state: State, sums: Array
) -> None:
    """The first PARTS jobs scatter into `sums`, which holds a total and its error for each node."""
    (offsets, heads, weights), x, r, rhs = out, state.x, state.r, state.rhs
    chunks = (cuts.size - 1) // PARTS
    job = claim(worker)
    while job >= 0:
        if job < PARTS:
            own = sums[job]
            for each in range(x.size):
                own[each, 0], own[each, 1] = 0.0, 0.0
            for u in range(cuts[job * chunks], cuts[(job + 1) * chunks]):
                x[u] = 0.0 if x[u] < 0 else x[u]
                flow, before = state.row_scale[u] * x[u], (own[u, 0], own[u, 1])
                for arc in range(offsets[u], offsets[u + ONE]):
                    head, term = heads[arc], flow * weights[arc] if weights.size else flow
                    own[head, 0], own[head, 1] = two_sum(own[head, 0], own[head, 1], term)
                own[u, 0], own[u, 1] = before  # This undoes a self-loop.
        else:
            wait(worker.counters, PARTS)
            for v in range(cuts[job - PARTS], cuts[job - PARTS + 1]):
                inflow = (sums[0, v, 0] + sums[1, v, 0]) + (sums[0, v, 1] + sums[1, v, 1])
                r[v] = (inflow + (rhs[v] if rhs.size else 1.0)) - x[v]
        job = claim_next(worker)
