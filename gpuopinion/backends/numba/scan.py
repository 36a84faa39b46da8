"""Over-relaxed forward push in scan order, on the graph's own CSR arrays.

This is SOR that skips the rows whose residual is small. A push at u does

    amount = omega * q[u];   q[u] -= amount;   q[v] += row_scale[u] * amount * w(u, v) for each v

For the forward system q is r, and x[u] gains the amount. For the adjoint system of a symmetric
graph q is r / row_scale, which obeys the same rule, and x[u] gains row_scale[u] * amount.

The rows are split into two parts, which run at the same time. Each adds into a private copy of q,
and the true residual is the sum of the copies. A part scans one chunk in each round, after taking
over what the other part holds for that chunk. So only the arcs between two simultaneous chunks get
a Jacobi update. The pairing of chunks rotates from scan to scan, because over-relaxation would
diverge on arcs that got one every time. No sum depends on the number of threads.

Nothing here is trusted: the residual is recomputed afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...jit.compiler import ONE, ZERO, CsrView, fetch_add, greater, inline, kernel_only, relaxed
from ..protocol import InitialGuessSums, ScanParams, ScanStats, State
from . import threadpool
from .rows import PARTS, ROW_COST, UntiledRows
from .threadpool import DONE, chunk_range, claim, claim_next, wait

BLOCK = np.uint64(64)  # One vectorised test skips this many rows if none of them is active.
MIN_ROW_SCALE = 1e-100  # It stands in for 0 in r / row_scale.
NORM, ARCS, PUSHES, TOTALS = 0, 1, 2, 16  # A part's totals for a scan fill their own cache lines.


class _Scan(NamedTuple):
    params: ScanParams
    adjoint: bool
    cuts: Array  # the first row of each chunk, part after part, and the end
    in_weight: Array  # read only with a guess
    copies: Array  # of q, by part
    weights: Array  # |q| times this is the weighted residual of an adjoint system
    handover: Array  # by the round's parity and by part: the other part's q for the next chunk
    totals: Array  # by scan and by part
    claims: Array  # by round and by part: how many threads have tried to take that job
    progress: Array  # counts the complete jobs, at `threadpool.DONE`


def guess_sums(
    rows: UntiledRows, state: State, in_weight: Array, adjoint: bool
) -> InitialGuessSums:
    sums = np.empty((threadpool.row_tasks(state.x.size), len(InitialGuessSums._fields)))
    rows.run(_guess_sums, len(sums), state, rows.push_costs, in_weight, adjoint, sums)
    return InitialGuessSums(*np.add.reduce(sums).tolist())


def scan(
    rows: UntiledRows,
    state: State,
    in_weight: Array,
    adjoint: bool,
    params: ScanParams,
    scratch: Array,
) -> ScanStats:
    """Overwrites PARTS + 1 vectors of `scratch`."""
    cuts, rounds = rows.cuts, params.max_scans * rows.n_chunks + 2
    job = _Scan(
        params,
        adjoint,
        cuts,
        in_weight,
        copies=scratch[:PARTS],
        weights=scratch[PARTS],
        handover=np.empty((2, PARTS, int((cuts[1:] - cuts[:-1]).max()) + TOTALS)),
        totals=np.zeros((params.max_scans, PARTS, TOTALS)),
        claims=np.zeros(rounds * PARTS, np.int64),
        progress=np.zeros(2 * DONE, np.int64),
    )
    n_threads = min(rows.n_threads, threadpool.thread_count())
    threadpool.run(_scan, n_threads, rows.out, state, job, n_threads=n_threads)
    norms, arcs, pushes = np.add.reduce(job.totals[:, :, :3], axis=1).T.tolist()
    scans = max(sum(norm != 0 for norm in norms), 1)
    work = arcs[scans - 1] + ROW_COST * pushes[scans - 1]
    return ScanStats(
        norms[:scans], int(sum(arcs)), work / (rows.out.heads.size + ROW_COST * state.x.size)
    )


@relaxed
def _guess_sums(
    worker: threadpool.WorkerContext,
    state: State,
    sizes: Array,
    in_weight: Array,
    adjoint: bool,
    sums: Array,
) -> None:
    task = claim(worker)
    while task >= 0:
        first, last = chunk_range(task, sizes.size)
        rhs_sum = guess_sum = absorb_sum = size_sum = 0.0
        for v in range(first, last):
            size, absorb = np.float64(sizes[v]), state.absorb[v]
            rhs_sum += state.r[v] * (size if adjoint else 1 - absorb)
            guess_sum += absorb * (size if adjoint else in_weight[v])
            absorb_sum, size_sum = absorb_sum + size * absorb, size_sum + size
        sums[task, 0], sums[task, 1] = rhs_sum, guess_sum
        sums[task, 2], sums[task, 3] = absorb_sum, size_sum
        task = claim_next(worker)


@relaxed
def _scan(worker: threadpool.WorkerContext, out: CsrView, state: State, job: _Scan) -> None:
    """Round 0 fills the copies, and the last round writes r back.

    Each thread prefers one part, so that its copy stays in that core's cache, and also takes the
    other part's job if no thread has. Every thread decides alike when to stop.
    """
    params, chunks, n = job.params, (job.cuts.size - 1) // PARTS, state.x.size
    sparse_work = params.sparse_fraction * (out.heads.size + ROW_COST * n)
    task = claim(worker)
    while task >= 0:
        round_number, is_last, least_norm = 0, False, np.inf
        while not is_last:
            wait(job.progress, PARTS * round_number)
            scan_number, position = divmod(round_number - 1, chunks)
            if scan_number > 0 and position == 0:
                done = job.totals[scan_number - 1]
                norm, work = done[0, NORM] + done[1, NORM], done[0, ARCS] + done[1, ARCS]
                work += ROW_COST * (done[0, PUSHES] + done[1, PUSHES])
                is_diverging = not norm <= params.max_growth * least_norm
                is_last = work <= sparse_work or is_diverging or scan_number == params.max_scans
                least_norm = min(least_norm, norm) if scan_number > 1 else least_norm
            for offset in range(PARTS):
                part = (worker.thread_id + offset) % PARTS
                if fetch_add(job.claims, PARTS * round_number + part, 1) == 0:
                    if round_number == 0:
                        _fill_copy(state, job, part)
                    else:
                        first, last = _take_over(job, round_number, part)
                        if is_last:
                            _write_back(state, job, part)
                        else:
                            _push_rows(out, state, job, part, scan_number, first, last)
                    if not is_last:
                        _hand_over(job, round_number + 1, part)
                    fetch_add(job.progress, DONE, 1)
            round_number += 1
        task = claim_next(worker)


@kernel_only
def _chunk(cuts: Array, round_number: int, part: int) -> tuple[Any, Any]:
    """The rows that a part scans in that round."""
    chunks = (cuts.size - 1) // PARTS
    scan_number, position = divmod(round_number - 1, chunks)
    chunk = part * chunks + (position + part * scan_number) % chunks
    return cuts[chunk], cuts[chunk + 1]


@inline
def _own_rows(cuts: Array, part: int) -> tuple[Any, Any]:
    chunks = (cuts.size - 1) // PARTS
    return cuts[part * chunks], cuts[(part + 1) * chunks]


@inline
def _fill_copy(state: State, job: _Scan, part: int) -> None:
    """With a guess c, q starts as if every arc had already carried c times its weight."""
    q, (first, last), guess = job.copies[part], _own_rows(job.cuts, part), job.params.guess
    for each in range(q.size):
        q[each] = 0.0
    for v in range(first, last):
        q[v] = state.r[v]
    for v in range(first, last if job.adjoint else first):
        scale, shift = greater(state.row_scale[v], MIN_ROW_SCALE), state.weight_shift
        q[v], job.weights[v] = (
            q[v] / scale,
            scale / (state.absorb[v] + shift if shift >= 0 else 1.0),
        )
    for v in range(first, last if guess else first):
        q[v] += guess * job.in_weight[v]


@inline
def _hand_over(job: _Scan, round_number: int, part: int) -> None:
    """Move out what this part holds for the other part's chunk of that round."""
    q, box = job.copies[part], job.handover[round_number % 2, 1 - part]
    first, last = _chunk(job.cuts, round_number, 1 - part)
    for v in range(first, last):
        box[v - first], q[v] = q[v], 0.0


