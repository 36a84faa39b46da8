"""Sums over the equilibrium. The root of each sum of squares is a seminorm, which bounds it."""

import math
import sys

import numpy as np

from ..arrays import Array, to_host
from ..backends import host
from ..backends.protocol import UNIT
from ..graph.per_node import Opinions
from .bounds import TINY, Bounds
from .equilibrium import Equilibrium
from .model import Model

FIRST_ATOL = 0.01  # of rtol: enough where opinions differ by a few hundredths
LEAST_ATOL = 1e-14
NIL = 1e-18  # for each node: a sum that is proved to be under this is as good as 0


def measure(model: Model, opinions: Opinions, rtol: float) -> tuple[list[Bounds], bool]:
    """Mean, polarization, disagreement, conflict and controversy; and whether all meet `rtol`."""
    n = model.graph.n_nodes
    if not n:
        return [Bounds(0.0, 0.0, 0.0)] * 5, True
    equilibrium, atol = Equilibrium(model.new_solver(adjoint=True), opinions), rtol * FIRST_ATOL
    while True:
        z, lower, upper = equilibrium.within(atol)
        error = max(float((upper - z).max()), float((z - lower).max()))
        found = _sums(model, to_host(z), to_host(opinions.values), error * (1 + 4 * UNIT))
        short = max(_shortfall(each, rtol, n) for each in found)
        if short <= 1 or error > atol or atol <= LEAST_ATOL or not math.isfinite(found[2].values):
            return found, short <= 1
        atol = max(min(atol, error) / (2 * short), LEAST_ATOL)


def _shortfall(bounds: Bounds, rtol: float, n: int) -> float:
    value, lower, upper = map(float, bounds)
    if not math.isfinite(upper):
        return math.inf
    return 0.0 if upper <= NIL * n else max(upper - value, value - lower) / (rtol * value + TINY)


def _sums(model: Model, z: Array, opinions: Array, error: float) -> list[Bounds]:
    n, least = z.size, float(z.min())
    above, pad = z - least, (z.size + 8) * UNIT  # from the least, so that little cancels
    spread, middle = float(above.max()), float(above.sum()) / n
    mean, slack = least + middle, error + pad * spread + 2 * UNIT * least

    def squares(vector: Array, error: float) -> Bounds:
        total = float(np.einsum("v,v", vector, vector))
        return _widened(total, total * pad, error * math.sqrt(n))

    return [
        Bounds(mean, max(mean - slack, 0.0), min(mean + slack, 1.0)),
        squares(above - middle, error + 2 * pad * spread),
        _disagreement(model, above, spread, error + UNIT * spread),
        squares(z - opinions, error),
        squares(z, error),
    ]


def _widened(total: float, rounding: float, slack: float) -> Bounds:
    """For a square that is within `rounding` of `total`, and whose root may be `slack` further."""
    lower = max(
        math.sqrt(max(total - rounding, 0.0)) * (1 - 8 * UNIT) - slack * (1 + 8 * UNIT), 0.0
    )
    upper = (math.sqrt(max(total + rounding, 0.0)) + slack) * (1 + 8 * UNIT)
    return Bounds(max(total, 0.0), lower * lower, upper * upper + TINY)


def _disagreement(model: Model, y: Array, spread: float, error: float) -> Bounds:
    """Over the arcs of u, the mean of (y[v] - y[u])^2 is the pull of y^2, less 2 y[u] times y's.

    In an undirected graph the first terms cancel, and each edge is two arcs.
    """
    store, listening, directed = model.graph.store, model.listening, model.graph.directed
    away, unit = host.weights_out(store)[0], 1.0
    if away.max() > sys.float_info.max / host.OVERFLOW_UNIT:
        away, unit = host.weights_out_over(store, host.OVERFLOW_UNIT)[0], host.OVERFLOW_UNIT
    terms = -y * listening.pull(y)
    terms = away * (2 * terms + listening.pull(y * y) if directed else terms)
    pad, weight = (y.size + 8) * UNIT + listening.slip, float(away.sum()) / (2 - directed)
    rounding = pad * float(np.abs(terms).sum()) + 4 * listening.slip * weight * spread**2
    value, lower, upper = _widened(
        float(terms.sum()), rounding, 2 * error * math.sqrt(weight * (1 + pad))
    )
    # A sum beyond the range of float64 is infinite, with the largest float as its lower bound.
    return Bounds(value * unit, min(lower * unit, sys.float_info.max), upper * unit)
