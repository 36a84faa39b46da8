"""The arcs in tiles, whose two ends both stay in the cache.

Rows are cut into tasks, and the nodes that they hear into parts, each of at most 2^16. A tile holds
the arcs from one part into one task, each as two 16-bit numbers, in the order of the senders. So a
pass has no loop over short rows to mispredict, and tiles come from either direction of the arcs by
one counting sort, with no transpose.

A long row's terms are dealt over several sums, which keeps the adder busy and the rounding small.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array, distinct
from ...graph.arcs import Arcs
from ..common import block_rounding
from . import team
from .jit import ONE, ZERO, Rows, given, helper, strict
from .team import claim, claim_next

SPAN = 1 << 16
BITS, LOW = np.uint32(16), np.uint32(SPAN - 1)
TWO, THREE, FOUR = np.uint64(2), np.uint64(3), np.uint64(4)
RUN = 64  # terms in one plain sum, up to SPAN / 2 sums; see `block_rounding`
ROW_COST = 4  # in arcs
TASK_WORK = 1 << 14  # arcs that repay claiming a task
MOST_TASKS = 16  # in a batch, unless 16 bits call for more: each task reads all that is sent
PART_ARCS, TILE_ARCS = 1 << 16, 1 << 11  # a part is sorted in the cache, if tiles stay this long
BUCKET_BITS = 3  # where rows are given, a task's arcs are put in order but for runs of about 2^3


class Tiles(NamedTuple):
    arcs: Array  # the sender's place in its part, then the place of the sum in its task
    weights: Array  # empty if there are none
    starts: Array  # where each tile starts and stops, by task and part
    stops: Array
    parts: Array  # the first sender of each
    tasks: Array  # the first row of each, and the end
    long_tasks: Array  # the first of each task's long rows, and the end
    long_rows: Array  # a long row's place in its task
    long_stops: Array  # where its sums stop; they start after the task's rows, or the last row's


class Tiled(NamedTuple):
    tiles: Tiles
    batches: list[int]  # the first task of each, and the end
    sums: int  # the most that a task has
    rounding: int  # in UNITs, of a row's total

    def received(self) -> "Tiled":
        """With each array as writeable as when it was made, so that no kernel compiles again."""
        arcs, weights, *indices = self.tiles
        filled = (np.require(array, requirements="W") for array in (arcs, weights))
        return self._replace(tiles=Tiles(*filled, *map(given, indices)))


class _Sort(NamedTuple):
    """A counting sort of each group of rows, by the high half of each head's code."""

    order: Array  # the rows, group after group
    groups: Array  # the first place in `order` of each, and the end
    codes: Array
    loops: bool  # whether a head that equals its row is a self-loop, to be left out
    given: bool  # whether the rows are those that hear


