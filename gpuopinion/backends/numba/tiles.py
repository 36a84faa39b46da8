"""Cache-blocked sparse matrix-vector products: the arcs in tiles of 16-bit coordinates.

Rows are cut into tasks and columns into parts, each of at most 2^16. A tile holds the arcs of one
task and one part, in column order, so the input and the output of a tile both stay in the cache. A
product has no loop over short rows to mispredict. One counting sort builds the tiles from the rows
or from the columns of the matrix, with no transpose.

The terms of a long row are split over several partial sums, which shortens both the chain of
dependent additions and the rounding error.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, distinct
from ...graph.arcs import Arcs
from ...jit.compiler import (
    ONE,
    ZERO,
    CsrView,
    as_readonly_unsigned,
    inline,
    kernel_only,
    prefetch,
    strict,
    two_sum,
)
from ..common import block_sum_depth
from . import threadpool
from .order import Order, place_of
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
GUIDE_BITS = 12  # A guide to the tasks of this size stays in the first-level cache.
ROWS_AHEAD = np.uint64(8)  # how far prefetches lead
LINE = np.uint64(16)  # heads in a cache line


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


class _Buckets(NamedTuple):
    """Ranges of places. A table with an entry for each node would miss the cache at every arc."""

    batches: Array  # see `place_of`
    cuts: Array  # the first place of each bucket, and the end
    bases: Array  # Places in a bucket are stored as their distance from this.
    guide: Array  # the bucket of every 2^shift-th place
    shift: np.uint64

    @classmethod
    def of(cls, batches: Array, cuts: Array, bases: Array, shift: int) -> "_Buckets":
        guide = np.searchsorted(cuts, np.arange(0, cuts[-1], 1 << shift), side="right") - 1
        cuts, bases, guide = (
            as_readonly_unsigned(x.astype(np.int32)) for x in (cuts, bases, guide)
        )
        return cls(as_readonly_unsigned(batches), cuts, bases, guide, np.uint64(shift))


class _Sort(NamedTuple):
    """A counting sort of each group of rows, by the bucket of each head."""

    order: Array  # the rows, group after group
    groups: Array  # the first place in `order` of each, and the end
    buckets: _Buckets
    loops: bool  # whether a head that equals its row is a self-loop, to be left out
    by_rows: bool  # whether the input lists the matrix's rows, and not its columns


@kernel_only
def spmv_tiles(tiles: Tiles, first_task: int, end_task: int, operand: Array, sums: Array) -> None:
    """Overwrite a row of `sums` with the product of each task's rows and `operand`.

    The tasks take each part in turn, so that it is read from memory once for all of them.
    """
    for task in range(first_task, end_task):
        first, last = tiles.long_tasks[task], tiles.long_tasks[task + 1]
        rows = tiles.tasks[task + 1] - tiles.tasks[task]
        for place in range(tiles.long_stops[last - ONE] if last > first else rows):
            sums[task - first_task, place] = 0
    for part in range(tiles.parts.size):
        own = operand[tiles.parts[part] :]
        for task in range(first_task, end_task):
            span = tiles.starts[task, part], tiles.stops[task, part]
            _add_tile(tiles.arcs, tiles.weights, span, own, sums[task - first_task])
    for task in range(first_task, end_task):
        start, totals = tiles.tasks[task + 1] - tiles.tasks[task], sums[task - first_task]
        for long in range(tiles.long_tasks[task], tiles.long_tasks[task + 1]):
            total, error = 0.0, 0.0
            for place in range(start, tiles.long_stops[long]):
                total, error = two_sum(total, error, np.float64(totals[place]))
            totals[tiles.long_rows[long]], start = total + error, tiles.long_stops[long]


@inline
def _add_tile(arcs: Array, weights: Array, span: tuple[Any, Any], own: Array, sums: Array) -> None:
    (arc, stop), real = span, own.dtype.type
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


def tiles_from_columns(out: CsrView, order: Order, lengths: Array, out_lengths: Array) -> Tiled:
    """Tiles of the transpose of `out`. Lengths are by place, and without self-loops."""
    plan = _Plan(lengths, order.batches, lengths.size)
    count = plan.tasks.size - 1
    before = _prefix_sum(out_lengths)
    marks = np.arange(0, before[-1], max(PART_ARCS, TILE_ARCS * count))
    spans = np.append(np.arange(0, lengths.size, SPAN), lengths.size)
    parts = distinct(np.searchsorted(before, marks), spans)
    shift = max(lengths.size.bit_length() - GUIDE_BITS, 0)
    buckets = _Buckets.of(order.batches, plan.tasks, plan.tasks, shift)
    sort = _Sort(order.nodes, parts, buckets, True, False)
    arcs, weights, ends = _sorted(out, sort, before[parts], count)
    return plan.finish(arcs, weights, ends[:, :-1].T, ends[:, 1:].T, parts[:-1])


def tiles_from_rows(rows: CsrView, order: Order, lengths: Array, n: int | None = None) -> Tiled:
    """Tiles of `rows`. With `n`, their heads are places among n columns, and none is a loop."""
    is_whole, n, before = n is None, lengths.size if n is None else n, _prefix_sum(lengths)
    plan = _Plan(lengths, order.batches, n)
    bits = min((int(before[-1]) // plan.tasks.size).bit_length() - BUCKET_BITS, 16)
    shift = min(max(n.bit_length() - bits, 0), 16)
    count = (n >> shift) + 1
    firsts = np.minimum(np.arange(count + 1) << shift, n)
    batches = order.batches if is_whole else np.array([0, n])
    buckets = _Buckets.of(batches, firsts, firsts & -SPAN, shift)
    sort = _Sort(order.nodes, plan.tasks, buckets, is_whole, True)
    arcs, weights, ends = _sorted(rows, sort, before[plan.tasks], count)
    cuts = np.append(np.arange(0, count, SPAN >> shift), count)
    return plan.finish(arcs, weights, ends[:, cuts[:-1]], ends[:, cuts[1:]], cuts[:-1] << shift)


def tiles_from_csr(rows: Arcs, batches: Array, n: int) -> Tiled:
    """From rows in order, without self-loops, whose heads are places among n."""
    numbers = np.arange(rows.n_nodes, dtype=np.uint32)
    return tiles_from_rows(CsrView.of(rows), Order(numbers, numbers, batches), rows.degrees(), n)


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
    offsets, heads, thread_id = rows.offsets, rows.heads, worker.thread_id
    batches, cuts, bases, guide, shift = sort.buckets
    buckets, words, carried = (
        scratch.buckets[thread_id],
        scratch.arcs[thread_id],
        scratch.weights[thread_id],
    )
    own, other = (ZERO, np.uint64(BITS)) if sort.by_rows else (np.uint64(BITS), ZERO)
    group = claim(worker)
    while group >= 0:
        ends, first, count = out.ends[group], sort.groups[group], ZERO
        last = sort.groups[group + 1]
        for place in range(first, last):
            if place + TWO * ROWS_AHEAD < last:  # A batch's rows lie apart in memory.
                prefetch(offsets, sort.order[place + TWO * ROWS_AHEAD])
                ahead = np.uint64(offsets[sort.order[place + ROWS_AHEAD]])
                prefetch(heads, ahead), prefetch(heads, ahead + LINE)
            row, word = np.uint64(sort.order[place]), (place - first) << own
            loop_head = row if sort.loops else ~ZERO
            for arc in range(offsets[row], offsets[row + ONE]):
                if heads[arc] != loop_head:
                    at = place_of(batches, np.uint64(heads[arc]))
                    bucket = np.uint64(guide[at >> shift])
                    while at >= cuts[bucket + ONE]:
                        bucket += ONE
                    buckets[count], words[count] = bucket, word | (at - bases[bucket]) << other
                    ends[bucket + ONE] += ONE
                    if weights.size:
                        carried[count] = rows.weights[arc]
                    count += ONE
        total = ends[0]
        for each in range(1, ends.size):
            ends[each], total = total, total + ends[each]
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
