"""The model a step at a time, and backwards."""

import numpy as np

from ..arrays import Array, to_host
from ..backends import host
from .bounds import Bounds
from .model import Model

INEXACT = (
    1e-7  # how far an expressed opinion may be off, as `equilibrium`'s are, and be no surprise
)


def stated_resistance(model: Model) -> Array:
    """With 1 for those who listen to nobody."""
    away, loop = host.weights_out(model.graph.store, scaled=True)
    return np.where(away + loop > 0, to_host(model.resistance), 1.0)


def step(model: Model, resistance: Array, opinions: Array, now: Array) -> tuple[Array, float]:
    """The next opinions, and their rounding. A mean never spreads an earlier error further."""
    following = resistance * opinions + (1 - resistance) * model.listening.heard(now)
    return following.clip(0, 1), 2 * model.listening.slip


def inverted(model: Model, expressed: Array) -> tuple[Bounds, Array, Array]:
    """The internal opinions, clipped; a mask of those that had to be, and one of those unknown."""
    resistance = stated_resistance(model)
    gap, known = expressed - model.listening.heard(expressed), resistance > 0
    with np.errstate(all="ignore"):
        odds = np.where(known, (1 - resistance) / resistance, np.inf)
        values = np.where(known & (gap != 0), expressed + odds * gap, expressed)
        pad = model.listening.slip * (1 + 2 * odds)
        wrong = np.abs(values - values.clip(0, 1)) > pad + INEXACT * (1 + 2 * odds)
        wrong |= ~known & (np.abs(gap) > 2 * INEXACT)
        lower, upper = np.fmax(values - pad, 0).clip(max=1), np.fmin(values + pad, 1).clip(min=0)
    return Bounds(values, lower, upper).clipped(0.0, 1.0), wrong, ~known
