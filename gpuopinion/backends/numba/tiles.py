"""Cache-blocked sparse matrix-vector products: the arcs in tiles of 16-bit coordinates.

Rows are cut into tasks and columns into parts, each of at most 2^16. A tile holds the arcs of one
task and one part, in column order, so the input and the output of a tile both stay in the cache. A
product has no loop over short rows to mispredict. One counting sort builds the tiles from the rows
or from the columns of the matrix, with no transpose.

The terms of a long row are split over several partial sums, which shortens both the chain of
dependent additions and the rounding error.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array, distinct
from ...graph.arcs import Arcs
from ...jit.compiler import ONE, ZERO, CsrView, as_readonly_unsigned, kernel_only, strict, two_sum
from ..common import block_sum_depth
from . import threadpool
from .order import Order
from .threadpool import claim, claim_next

SPAN = 1 << 16
BITS, LOW = np.uint32(16), np.uint32(SPAN - 1)
TWO, THREE, FOUR = np.uint64(2), np.uint64(3), np.uint64(4)
RUN = 64  # A partial sum has this many terms, up to SPAN / 2 sums in a row; see `block_sum_depth`.
ROW_COST = 4  # A row takes as long as this many arcs.
TASK_WORK = 1 << 14  # A task needs this many arcs to be worth claiming.
# A batch has at most this many tasks, unless 16 bits need more, since each task reads the whole
# operand.
MOST_TASKS = 16
PART_ARCS, TILE_ARCS = 1 << 16, 1 << 11  # a part is sorted in the cache, if tiles stay this long
# Tiles that are built from rows are in column order but for runs of about 2^3 arcs.
BUCKET_BITS = 3


class Tiles(NamedTuple):
    arcs: Array  # the column's place in its part, then the place of the sum in its task
    weights: Array  # empty if there are none
    starts: Array  # where each tile starts and stops, by task and part
    stops: Array
    parts: Array  # the first column of each
    tasks: Array  # the first row of each, and the end
    long_tasks: Array  # the first of each task's long rows, and the end
    long_rows: Array  # a long row's place in its task
    long_stops: Array  # where its sums stop; they start after the task's rows, or the last row's


class Tiled(NamedTuple):
    tiles: Tiles
    batches: list[int]  # the first task of each, and the end
    sums: int  # the most that a task has
    row_sum_depth: int  # in unit roundoffs, for the sum of a row

    def restore_flags(self) -> "Tiled":
        """With each array as writeable as when it was made, so that no kernel compiles again."""
        arcs, weights, *indices = self.tiles
        filled = (np.require(array, requirements="W") for array in (arcs, weights))
        return self._replace(tiles=Tiles(*filled, *map(as_readonly_unsigned, indices)))


class _Sort(NamedTuple):
    """A counting sort of each group of rows, by the high half of each head's code."""

    order: Array  # the rows, group after group
    groups: Array  # the first place in `order` of each, and the end
    codes: Array
    loops: bool  # whether a head that equals its row is a self-loop, to be left out
    by_rows: bool  # whether the input lists the matrix's rows, and not its columns


@kernel_only
def spmv_tile(tiles: Tiles, task: int, operand: Array, sums: Array) -> None:
    """Overwrite `sums` with the product of the task's rows and `operand`."""
    arcs, weights, real = tiles.arcs, tiles.weights, operand.dtype.type
    start = tiles.tasks[task + 1] - tiles.tasks[task]
    first, last = tiles.long_tasks[task], tiles.long_tasks[task + 1]
    for place in range(tiles.long_stops[last - ONE] if last > first else start):
        sums[place] = 0
    for part in range(tiles.parts.size):
        own, arc, stop = (
            operand[tiles.parts[part] :],
            tiles.starts[task, part],
            tiles.stops[task, part],
        )
        while arc + FOUR <= stop and not weights.size:
            a, b, c, d = arcs[arc], arcs[arc + ONE], arcs[arc + TWO], arcs[arc + THREE]
            terms = own[a >> BITS], own[b >> BITS], own[c >> BITS], own[d >> BITS]
            sums[a & LOW] += terms[0]
            sums[b & LOW] += terms[1]
            sums[c & LOW] += terms[2]
            sums[d & LOW] += terms[3]
            arc += FOUR
        while arc < stop:
            weight = real(weights[arc]) if weights.size else real(1)
            sums[arcs[arc] & LOW] += weight * own[arcs[arc] >> BITS]
            arc += ONE
    for long in range(first, last):
        total, error = 0.0, 0.0
        for place in range(start, tiles.long_stops[long]):
            total, error = two_sum(total, error, np.float64(sums[place]))
        sums[tiles.long_rows[long]], start = total + error, tiles.long_stops[long]


