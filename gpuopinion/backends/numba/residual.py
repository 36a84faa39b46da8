"""The certifying residual: strict float64, with a rounding error that no hub can inflate."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..protocol import GRAIN, State
from . import team
from .jit import greater, relaxed, strict
from .team import claim, claim_next, rows_of, wait
from .tiles import Tiles, hear


class Pass(NamedTuple):
    adjoint: bool
    sending: int  # the jobs that come first, and send
    sent: Array
    sums: Array  # by lane


@strict
def residual(seat: team.Seat, tiles: Tiles, state: State, this: Pass) -> None:
    x, r, share, source = state.x, state.r, state.share, state.source
    adjoint, sent, heard = this.adjoint, this.sent, this.sums[seat.lane]
    job = claim(seat)
    while job >= 0:
        task = job if job < this.sending else job - this.sending
        first, last = tiles.tasks[task], tiles.tasks[task + 1]
        if job < this.sending:
            for v in range(first, last):
                x[v] = 0.0 if x[v] < 0 else x[v]
                sent[v] = x[v] if adjoint else share[v] * x[v]
        else:
            wait(seat.board, this.sending)
            hear(tiles, task, sent, heard)
            for v in range(first, last):
                inflow = heard[v - first] * (share[v] if adjoint else 1.0)
                r[v] = (inflow + (source[v] if source.size else 1.0)) - x[v]
        job = claim_next(seat)


@relaxed  # the certificate allows for sums in any order
def survey(seat: team.Seat, state: State, costs: Array, threshold: float, parts: Array) -> None:
    cushion = state.cushion
    task = claim(seat)
    while task >= 0:
        first, last = rows_of(task, costs.size)
        below = above = largest = negative = positive = total = frontier = 0.0
        for v in range(first, last):
            scale = 1.0 if cushion < 0 else 1 / (state.absorb[v] + cushion)
            value, size = state.r[v] * scale, abs(state.x[v]) * scale
            below = greater(-value - GRAIN * size, below)
            above = greater(value - GRAIN * size, above)
            largest = greater(size, largest)
            debt = greater(-value, 0.0)
            negative, positive = negative - debt, positive + greater(value, 0.0)
            total += value  # which keeps any NaN
            frontier += np.float64(costs[v]) * np.float64(abs(value) - GRAIN * size > threshold)
        parts[task, 0], parts[task, 1], parts[task, 2] = -below, above, negative
        parts[task, 3], parts[task, 4], parts[task, 5] = (
            positive if total == total else total,
            largest,
            frontier,
        )
        task = claim_next(seat)
