"""Polarization and related sums of squares over the equilibrium, with bounds.

The square root of each sum is a seminorm of z. By the triangle inequality it is off by at most that
seminorm of the equilibrium's error.
"""

import math
import sys

import numpy as np

from ..arrays import Array, to_host
from ..backends import host
from ..backends.protocol import UNIT_ROUNDOFF
from ..graph.per_node import Opinions
from .bounds import TINY, Bounds
from .model import Model

FIRST_ATOL = 0.01  # Tuning: this share of rtol is enough where opinions differ by a few hundredths.
LEAST_ATOL = 1e-14  # Safeguard: float64 proves no smaller tolerance.
# Safeguard: a sum that is proved to be below this much for each node counts as 0, which has no
# relative error.
NIL = 1e-18


def measure(model: Model, opinions: Opinions, rtol: float) -> tuple[list[Bounds], bool]:
    """Mean, polarization, disagreement, conflict and controversy; and whether all meet `rtol`."""
    n = model.graph.n_nodes
    if not n:
        return [Bounds(0.0, 0.0, 0.0)] * 5, True
    equilibrium, atol = model.new_equilibrium(opinions), rtol * FIRST_ATOL
    while True:
        bounds = equilibrium.within(atol)
        z, error = bounds.values, bounds.greatest_error()
        found = sums_of(
            model, to_host(z), to_host(opinions.values), error * (1 + 4 * UNIT_ROUNDOFF)
        )
        short = max(_shortfall(each, rtol, n) for each in found)
        if short <= 1 or error > atol or atol <= LEAST_ATOL or not math.isfinite(found[2].values):
            return found, short <= 1
        atol = max(min(atol, error) / (2 * short), LEAST_ATOL)


def _shortfall(bounds: Bounds, rtol: float, n: int) -> float:
    value, lower, upper = map(float, bounds)
    if not math.isfinite(upper):
        return math.inf
    return 0.0 if upper <= NIL * n else max(upper - value, value - lower) / (rtol * value + TINY)


def sums_of(model: Model, z: Array, opinions: Array, error: float) -> list[Bounds]:
    """The five measures, for any equilibrium within `error` of z in each entry."""
    n, least = z.size, float(z.min())
    # Opinions are measured from the least, so that little cancels.
    above, rounding_err = z - least, (z.size + 8) * UNIT_ROUNDOFF
    spread, middle = float(above.max()), float(above.sum()) / n
    mean, err_bound = least + middle, error + rounding_err * spread + 2 * UNIT_ROUNDOFF * least

    def squares(vector: Array, error: float) -> Bounds:
        total = float(np.einsum("v,v", vector, vector))
        return widened(total, total * rounding_err, error * math.sqrt(n))

    return [
        Bounds(mean, max(mean - err_bound, 0.0), min(mean + err_bound, 1.0)),
        squares(above - middle, error + 2 * rounding_err * spread),
        _disagreement(model, above, spread, error + UNIT_ROUNDOFF * spread),
        squares(z - opinions, error),
        squares(z, error),
    ]


def widened(total: float, rounding: float, err_bound: float) -> Bounds:
    """Bounds on a square within `rounding` of `total`, whose root has a further `err_bound`."""
    lower = max(
        math.sqrt(max(total - rounding, 0.0)) * (1 - 8 * UNIT_ROUNDOFF)
        - err_bound * (1 + 8 * UNIT_ROUNDOFF),
        0.0,
    )
    upper = (math.sqrt(max(total + rounding, 0.0)) + err_bound) * (1 + 8 * UNIT_ROUNDOFF)
    return Bounds(max(total, 0.0), lower * lower, upper * upper + TINY)


def _disagreement(model: Model, y: Array, spread: float, error: float) -> Bounds:
    """Computed from products with P: the mean of (y[v] - y[u])^2 over the arcs of u is

        (P - I) y^2  -  2 y (P - I) y    at u.

    In an undirected graph the first terms cancel, and each edge is two arcs.
    """
    store, neighbour_average, directed = (
        model.graph.store,
        model.neighbour_average,
        model.graph.directed,
    )
    offdiag_weight, unit = host.cached_out_weights(store)[0], 1.0
    if offdiag_weight.max() > sys.float_info.max / host.OVERFLOW_UNIT:
        offdiag_weight, unit = (
            host.out_weights_in_units(store, host.OVERFLOW_UNIT)[0],
            host.OVERFLOW_UNIT,
        )
    terms = -y * neighbour_average.mean_minus_self(y)
    terms = offdiag_weight * (
        2 * terms + neighbour_average.mean_minus_self(y * y) if directed else terms
    )
    rounding_err, weight = (
        (y.size + 8) * UNIT_ROUNDOFF + neighbour_average.rel_err,
        float(offdiag_weight.sum()) / (2 - directed),
    )
    rounding = (
        rounding_err * float(np.abs(terms).sum())
        + 4 * neighbour_average.rel_err * weight * spread**2
    )
    value, lower, upper = widened(
        float(terms.sum()), rounding, 2 * error * math.sqrt(weight * (1 + rounding_err))
    )
    # A sum beyond the range of float64 is infinite, with the largest float as its lower bound.
    return Bounds(value * unit, min(lower * unit, sys.float_info.max), upper * unit)
