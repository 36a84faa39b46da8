"""The certifying residual: strict float64, with a rounding error that no hub can inflate."""

import numpy as np

from ...arrays import Array
from ..common import joined
from ..protocol import GRAIN, Survey
from . import team
from .jit import prefetch, relaxed, strict
from .layout import AHEAD, add_exactly
from .team import claim, claim_next, rows_of

RUN = 16  # terms added plainly; the runs are added exactly
ROUNDING = RUN + 8


@strict
def send(board: Array, adjoint: bool, share: Array, x: Array, sent: Array) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, x.size)
        for v in range(first, last):
            x[v] = 0.0 if x[v] < 0 else x[v]
            sent[v] = x[v] if adjoint else share[v] * x[v]
        task = claim_next(board)


@strict
def residual(
    board: Array,
    chunks: Array,
    offsets: Array,
    heads: Array,
    weights: Array | None,
    adjoint: bool,
    share: Array,
    source: Array,
    x: Array,
    sent: Array,
    r: Array,
) -> None:
    """An empty `source` stands for all ones."""
    task = claim(board)
    while task >= 0:
        arc = np.uint64(offsets[chunks[task]])
        for v in range(chunks[task], chunks[task + 1]):
            stop = np.uint64(offsets[v + np.uint64(1)])
            total, lost = 0.0, 0.0
            while arc < stop:
                end, run = min(arc + np.uint64(RUN), stop), 0.0
                while arc < end:
                    prefetch(sent, heads[arc + np.uint64(AHEAD)])
                    term = sent[heads[arc]]
                    run += term if weights is None else weights[arc] * term
                    arc += np.uint64(1)
                total, lost = add_exactly(total, lost, run)
            heard = (total + lost) * (share[v] if adjoint else 1.0)
            r[v] = (heard + (source[v] if source.size else 1.0)) - x[v]
        task = claim_next(board)


def survey(r: Array, x: Array, degrees: Array, threshold: float) -> Survey:
    parts = np.zeros((max(team.row_tasks(r.size), 1), 6))
    team.run(_survey, team.row_tasks(r.size), r, x, degrees, float(threshold), parts)
    return joined(parts)


@relaxed  # the certificate allows for sums in any order
def _survey(
    board: Array, r: Array, x: Array, degrees: Array, threshold: float, parts: Array
) -> None:
    task = claim(board)
    while task >= 0:
        first, last = rows_of(task, r.size)
        # Floats that are not negative order as their bits do, and integer maxima vectorise.
        below, above, largest = np.int64(0), np.int64(0), np.int64(0)
        negative, positive, frontier = 0.0, 0.0, 0
        for v in range(first, last):
            value, size = r[v], abs(x[v])
            below = max(below, np.float64(-value - GRAIN * size).view(np.int64))
            above = max(above, np.float64(value - GRAIN * size).view(np.int64))
            largest = max(largest, np.float64(size).view(np.int64))
            negative += value if value < 0 else 0.0
            positive += 0.0 if value < 0 else value
            frontier += int(degrees[v]) + 1 if abs(value) - GRAIN * size > threshold else 0
        parts[task, 0] = -np.int64(below).view(np.float64)
        parts[task, 1] = np.int64(above).view(np.float64)
        parts[task, 2], parts[task, 3] = negative, positive
        parts[task, 4], parts[task, 5] = np.int64(largest).view(np.float64), frontier
        task = claim_next(board)
