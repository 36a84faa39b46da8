"""The certifying residual: strict float64, with a rounding error that no hub can inflate."""

import numpy as np

from ...arrays import Array
from ..protocol import GRAIN
from .jit import prefetch, relaxed, strict
from .layout import AHEAD, add_exactly
from .team import claim, claim_next, rows_of, wait

RUN = 16  # terms added plainly; the runs are added exactly
ROUNDING = RUN + 8


@strict
def certify(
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
    """Takes two tasks a chunk. An empty `source` stands for all ones."""
    count = chunks.size - 1
    task = claim(board)
    while task >= 0:
        first, last = chunks[task % count], chunks[task % count + 1]
        if task < count:
            for v in range(first, last):
                x[v] = 0.0 if x[v] < 0 else x[v]
                sent[v] = x[v] if adjoint else share[v] * x[v]
        else:
            wait(board, count)
            arc = np.uint64(offsets[first])
            for v in range(first, last):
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


@relaxed  # the certificate allows for sums in any order
def survey(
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
            frontier += np.int64(degrees[v]) + 1 if abs(value) - GRAIN * size > threshold else 0
        parts[task, 0] = -np.int64(below).view(np.float64)
        parts[task, 1] = np.int64(above).view(np.float64)
        parts[task, 2], parts[task, 3] = negative, positive
        parts[task, 4], parts[task, 5] = np.int64(largest).view(np.float64), frontier
        task = claim_next(board)
