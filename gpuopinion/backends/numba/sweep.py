"""Over-relaxed Gauss-Seidel in batches, with the mixing and the summary fused in.

A batch reads only values committed before it, so it needs no atomics and no particular order.
Nothing here is trusted: any d will do, because the residual is certified afterwards.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..common import SUMMARY
from ..protocol import Correction, Start, State
from . import team
from .jit import greater, inline, relaxed
from .team import claim, claim_next, rows_of, wait
from .tiles import Tiles, hear

MIX, PULL, COMMIT = 0, 1, 2


class Plan(NamedTuple):
    """A sweep's jobs in order: mix every task's rows, then for each batch pull, and commit."""

    stages: Array
    tasks: Array
    after: Array  # the jobs that must be complete first


class Sweep(NamedTuple):
    """One `Step`, in the sweep's precision, and where its results go."""

    mix: tuple[Any, ...]
    relax: Any
    discount: Any
    level: Any
    flutter: Any
    adjoint: bool
    base: Any  # row 0 is this node, which is 0 unless the rows are one block of a split graph
    new: Array
    change: Array
    sent: Array
    sums: Array  # by lane
    summaries: Array  # by task


def sweep_plan(batches: list[int], mix: bool, pull: bool) -> Plan:
    phases = [(MIX, range(batches[-1]))] * mix
    phases += [
        (stage, range(*ends)) for ends in pairwise(batches) for stage in (PULL, COMMIT)
    ] * pull
    jobs: list[tuple[int, int, int]] = []
    for stage, tasks in phases:
        jobs += [(stage, task, len(jobs)) for task in tasks]
    return Plan(*np.array(jobs, np.int64).reshape(-1, 3).T.copy())


@relaxed
def sweep(seat: team.Seat, tiles: Tiles, plan: Plan, work: Correction, this: Sweep) -> None:
    new, change, sent, share, adjoint = this.new, this.change, this.sent, work.share, this.adjoint
    heard, real, base = this.sums[seat.lane], sent.dtype.type, this.base
    one = real(1)
    job = claim(seat)
    while job >= 0:
        stage, task = plan.stages[job], plan.tasks[job]
        first, last = tiles.tasks[task], tiles.tasks[task + 1]
        wait(seat.board, plan.after[job])
        if stage == MIX:
            (a, b, c, d), (p, q, r, s) = this.mix, work.slots
            for v in range(first, last):
                change[v] = a * p[v] + b * q[v] + c * r[v] + d * s[v]
        if stage == PULL:
            hear(tiles, task, sent, heard)
            for v in range(first, last):
                settled = work.wanted[v] + heard[v - first] * (share[v] if adjoint else one)
                relax = real(work.caps[v]) if work.caps[v] < this.relax else this.relax
                new[v] = change[v] + relax * (settled - change[v])
            for v in range(first, last):
                change[v] = new[v] - change[v]
            _summarise(work, this, first, last, this.summaries[task])
        else:
            values = change if stage == MIX else new
            for v in range(first, last):
                sent[base + v] = values[v] * (one if adjoint else share[v])
        job = claim_next(seat)


@inline
def _summarise(work: Correction, this: Sweep, first: Any, last: Any, summary: Array) -> None:
    real, (p, q, r, s), adjoint = this.sent.dtype.type, work.changes, this.adjoint
    zero, one = real(0), real(1)
    pp = pq = pr = ps = qq = qr = qs = rr = rs = ss = total = above = peak = zero
    for v in range(first, last):
        size, moved = real(work.sizes[v]), abs(this.change[v])
        per, excess = one if adjoint else size, moved * this.discount
        counts = size / (per * per + excess * excess)
        a, b, c, d = p[v] * counts, q[v] * counts, r[v] * counts, s[v] * counts
        pp, pq, pr, ps = pp + a * p[v], pq + a * q[v], pr + a * r[v], ps + a * s[v]
        qq, qr, qs = qq + b * q[v], qr + b * r[v], qs + b * s[v]
        rr, rs, ss = rr + c * r[v], rs + c * s[v], ss + d * s[v]
        total += moved * (size if adjoint else one)
        moved = (moved - this.flutter * abs(this.new[v])) / (work.units[v] if adjoint else one)
        above += real(work.costs[v]) if moved > this.level else zero
        peak = greater(moved, peak)
    sums = pp, pq, pr, ps, qq, qr, qs, rr, rs, ss, total, above, peak
    for place in range(SUMMARY):
        summary[place] = sums[place]


@relaxed
def begin(
    seat: team.Seat, state: State, work: Correction, start: Start, adjoint: bool, sums: Array
) -> None:
    """`sums` gets each task's part of `Begun`."""
    task = claim(seat)
    while task >= 0:
        first, last = rows_of(task, state.r.size)
        rows = range(first, last)
        wanted, guessed, absorbed, total = 0.0, 0.0, 0.0, 0.0
        for v in rows:
            work.wanted[v] = state.r[v] / start.scale
        for v in rows:
            work.share[v] = state.share[v]
        for v in rows:
            work.slots[0][v] = 1 if adjoint else start.base - 1 + work.sizes[v]
        for v in rows:
            size, absorb = np.float64(work.sizes[v]), state.absorb[v]
            test = size if adjoint else 1.0
            wanted, guessed = (
                wanted + test * work.wanted[v],
                guessed + test * absorb * work.slots[0][v],
            )
            absorbed, total = absorbed + size * absorb, total + size
        if adjoint:
            for v in rows:
                work.units[v] = 1.0 if state.cushion < 0 else state.absorb[v] + state.cushion
        sums[task, 0], sums[task, 1], sums[task, 2], sums[task, 3] = (
            wanted,
            guessed,
            absorbed,
            total,
        )
        task = claim_next(seat)


@relaxed
def finish(seat: team.Seat, x: Array, slots: tuple[Array, ...], mix: tuple[float, ...]) -> None:
    (a, b, c, d), (p, q, r, s) = mix, slots
    task = claim(seat)
    while task >= 0:
        first, last = rows_of(task, x.size)
        for v in range(first, last):
            x[v] += a * p[v] + b * q[v] + c * r[v] + d * s[v]
        task = claim_next(seat)
