"""Sweeps with Anderson mixing: the accelerator. Its output is never trusted, only certified."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..backends.protocol import DEPTH, System


class Style(NamedTuple):
    precise: bool
    mixed: bool
    sweeps: int  # the most between two certified residuals


# When one stops making progress the next takes over. Plain sweeps always converge.
STYLES = (Style(False, True, 60), Style(True, True, 400), Style(True, False, 400))


def correct(
    system: System,
    style: Style,
    scale: float,
    guess: float,
    enough: float,
    each_sweep: Callable[[float], None],
) -> int:
    """Sweep until the change has a norm of `enough`, or stops shrinking. Returns the sweeps."""
    system.begin(scale, guess / scale, style.precise)
    gram, mix = np.zeros((DEPTH, DEPTH)), np.ones(1)
    first = best = math.inf
    idle = 0
    for count in range(1, style.sweeps + 1):
        slot, held = (count - 1) % DEPTH if style.mixed else 0, min(count, DEPTH)
        gram[slot] = gram[:, slot] = system.sweep(slot, mix)
        if not np.isfinite(gram).all() or gram[slot, slot] <= 0:
            mix = np.eye(DEPTH)[slot, : slot + 1]
            break
        if style.mixed:
            mix = _least_norm_mix(gram[:held, :held])
        norm = scale * math.sqrt(max(mix @ gram[: mix.size, : mix.size] @ mix, 0.0))
        each_sweep(norm)
        first = norm if count == 1 else first
        best, idle = (norm, 0) if norm < 0.95 * best else (best, idle + 1)
        noise = first * (1e-14 if style.precise else 2e-6)
        if norm <= max(enough, noise) or (not style.precise and idle >= 5):
            break
    system.finish(scale, mix)
    return count


def _least_norm_mix(gram: Array) -> Array:
    """The weights, summing to 1, that make the mixed change smallest."""
    size = np.sqrt(np.diag(gram))
    unit = gram / np.outer(size, size) + 1e-6 * np.eye(size.size)
    weights: Array = np.linalg.solve(unit, 1 / size) / size
    return weights / float(weights.sum())