@helper
def hear(tiles: Tiles, task: int, sent: Array, sums: Array) -> None:
    """Leave in `sums` what each of the task's rows hears."""
    arcs, weights, real = tiles.arcs, tiles.weights, sent.dtype.type
    start = tiles.tasks[task + 1] - tiles.tasks[task]
    first, last = tiles.long_tasks[task], tiles.long_tasks[task + 1]
    for place in range(tiles.long_stops[last - ONE] if last > first else start):
        sums[place] = 0
    for part in range(tiles.parts.size):
        own, arc, stop = (
            sent[tiles.parts[part] :],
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
        total, lost = 0.0, 0.0
        for place in range(start, tiles.long_stops[long]):
            total, lost = add_exactly(total, lost, np.float64(sums[place]))
        sums[tiles.long_rows[long]], start = total + lost, tiles.long_stops[long]


@helper
def add_exactly(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum: `lost` gathers what rounding takes from `total`."""
    new = total + term
    absorbed = new - total
    return new, lost + ((total - (new - absorbed)) + (term - absorbed))


class Order(NamedTuple):
    """How the graph's nodes are stored."""

    nodes: Array  # the node at each place
    places: Array  # the place of each node
    batches: Array  # the first place of each, and the end


def from_senders(out: Rows, order: Order, lengths: Array, out_lengths: Array) -> Tiled:
    """Each node hears those who listen to it. Lengths are by place, and without loops."""
    plan = _Plan(lengths, order.batches, lengths.size)
    count = plan.tasks.size - 1
    before = _running(out_lengths)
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


def from_rows(rows: Rows, order: Order, lengths: Array, loops: bool = True) -> Tiled:
    """Each row hears its heads. `order.places` may cover more nodes than have rows."""
    n, before = order.places.size, _running(lengths)
    plan = _Plan(lengths, order.batches, n)
    bits = min((int(before[-1]) // plan.tasks.size).bit_length() - BUCKET_BITS, 16)
    shift = min(max(n.bit_length() - bits, 0), 16)
    count = (n >> shift) + 1
    codes = order.places >> shift << 16 | order.places & LOW
    sort = _Sort(order.nodes, plan.tasks, codes, loops, True)
    arcs, weights, ends = _sorted(rows, sort, before[plan.tasks], count)
    cuts = np.append(np.arange(0, count, SPAN >> shift), count)
    return plan.finish(arcs, weights, ends[:, cuts[:-1]], ends[:, cuts[1:]], cuts[:-1] << shift)


def of_block(rows: Arcs, batches: Array, n: int) -> Tiled:
    """From rows in order, without self-loops, whose heads are places among n."""
    order = Order(np.arange(rows.n_nodes, dtype=np.uint32), np.arange(n, dtype=np.uint32), batches)
    return from_rows(Rows.of(rows), order, rows.degrees(), loops=False)


def rows_of(tiles: Tiles, offsets: Array) -> Arcs:
    """The rows that `of_block` was given, with each one's arcs in some order."""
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


def _running(counts: Array) -> Array:
    totals = np.zeros(counts.size + 1, np.int64)
    np.cumsum(counts, out=totals[1:])
    return totals


class _Plan:
    """Tasks of equal work within each batch, and the sums of their long rows."""

    def __init__(self, lengths: Array, batches: Array, senders: int) -> None:
        self.long = np.flatnonzero(lengths > RUN)
        sums = np.minimum(-(-lengths[self.long].astype(np.int64) // RUN), SPAN // 2)
        self.before = _running(sums)
        self.rounding = block_rounding(int(lengths.max(initial=0)))
        self.tasks = self._cut(_running(lengths + ROW_COST), batches.astype(np.int64), senders)
        self.batches = np.searchsorted(self.tasks, batches).tolist()

    def _sums(self, cuts: Array) -> Array:
        sums: Array = np.diff(cuts + self.before[np.searchsorted(self.long, cuts)])
        return sums

    def _cut(self, work: Array, batches: Array, senders: int) -> Array:
        firsts, totals = work[batches[:-1], None], np.diff(work[batches])[:, None]
        usual = int(work[-1]) // len(totals)
        # Tasks that each hear a quarter as many arcs as there are senders still share cache lines.
        least = 4 if senders < work.size else 1  # a cluster's blocks run side by side as it is
        count = min(usual // TASK_WORK, max(4 * usual // (senders + 1), least), MOST_TASKS)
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
        tiles = Tiles(arcs, weights, *(given(array.astype(np.int64)) for array in indices))
        lanes, sums = team.thread_count(), int(self._sums(self.tasks).max(initial=1))
        cursors = np.empty((lanes, 3, sums), np.uint32)
        team.run(_deal_long_rows, self.tasks.size - 1, tiles, cursors, lanes=lanes)
        return Tiled(tiles, self.batches, sums, self.rounding)


class _Scratch(NamedTuple):
    """By lane: a group's arcs on their way."""

    buckets: Array
    arcs: Array
    weights: Array


class _Sorted(NamedTuple):
    arcs: Array
    weights: Array
    ends: Array  # by group: where each bucket starts, and the end


def _sorted(rows: Rows, sort: _Sort, firsts: Array, buckets: int) -> _Sorted:
    """`firsts` says where each group's arcs go."""
    ends = np.zeros((firsts.size - 1, buckets + 9), np.uint64)  # no two rows share a cache line
    ends[:, 0] = firsts[:-1]
    sort = sort._replace(
        order=given(sort.order), groups=given(sort.groups), codes=given(sort.codes)
    )
    most, weighted = int(np.diff(firsts).max(initial=0)), bool(rows.weights.size)
    lanes = min(team.thread_count(), max(int(firsts[-1]) // (2 * most + 1), 2))
    sizes = (most, np.uint16), (most, np.uint32), (most * weighted, np.float64)
    scratch = _Scratch(*(np.empty((lanes, size), kind) for size, kind in sizes))
    arcs, weights = np.empty(firsts[-1], np.uint32), np.empty(firsts[-1] * weighted)
    team.run(
        _sort_groups, len(ends), rows, sort, scratch, _Sorted(arcs, weights, ends), lanes=lanes
    )
    return _Sorted(arcs, weights, ends[:, : buckets + 1])


@strict
def _sort_groups(seat: team.Seat, rows: Rows, sort: _Sort, scratch: _Scratch, out: _Sorted) -> None:
    arcs, weights = out.arcs, out.weights
    offsets, heads, codes, lane = rows.offsets, rows.heads, sort.codes, seat.lane
    buckets, words, carried = scratch.buckets[lane], scratch.arcs[lane], scratch.weights[lane]
    own, other = (ZERO, np.uint64(BITS)) if sort.given else (np.uint64(BITS), ZERO)
    group = claim(seat)
    while group >= 0:
        ends, first, count = out.ends[group], sort.groups[group], ZERO
        for place in range(first, sort.groups[group + 1]):
            row, word = np.uint64(sort.order[place]), (place - first) << own
            loop = row if sort.loops else ~ZERO
            for arc in range(offsets[row], offsets[row + ONE]):
                if heads[arc] != loop:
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
        group = claim_next(seat)


@strict
def _deal_long_rows(seat: team.Seat, tiles: Tiles, cursors: Array) -> None:
    """Send each long row's arcs to its sums in turn."""
    arcs, firsts, stops, turns = (
        tiles.arcs,
        cursors[seat.lane, 0],
        cursors[seat.lane, 1],
        cursors[seat.lane, 2],
    )
    task = claim(seat)
    while task >= 0:
        start = tiles.tasks[task + 1] - tiles.tasks[task]
        for row in range(start):
            firsts[row], stops[row], turns[row] = row, row + ONE, row
        for long in range(tiles.long_tasks[task], tiles.long_tasks[task + 1]):
            row = tiles.long_rows[long]
            firsts[row], stops[row], turns[row] = start, tiles.long_stops[long], start
            start = tiles.long_stops[long]
        for part in range(tiles.parts.size):
            for arc in range(tiles.starts[task, part], tiles.stops[task, part]):
                row = arcs[arc] & LOW
                turn = turns[row]
                turns[row] = turn + ONE if turn + ONE < stops[row] else firsts[row]
                arcs[arc] = arcs[arc] ^ row | turn
        task = claim_next(seat)