@inline
def _take_over(job: _Scan, round_number: int, part: int) -> tuple[Any, Any]:
    """Add what the other part has handed over. Returns this round's rows."""
    q, box = job.copies[part], job.handover[round_number % 2, part]
    first, last = _chunk(job.cuts, round_number, part)
    for v in range(first, last):
        q[v] += box[v - first]
    return first, last


@inline
def _write_back(state: State, job: _Scan, part: int) -> None:
    first, last = _own_rows(job.cuts, part)
    for v in range(first, last):
        scale = greater(state.row_scale[v], MIN_ROW_SCALE) if job.adjoint else 1.0
        state.r[v] = (job.copies[0, v] + job.copies[1, v]) * scale


@kernel_only
def _push_rows(
    out: CsrView, state: State, job: _Scan, part: int, scan_number: int, first: Any, last: Any
) -> None:
    """Push from those of these rows whose weighted residual is above the threshold.

    With a guess, the first scan pushes every row without over-relaxation, and takes back the flow
    that the guess assumed.
    """
    (offsets, heads, weights), x, row_scale, adjoint = out, state.x, state.row_scale, job.adjoint
    q, norm_weights, totals = job.copies[part], job.weights, job.totals[scan_number, part]
    assumed = job.params.guess if scan_number == 0 else 0.0
    omega, limit = (1.0, -1.0) if assumed else (job.params.omega, job.params.threshold)
    norm, arcs, pushes = 0.0, ZERO, ZERO
    for start in range(first, last, BLOCK):
        stop, largest = start + BLOCK if start + BLOCK < last else last, 0.0
        for v in range(start, stop):
            size = abs(q[v]) * norm_weights[v] if adjoint else abs(q[v])
            norm, largest = norm + size, greater(size, largest)
        for u in range(start, stop if largest > limit else start):
            if (abs(q[u]) * norm_weights[u] if adjoint else abs(q[u])) > limit:
                amount = omega * q[u]
                remainder, flow = q[u] - amount, greater(row_scale[u], MIN_ROW_SCALE) * amount
                x[u] += flow if adjoint else amount
                flow -= assumed
                arc, end = np.uint64(offsets[u]), np.uint64(offsets[u + ONE])
                arcs, pushes = arcs + (end - arc), pushes + ONE
                for each in range(arc, end if weights.size else arc):
                    q[heads[each]] += flow * weights[each]
                while arc < end and not weights.size:
                    q[heads[arc]] += flow
                    arc += ONE
                q[u] = remainder  # This also undoes a self-loop.
    totals[NORM] += norm
    totals[ARCS] += arcs
    totals[PUSHES] += pushes