def tiles_from_columns(out: CsrView, order: Order, lengths: Array, out_lengths: Array) -> Tiled:
    """Tiles of the transpose of `out`. Lengths are by place, and without self-loops."""
    plan = _Plan(lengths, order.batches, lengths.size)
    count = plan.tasks.size - 1
    before = _prefix_sum(out_lengths)
    marks = np.arange(0, before[-1], max(PART_ARCS, TILE_ARCS * count))
    spans = np.append(np.arange(0, lengths.size, SPAN), lengths.size)
    parts = distinct(np.searchsorted(before, marks), spans)
    codes = np.repeat(
        (np.arange(count) * SPAN - plan.tasks[:-1]).astype(np.uint32), np.diff(plan.tasks)
    )
    codes += np.arange(codes.size, dtype=np.uint32)
    sort = _Sort(order.nodes, parts, codes.take(order.places), True, False)
    arcs, weights, ends = _sorted(out, sort, before[parts], count)
    return plan.finish(arcs, weights, ends[:, :-1].T, ends[:, 1:].T, parts[:-1])


def tiles_from_rows(rows: CsrView, order: Order, lengths: Array, loops: bool = True) -> Tiled:
    """Tiles of `rows`. `order.places` may cover more columns than there are rows."""
    n, before = order.places.size, _prefix_sum(lengths)
    plan = _Plan(lengths, order.batches, n)
    bits = min((int(before[-1]) // plan.tasks.size).bit_length() - BUCKET_BITS, 16)
    shift = min(max(n.bit_length() - bits, 0), 16)
    count = (n >> shift) + 1
    codes = order.places >> shift << 16 | order.places & LOW
    sort = _Sort(order.nodes, plan.tasks, codes, loops, True)
    arcs, weights, ends = _sorted(rows, sort, before[plan.tasks], count)
    cuts = np.append(np.arange(0, count, SPAN >> shift), count)
    return plan.finish(arcs, weights, ends[:, cuts[:-1]], ends[:, cuts[1:]], cuts[:-1] << shift)


def tiles_from_csr(rows: Arcs, batches: Array, n: int) -> Tiled:
    """From rows in order, without self-loops, whose heads are places among n."""
    order = Order(np.arange(rows.n_nodes, dtype=np.uint32), np.arange(n, dtype=np.uint32), batches)
    return tiles_from_rows(CsrView.of(rows), order, rows.degrees(), loops=False)


def tiles_to_csr(tiles: Tiles, offsets: Array) -> Arcs:
    """The rows that `tiles_from_csr` was given, with each one's arcs in some order."""
    tails, heads = np.empty((2, tiles.arcs.size), np.int32)
    for task, (first, last) in enumerate(pairwise(tiles.tasks.tolist())):
        long = slice(*tiles.long_tasks[task : task + 2].tolist())
        long_rows, stops = (x[long].astype(np.int64) for x in (tiles.long_rows, tiles.long_stops))
        extra = np.repeat(long_rows, np.diff(stops, prepend=last - first))
        owners = first + np.append(np.arange(last - first), extra)  # the row behind each sum
        for part, start, stop in zip(
            tiles.parts, tiles.starts[task], tiles.stops[task], strict=True
        ):
            words = tiles.arcs[start:stop]
            tails[start:stop], heads[start:stop] = owners[words & LOW], part + (words >> BITS)
    order = np.argsort(tails, kind="stable")
    return Arcs(offsets, heads[order], tiles.weights[order] if tiles.weights.size else None)


def _prefix_sum(counts: Array) -> Array:
    totals = np.zeros(counts.size + 1, np.int64)
    np.cumsum(counts, out=totals[1:])
    return totals


class _Plan:
    """Tasks of equal work within each batch, and the sums of their long rows."""

    def __init__(self, lengths: Array, batches: Array, columns: int) -> None:
        self.long = np.flatnonzero(lengths > RUN)
        sums = np.minimum(-(-lengths[self.long].astype(np.int64) // RUN), SPAN // 2)
        self.before = _prefix_sum(sums)
        self.row_sum_depth = block_sum_depth(int(lengths.max(initial=0)))
        self.tasks = self._cut(_prefix_sum(lengths + ROW_COST), batches.astype(np.int64), columns)
        self.batches = np.searchsorted(self.tasks, batches).tolist()

    def _sums(self, cuts: Array) -> Array:
        sums: Array = np.diff(cuts + self.before[np.searchsorted(self.long, cuts)])
        return sums

    def _cut(self, work: Array, batches: Array, columns: int) -> Array:
        firsts, totals = work[batches[:-1], None], np.diff(work[batches])[:, None]
        usual = int(work[-1]) // len(totals)
        # Tasks with a quarter as many arcs as there are columns still reuse the operand's cache
        # lines.
        least = 4 if columns < work.size else 1  # a cluster's blocks run side by side as it is
        count = min(usual // TASK_WORK, max(4 * usual // (columns + 1), least), MOST_TASKS)
        count = max(count - count % 2, 1)
        while True:
            marks = firsts + np.arange(count) * totals // count
            cuts = distinct(np.searchsorted(work, marks.ravel()), batches)
            if self._sums(cuts).max(initial=0) <= SPAN:
                return cuts
            count += 2 * (count // 8 + 1)

    def finish(
        self, arcs: Array, weights: Array, starts: Array, stops: Array, parts: Array
    ) -> Tiled:
        firsts = np.searchsorted(self.long, self.tasks)
        owner = np.repeat(np.arange(firsts.size - 1), np.diff(firsts))
        long_stops = self.before[1:] + (np.diff(self.tasks) - self.before[firsts[:-1]])[owner]
        indices = (
            starts,
            stops,
            parts,
            self.tasks,
            firsts,
            self.long - self.tasks[owner],
            long_stops,
        )
        tiles = Tiles(
            arcs, weights, *(as_readonly_unsigned(array.astype(np.int64)) for array in indices)
        )
        n_threads, sums = threadpool.thread_count(), int(self._sums(self.tasks).max(initial=1))
        cursors = np.empty((n_threads, 3, sums), np.uint32)
        threadpool.run(_split_long_rows, self.tasks.size - 1, tiles, cursors, n_threads=n_threads)
        return Tiled(tiles, self.batches, sums, self.row_sum_depth)


class _Scratch(NamedTuple):
    """For each thread: a group's arcs before they are put in order."""

    buckets: Array
    arcs: Array
    weights: Array


class _Sorted(NamedTuple):
    arcs: Array
    weights: Array
    ends: Array  # by group: where each bucket starts, and the end


def _sorted(rows: CsrView, sort: _Sort, firsts: Array, buckets: int) -> _Sorted:
    """`firsts` says where each group's arcs go."""
    ends = np.zeros((firsts.size - 1, buckets + 9), np.uint64)  # no two rows share a cache line
    ends[:, 0] = firsts[:-1]
    sort = sort._replace(
        order=as_readonly_unsigned(sort.order),
        groups=as_readonly_unsigned(sort.groups),
        codes=as_readonly_unsigned(sort.codes),
    )
    most, weighted = int(np.diff(firsts).max(initial=0)), bool(rows.weights.size)
    n_threads = min(threadpool.thread_count(), max(int(firsts[-1]) // (2 * most + 1), 2))
    sizes = (most, np.uint16), (most, np.uint32), (most * weighted, np.float64)
    scratch = _Scratch(*(np.empty((n_threads, size), kind) for size, kind in sizes))
    arcs, weights = np.empty(firsts[-1], np.uint32), np.empty(firsts[-1] * weighted)
    threadpool.run(
        _sort_groups,
        len(ends),
        rows,
        sort,
        scratch,
        _Sorted(arcs, weights, ends),
        n_threads=n_threads,
    )
    return _Sorted(arcs, weights, ends[:, : buckets + 1])


@strict
def _sort_groups(
    worker: threadpool.WorkerContext, rows: CsrView, sort: _Sort, scratch: _Scratch, out: _Sorted
) -> None:
    arcs, weights = out.arcs, out.weights
    offsets, heads, codes, thread_id = rows.offsets, rows.heads, sort.codes, worker.thread_id
    buckets, words, carried = (
        scratch.buckets[thread_id],
        scratch.arcs[thread_id],
        scratch.weights[thread_id],
    )
    own, other = (ZERO, np.uint64(BITS)) if sort.by_rows else (np.uint64(BITS), ZERO)
    group = claim(worker)
    while group >= 0:
        ends, first, count = out.ends[group], sort.groups[group], ZERO
        for place in range(first, sort.groups[group + 1]):
            row, word = np.uint64(sort.order[place]), (place - first) << own
            loop_head = row if sort.loops else ~ZERO
            for arc in range(offsets[row], offsets[row + ONE]):
                if heads[arc] != loop_head:
                    code = codes[heads[arc]]
                    buckets[count], words[count] = code >> BITS, word | (code & LOW) << other
                    ends[(code >> BITS) + ONE] += ONE
                    if weights.size:
                        carried[count] = rows.weights[arc]
                    count += ONE
        total = ends[0]
        for bucket in range(1, ends.size):
            ends[bucket], total = total, total + ends[bucket]
        for arc in range(count):
            at = ends[buckets[arc] + ONE]
            ends[buckets[arc] + ONE], arcs[at] = at + ONE, words[arc]
            if weights.size:
                weights[at] = carried[arc]
        group = claim_next(worker)


@strict
def _split_long_rows(worker: threadpool.WorkerContext, tiles: Tiles, cursors: Array) -> None:
    """Assign the arcs of each long row to its partial sums in rotation."""
    arcs, firsts, stops, next_sums = (
        tiles.arcs,
        cursors[worker.thread_id, 0],
        cursors[worker.thread_id, 1],
        cursors[worker.thread_id, 2],
    )
    task = claim(worker)
    while task >= 0:
        start = tiles.tasks[task + 1] - tiles.tasks[task]
        for row in range(start):
            firsts[row], stops[row], next_sums[row] = row, row + ONE, row
        for long in range(tiles.long_tasks[task], tiles.long_tasks[task + 1]):
            row = tiles.long_rows[long]
            firsts[row], stops[row], next_sums[row] = start, tiles.long_stops[long], start
            start = tiles.long_stops[long]
        for part in range(tiles.parts.size):
            for arc in range(tiles.starts[task, part], tiles.stops[task, part]):
                row = arcs[arc] & LOW
                cursor = next_sums[row]
                next_sums[row] = cursor + ONE if cursor + ONE < stops[row] else firsts[row]
                arcs[arc] = arcs[arc] ^ row | cursor
        task = claim_next(worker)
