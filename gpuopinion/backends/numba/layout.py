"""What is prepared once for a graph: its nodes dealt into batches, and its arcs in tiles."""

import functools
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, distinct
from ...graph.store import Store
from ..batches import BATCHES, cautious_caps, relaxation_caps
from . import team, tiles
from .block import Tiling
from .jit import ONE, ZERO, Rows, given, inline, strict
from .team import claim, claim_next
from .tiles import Order, add_exactly

COUNTING_LANES = 4  # each takes four bytes a node
TASK_ARCS = 1 << 16
STRIDE = np.uint64(BATCHES)


class Tallies(NamedTuple):
    """By place: each node's weight to others, to itself, and to others in its batch."""

    away: Array
    loop: Array
    late: Array


class Layout:
    def __init__(self, store: Store, adjoint: bool) -> None:
        """A node hears those who listen to it; or if `adjoint`, those whom it listens to."""
        arcs, n = store.scaled(), store.n_nodes
        self.out, self.order = Rows.of(arcs), _dealt(n)
        turn = not adjoint and not store.symmetric
        lanes = min(team.thread_count(), COUNTING_LANES) if turn else team.thread_count()
        tallies, counts = (
            Tallies(*(np.empty(n) for _ in range(3))),
            np.zeros((lanes, n * turn), np.int32),
        )
        marks = np.arange(0, arcs.n_arcs, TASK_ARCS, dtype=arcs.offsets.dtype)
        cuts = given(distinct(np.searchsorted(arcs.offsets, marks), np.array([0, n])))
        team.run(_tally, cuts.size - 1, self.out, cuts, self.order, tallies, counts, lanes=lanes)
        self.away, self.loop = tallies.away, tallies.loop
        self.caps = relaxation_caps(tallies.late, tallies.away)
        degrees = _by_place(arcs.degrees().astype(np.int32, copy=False))
        self.costs = np.add(degrees, 1, dtype=np.float32)
        looped = self.loop > 0
        lengths = out_lengths = degrees - looped
        if turn:
            lengths = _by_place(functools.reduce(np.add, counts)) - looped
        del tallies, counts, looped, degrees
        if adjoint and not store.symmetric:
            tiled = tiles.from_rows(self.out, self.order, lengths)
        else:
            tiled = tiles.from_senders(self.out, self.order, lengths, out_lengths)
        self.sizes = np.add(lengths, 1, dtype=np.float32)
        self.tiling = Tiling(tiled)
        self._cautious: Array | None = None
        self.spare: deque[Array] = deque(maxlen=1)  # see `NumbaSystem`

    def cautious_caps(self, store: Store) -> Array:
        if self._cautious is None:
            self._cautious = cautious_caps(self.caps, _by_place(store.reciprocities()))
        return self._cautious


def _by_place(values: Array) -> Array:
    return np.concatenate([values[batch::BATCHES] for batch in range(BATCHES)])


def _dealt(n: int) -> Order:
    nodes = [np.arange(batch, n, BATCHES, dtype=np.uint32) for batch in range(BATCHES)]
    batches = np.cumsum([0, *map(len, nodes)])
    places = np.arange(-(-n // BATCHES), dtype=np.uint32)[:, None] + batches[:-1].astype(np.uint32)
    return Order(given(np.concatenate(nodes)), given(places.ravel()[:n]), given(batches))


@inline
def place_of(batches: Array, node: Any) -> Any:
    """`Order.places[node]`, with no scattered read."""
    return batches[node % STRIDE] + node // STRIDE


@strict
def _tally(
    seat: team.Seat, out: Rows, cuts: Array, order: Order, tallies: Tallies, counts: Array
) -> None:
    """A weighted sum is right to 2 roundings. Unless empty, `counts` gets in-degrees."""
    offsets, heads, weights, heard = out.offsets, out.heads, out.weights, counts[seat.lane]
    task = claim(seat)
    while task >= 0:
        for node in range(cuts[task], cuts[task + 1]):
            span = range(np.uint64(offsets[node]), np.uint64(offsets[node + ONE]))
            away, lost, loop, late = 0.0, 0.0, 0.0, 0.0
            if weights.size:
                for arc in span:
                    weight = 0.0 if heads[arc] == node else weights[arc]
                    away, lost = add_exactly(away, lost, weight)
                    loop += weights[arc] - weight
                    late += weight if (heads[arc] ^ node) % STRIDE == 0 else 0.0
            else:
                loops, batched = ZERO, ZERO
                for arc in span:
                    loops += np.uint64(heads[arc] == node)
                    batched += np.uint64((heads[arc] ^ node) % STRIDE == 0)
                loop, late = float(np.int64(loops)), float(np.int64(batched - loops))
                away = float(np.int64(offsets[node + ONE] - offsets[node])) - loop
            place = order.places[node]
            tallies.away[place], tallies.loop[place], tallies.late[place] = away + lost, loop, late
        if heard.size:
            for arc in range(offsets[cuts[task]], offsets[cuts[task + 1]]):
                heard[heads[arc]] += 1
        task = claim_next(seat)
