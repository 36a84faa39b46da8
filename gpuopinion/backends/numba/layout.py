"""What sweeps need, prepared once for a graph: its nodes in batches, and its arcs in tiles."""

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Array, distinct
from ...graph.arcs import Arcs
from ...graph.store import Store
from ...jit.compiler import ONE, ZERO, CsrView, as_readonly_unsigned, prefetch, strict, two_sum
from ..batches import BATCHES, omega_max_for, reciprocity_omega_max
from . import threadpool, tiles
from .block import Tiling
from .order import Order, by_place, interleaved
from .threadpool import claim, claim_next

MAX_COUNTING_THREADS = 4  # each takes four bytes a node
TASK_ARCS = 1 << 16
ARCS_AHEAD = np.uint64(48)  # how far prefetches lead
STRIDE = np.uint64(BATCHES)


class Tallies(NamedTuple):
    """By place: each node's weight to others, to itself, and to others in its batch."""

    offdiag_weight: Array
    self_weight: Array
    in_batch_weight: Array


class Layout:
    def __init__(self, store: Store, adjoint: bool) -> None:
        """Tiles of the transposed adjacency matrix, or if `adjoint` of the matrix itself."""
        arcs, n = store.scaled(), store.n_nodes
        self.out, self.order = CsrView.of(arcs), interleaved(n)
        transpose = not adjoint and not store.symmetric
        n_threads = (
            min(threadpool.thread_count(), MAX_COUNTING_THREADS)
            if transpose
            else threadpool.thread_count()
        )
        tallies, counts = (
            Tallies(*(np.empty(n) for _ in range(3))),
            np.zeros((n_threads, n * transpose), np.int32),
        )
        cuts = _task_cuts(arcs)
        threadpool.run(
            _tally, cuts.size - 1, self.out, cuts, self.order, tallies, counts, n_threads=n_threads
        )
        self.offdiag_weight, self.self_weight = tallies.offdiag_weight, tallies.self_weight
        self.omega_max = omega_max_for(tallies.in_batch_weight, tallies.offdiag_weight)
        degrees = by_place(arcs.degrees().astype(np.int32, copy=False))
        self.push_costs = np.add(degrees, 1, dtype=np.float32)
        looped = self.self_weight > 0
        lengths = out_lengths = degrees - looped
        if transpose:
            lengths = by_place(functools.reduce(np.add, counts)) - looped
        del tallies, counts, looped, degrees
        if adjoint and not store.symmetric:
            tiled = tiles.tiles_from_rows(self.out, self.order, lengths)
        else:
            tiled = tiles.tiles_from_columns(self.out, self.order, lengths, out_lengths)
        self.sizes = np.add(lengths, 1, dtype=np.float32)
        self.tiling = Tiling(tiled)
        self._reciprocal_omega_max: Array | None = None

    def reciprocity_omega_max(self, store: Store) -> Array:
        if self._reciprocal_omega_max is None:
            self._reciprocal_omega_max = reciprocity_omega_max(
                self.omega_max, by_place(store.reciprocities())
            )
        return self._reciprocal_omega_max


def layout_of(store: Store, adjoint: bool) -> Layout:
    """The two systems of a symmetric graph share one layout."""
    return store.cached(("numba", adjoint and not store.symmetric), lambda: Layout(store, adjoint))


def _task_cuts(arcs: Arcs) -> Array:
    """The first row of each task of about TASK_ARCS arcs, and the end."""
    marks = np.arange(0, arcs.n_arcs, TASK_ARCS, dtype=arcs.offsets.dtype)
    ends = np.array([0, arcs.n_nodes])
    return as_readonly_unsigned(distinct(np.searchsorted(arcs.offsets, marks), ends))


@strict
def _tally(
    worker: threadpool.WorkerContext,
    out: CsrView,
    cuts: Array,
    order: Order,
    tallies: Tallies,
    counts: Array,
) -> None:
    """A weighted sum is right to 2 roundings. Unless empty, `counts` gets in-degrees."""
    offsets, heads, weights, in_degrees = (
        out.offsets,
        out.heads,
        out.weights,
        counts[worker.thread_id],
    )
    task = claim(worker)
    while task >= 0:
        for node in range(cuts[task], cuts[task + 1]):
            span = range(np.uint64(offsets[node]), np.uint64(offsets[node + ONE]))
            offdiag_weight, error, self_weight, in_batch_weight = 0.0, 0.0, 0.0, 0.0
            if weights.size:
                for arc in span:
                    weight = 0.0 if heads[arc] == node else weights[arc]
                    offdiag_weight, error = two_sum(offdiag_weight, error, weight)
                    self_weight += weights[arc] - weight
                    in_batch_weight += weight if (heads[arc] ^ node) % STRIDE == 0 else 0.0
            else:
                loops, batched = ZERO, ZERO
                for arc in span:
                    loops += np.uint64(heads[arc] == node)
                    batched += np.uint64((heads[arc] ^ node) % STRIDE == 0)
                self_weight, in_batch_weight = (
                    float(np.int64(loops)),
                    float(np.int64(batched - loops)),
                )
                offdiag_weight = float(np.int64(offsets[node + ONE] - offsets[node])) - self_weight
            place = order.places[node]
            tallies.offdiag_weight[place] = offdiag_weight + error
            tallies.self_weight[place] = self_weight
            tallies.in_batch_weight[place] = in_batch_weight
        if in_degrees.size:
            end = np.uint64(offsets[cuts[task + 1]])
            for arc in range(np.uint64(offsets[cuts[task]]), end):
                if arc + ARCS_AHEAD < end:
                    prefetch(in_degrees, heads[arc + ARCS_AHEAD])
                in_degrees[heads[arc]] += 1
        task = claim_next(worker)
