"""The arcs as the kernels want them: no self-loops, rows sorted by length, and cut into tasks."""

from itertools import pairwise

import numpy as np

from ...arrays import Array, namespace, to_host
from ...graph.arcs import Arcs, blocks, from_sorted_keys, pack
from ..watch import watch
from .device import Device, blocks_for
from .sources import BLOCK, LONG_ROW, PIECE, SHORT_ROW, TILE, Variant

BATCHES = 16
BATCH_WORK = 4096  # the least, in arcs and nodes, that is worth a launch


class Layout:
    """Everything here is in the new numbering: node `order[v]` of the graph is row v."""

    def __init__(self, device: Device, arcs: Arcs, turn: bool) -> None:
        """Sorts wherever `arcs` are. With `turn`, a node pulls from those who listen to it."""
        xp, up, n = namespace(arcs.heads), device.cupy.asarray, arcs.n_nodes
        looped, loop = xp.zeros(n, np.int64), xp.zeros(n)
        for part in blocks(arcs.n_arcs):
            at = xp.flatnonzero(_tails(arcs, part) == arcs.heads[part]) + part.start
            looped[arcs.heads[at]] = 1
            loop[arcs.heads[at]] = 1.0 if arcs.weights is None else arcs.weights[at]
        lengths = xp.bincount(arcs.heads, minlength=n) if turn and arcs.n_arcs else arcs.degrees()
        numbers = xp.arange(n, dtype=np.int32)
        order = xp.sort(pack(lengths - looped, numbers)).astype(np.int32)
        rank = xp.empty(n, np.int32)
        rank[order] = numbers
        kept = arcs.n_arcs - int(looped.sum())
        self.out = upload(device, _renumbered(arcs, rank, kept, False))
        self.rows = upload(device, _renumbered(arcs, rank, kept, True)) if turn else self.out
        self.rank, self.order, self.loop = up(rank), up(order), up(loop[order])
        self.degrees = up(arcs.degrees()[order].astype(np.int32))
        weights = self.rows.weights
        self.rough_weights = None if weights is None else weights.astype(np.float32)
        self.variant = Variant(self.rows.offsets.dtype == np.int64, weights is not None)
        self.away = device.cupy.empty(n, np.float64)
        out = n, self.out.offsets, self.out.weights, self.away
        device.launch("residual", "out_weights", self.variant, blocks_for(32 * n), *out)
        tasks, self.batches = plan(self.rows)
        self.tasks, self.task_count = up(tasks), len(tasks)
        self.sample = watch(self.rows.offsets, True)


def upload(device: Device, arcs: Arcs) -> Arcs:
    """With no copy of what is there already."""
    up = device.cupy.ascontiguousarray if namespace(arcs.heads) is not np else device.cupy.asarray
    return Arcs(
        up(arcs.offsets), up(arcs.heads), None if arcs.weights is None else up(arcs.weights)
    )


def _tails(arcs: Arcs, part: slice) -> Array:
    xp = namespace(arcs.heads)
    numbers = xp.arange(part.start, part.stop, dtype=arcs.offsets.dtype)
    tails: Array = xp.searchsorted(arcs.offsets, numbers, side="right") - 1
    return tails


def _renumbered(arcs: Arcs, rank: Array, kept: int, turn: bool) -> Arcs:
    xp, n = namespace(rank), arcs.n_nodes
    keys = xp.empty(arcs.n_arcs, np.int64)
    for part in blocks(arcs.n_arcs):
        tails, heads = rank[_tails(arcs, part)], rank[arcs.heads[part]]
        packed = pack(heads, tails) if turn else pack(tails, heads)
        keys[part] = xp.where(tails == heads, np.int64(n << 32), packed)  # loops sort to the end
    if arcs.weights is None:
        keys.sort()
        return from_sorted_keys(n, keys[:kept], None)
    order = xp.argsort(keys)[:kept]
    return from_sorted_keys(n, keys[order], arcs.weights[order])


def plan(rows: Arcs) -> tuple[Array, list[tuple[int, int]]]:
    """The tasks of kernels/rows.cuh, and the (first task, tasks) of each batch of a sweep."""
    xp, n, lengths = namespace(rows.heads), rows.n_nodes, rows.degrees()
    classes = xp.asarray(np.array([*range(SHORT_ROW + 1), LONG_ROW], lengths.dtype))
    starts = to_host(xp.searchsorted(lengths, classes)).tolist()
    parts = []
    for length, (first, last) in enumerate(pairwise(starts)):
        each = BLOCK // 32 if length == SHORT_ROW else min(BLOCK, TILE // max(length, 1))
        firsts = np.arange(first, last, each)
        parts.append(np.broadcast_arrays(firsts, np.minimum(each, last - firsts), 0, 1))
    pieces = -(-to_host(lengths[starts[-1] :]).astype(np.int64) // PIECE)
    owner = np.repeat(np.arange(pieces.size), pieces)
    piece = np.arange(owner.size) - (np.cumsum(pieces) - pieces)[owner]
    parts.append(np.broadcast_arrays(starts[-1] + owner, 1, piece, pieces[owner]))
    tasks = np.concatenate([np.stack(part, axis=1) for part in parts]).astype(np.int32)
    # The pieces of a row have equal work before them, so no cut falls among them.
    before = to_host(rows.offsets[xp.asarray(tasks[:, 0].copy())]).astype(np.int64) + tasks[:, 0]
    work = int(rows.offsets[-1]) + n
    count = min(BATCHES, 1 + work // BATCH_WORK)
    cuts = np.unique([*np.searchsorted(before, np.arange(count) * work // count), len(tasks)])
    return tasks, [(first, last - first) for first, last in pairwise(cuts.tolist())]
