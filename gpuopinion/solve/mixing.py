"""Sweeps with Anderson mixing: the accelerator. Its output is never trusted, only certified.

Real graphs have pockets, such as two stubborn friends, that converge far slower than the rest and
would dominate any norm. A few pushes settle them. So the first style watches a sample of the rows,
discounts outliers, and stops as soon as all but a few rows are done.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..backends.protocol import DEPTH, LinearSystem


class Style(NamedTuple):
    sampled: bool
    precise: bool
    mixed: bool
    sweeps: int  # the most between two certified residuals


# When one stops making progress the next takes over. Plain sweeps always converge.
STYLES = (
    Style(sampled=True, precise=False, mixed=True, sweeps=60),
    Style(sampled=False, precise=False, mixed=True, sweeps=60),
    Style(sampled=False, precise=True, mixed=True, sweeps=400),
    Style(sampled=False, precise=True, mixed=False, sweeps=400),
)


def correct(
    system: LinearSystem,
    style: Style,
    scale: float,
    mass: float,
    base: float,
    threshold: float,
    each_sweep: Callable[[float], None],
) -> int:
    """Sweep until the residual should be under `threshold`, or stops shrinking. Returns the sweeps.

    Every walk is absorbed somewhere, so the `mass` of the correction is known beforehand. The first
    guess is `base` plus each row's length, scaled to that mass. It has little of the slowest mode
    left, and solves a regular graph outright.
    """
    guessed = system.begin(scale, base if mass else 0.0, style.precise, style.sampled)
    mix = np.array([min(max(mass / scale / max(guessed, 1e-30), -1e12), 1e12) if mass else 0.0])
    first = best = tail = math.inf
    idle = 0
    for count in range(1, style.sweeps + 1):
        slot, held = ((count - 1) % DEPTH, min(count, DEPTH)) if style.mixed else (0, 1)
        swept = system.sweep(slot, mix)
        gram = swept.gram[:held, :held].tolist()
        if not all(0 < gram[j][j] < math.inf for j in range(held)):
            mix = np.eye(held)[slot]
            break
        mix = _least_norm_mix(gram)
        # A sweep's change is the residual before it, so the one after it is smaller again.
        left = (
            swept.tail * min(max(swept.tail / tail, 0.1), 1.0)
            if 0 < tail < math.inf
            else swept.tail
        )
        tail = swept.tail
        each_sweep(scale * left)
        size = math.sqrt(gram[slot][slot])
        first = size if count == 1 else first
        best, idle = (size, 0) if size < 0.95 * best else (best, idle + 1)
        if scale * left <= threshold or size <= first * (1e-14 if style.precise else 2e-6):
            break
        if idle >= 5 and not style.precise:
            break
    system.finish(scale, mix)
    return count


def _least_norm_mix(gram: list[list[float]]) -> Array:
    """The weights, summing to 1, that make the mixed change smallest.

    Gauss-Jordan on lists: at this size, a call to LAPACK costs a tenth of a small graph's sweep.
    """
    rows = [[*row, 1.0] for row in gram]
    for j, row in enumerate(rows):
        row[j] *= 1 + 1e-6  # which keeps every pivot positive
    for j, pivot in enumerate(rows):
        for row in rows:
            if row is not pivot:
                factor = row[j] / (pivot[j] or math.inf)
                row[:] = [a - factor * b for a, b in zip(row, pivot, strict=True)]
    weights = np.array([row[-1] / (row[j] or math.inf) for j, row in enumerate(rows)])
    mix: Array = weights / weights.sum()
    return mix
