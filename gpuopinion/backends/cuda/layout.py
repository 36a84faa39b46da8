"""The arcs as the kernels want them: no self-loops, rows in order, and cut into tasks."""

from itertools import pairwise

import numpy as np

from ...arrays import Array, beside, namespace, to_device, to_host
from ...errors import fault
from ...graph.arcs import Arcs
from ...graph.sorting import pack
from ...graph.store import Store
from ..batches import BATCHES, batch_count, omega_max_for, reciprocity_omega_max, row_keys
from .audit import draw_sample
from .device import Device, blocks_for
from .renumbering import OnDevice, OnHost, sorted_rows
from .sources import BLOCK, LONG_ROW, PIECE, SHORT_ROW, TILE, Variant

BATCH_ARCS = 4096  # the least that is worth a launch
# Under this many arcs a launch costs more than its batch does, and fewer batches are quicker.
SMALL_ARCS, SMALL_BATCHES = 4_000_000, 4


class Tasked:
    """Rows for the nodes from `base` on, in the order of `row_keys`, and their tasks."""

    def __init__(self, device: Device, rows: Arcs, keys: Array, base: int = 0) -> None:
        tasks, self.batches = plan(rows, keys)
        self.tasks, self.count, self.base = to_device(tasks), len(tasks), base
        self.rows = rows.to_device()
        weights = self.rows.weights
        self.weights_f32 = None if weights is None else weights.astype(np.float32)
        self.variant = Variant(rows.offsets.dtype == np.int64, weights is not None)

    @classmethod
    def of_block(cls, device: Device, rows: Arcs, batches: Array, base: int) -> "Tasked":
        members = np.repeat(np.arange(BATCHES), np.diff(batches))
        return cls(device, rows, row_keys(members, rows.degrees(), BATCHES, LONG_ROW), base)


class Layout:
    """Everything here is in the new numbering: node `order[v]` of the graph is row v."""

    def __init__(self, device: Device, arcs: Arcs, transpose: bool) -> None:
        """Sorts wherever `arcs` are. With `transpose`, each row holds a node's in-arcs."""
        xp, up, n = namespace(arcs.heads), to_device, arcs.n_nodes
        steps = OnHost(arcs) if xp is np else OnDevice(device, arcs)
        lengths, self_weight = steps.counted(transpose)
        most = SMALL_BATCHES if arcs.n_arcs < SMALL_ARCS else BATCHES
        count, numbers = (
            min(batch_count(arcs.n_arcs, BATCH_ARCS), most),
            xp.arange(n, dtype=np.int32),
        )
        keys = xp.sort(pack(row_keys(numbers, lengths, count, LONG_ROW), numbers))
        order, rank = keys.astype(np.int32), xp.zeros(n, np.int32)
        rank[order] = numbers
        self.rank, self.order, self.self_weight = up(rank), up(order), up(self_weight[order])
        wanted, kept = steps.checksum()[0], arcs.n_arcs - int((self_weight > 0).sum())

        def renumbered(transposed: bool) -> Arcs:
            rows = sorted_rows(arcs, steps.keys(rank, transposed), kept).to_device()
            if OnDevice(device, rows).checksum(self.order, transposed) != (wanted, kept):
                raise fault("the arcs that it laid out are not the graph's")
            return rows

        self.out = renumbered(False)
        rows = renumbered(True) if transpose else self.out
        self.tasked = Tasked(device, rows, up(keys >> 32))
        self.sample = draw_sample(device, arcs, lengths, transpose)
        self.push_costs = up((arcs.degrees()[order] + 1).astype(np.float32))
        self.sizes = (rows.degrees() + 1).astype(np.float32)
        self.offdiag_weight, in_batch_weight = (
            device.cupy.empty(n, np.float64),
            device.cupy.empty(n, np.float64),
        )
        out = self.out.offsets, self.out.heads, self.out.weights, self.order, count
        device.launch(
            "layout",
            "out_weights",
            self.tasked.variant,
            blocks_for(32 * n),
            n,
            *out,
            self.offdiag_weight,
            in_batch_weight,
        )
        self.omega_max = omega_max_for(in_batch_weight, self.offdiag_weight)
        self._reciprocal_omega_max: Array | None = None

    def reciprocity_omega_max(self, store: Store) -> Array:
        if self._reciprocal_omega_max is None:
            reciprocities = to_device(store.reciprocities())
            self._reciprocal_omega_max = reciprocity_omega_max(
                self.omega_max, reciprocities[self.order]
            )
        return self._reciprocal_omega_max


def plan(rows: Arcs, keys: Array) -> tuple[Array, list[tuple[int, int]]]:
    """The tasks of kernels/rows.cuh, and the (first task, tasks) of each batch of a sweep."""
    xp, classes = namespace(keys), [*range(SHORT_ROW + 1), LONG_ROW, LONG_ROW + 1]
    marks = np.add.outer(np.arange(BATCHES) * (LONG_ROW + 1), classes)
    starts = to_host(xp.searchsorted(keys, beside(marks.ravel(), keys))).reshape(marks.shape)
    long = np.concatenate([np.arange(*ends) for ends in starts[:, -2:]])
    rows_at = beside(long, keys)
    lengths = to_host(rows.offsets[rows_at + 1] - rows.offsets[rows_at]).astype(np.int64)
    pieces = -(-lengths // PIECE)
    owner = np.repeat(np.arange(pieces.size), pieces)
    piece = np.arange(owner.size) - (np.cumsum(pieces) - pieces)[owner]
    parts = [np.broadcast_arrays(long[owner], 1, piece, pieces[owner])]
    for batch in starts.tolist():
        for length, (first, last) in enumerate(pairwise(batch[:-1])):
            each = BLOCK // 32 if length == SHORT_ROW else min(BLOCK, TILE // max(length, 1))
            firsts = np.arange(first, last, each)
            parts.append(np.broadcast_arrays(firsts, np.minimum(each, last - firsts), 0, 1))
    tasks = np.concatenate([np.stack(part, axis=1) for part in parts]).astype(np.int32)
    tasks = tasks[np.argsort(tasks[:, 0], kind="stable")]
    cuts = np.unique([*np.searchsorted(tasks[:, 0], starts[:, 0]), len(tasks)])
    return tasks, [(first, last - first) for first, last in pairwise(cuts.tolist())]
