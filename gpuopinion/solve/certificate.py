"""Proved bounds from a residual. Every backend's answer passes through here, and only here.

Let N = (I - B^T)^-1, which has no negative entry, and let X = N 1. For any estimate x' with
residual r, the error is x - x' = N r. So if low <= r <= high everywhere, the error lies between
low * X and high * X. When the source is all ones, X is x itself, which gives the relative bound
x' / (1 - low) <= x <= x' / (1 - high). docs/certificate.md derives the allowances for rounding.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..arrays import Array
from ..backends.protocol import GRAIN, UNIT, Pushed, Survey
from .bounds import TINY, Bounds

FIXED_POINT = 2.0**-60  # more than a device drops from each step of a reverse push


def longest_walk(absorb: float, gamma: float) -> float:
    """The most steps that a walk is expected to take, if no node absorbs less than `absorb`."""
    return (1 + 4 * gamma) / absorb if absorb >= 1e-300 else math.inf


def edit_drift(largest: float, rounding: int) -> float:
    """How far a residual may drift when a sum of that rounding is added to it, or taken away."""
    return 2 * relative_rounding(rounding) * largest


def pushed_column(values: Array, left: float, steps: int, gamma: float, absorb: float) -> Bounds:
    """Bounds on a column of the model's matrix, from `steps` reverse pushes and arc updates.

    What is unpushed at u is at most `left` times absorb[u], and each row of the matrix sums to 1,
    so no value is short by more than `left`. Nothing is subtracted, so rounding is relative, apart
    from a device's fixed-point steps. No node absorbs less than `absorb`.
    """
    slip = 2 * (steps + 2) * gamma
    flat = (steps + 1) * FIXED_POINT / max(absorb, 1e-290)
    lower, upper = values * (1 - slip) - flat, (values + left) * (1 + slip) + flat
    return Bounds(values, lower, upper).clipped(0.0, 1.0)


def relative_rounding(rounding: int) -> float:
    """The relative error of absorb, of share, and of a row's inflow computed from them."""
    return (rounding + 16) * UNIT


def age_limit(n: int, least_resistance: float) -> float:
    """A number T with N X <= T X.

    N X sums (t + 1) (B^T)^t 1. The first T - 1 terms give at most (T - 1) X, and the rest at most
    n (1 - alpha)^(T - 1) / alpha^2, which this T makes at most 1 <= X.
    """
    alpha = max(least_resistance, 1e-150)
    return math.log(n / alpha**2) / alpha + 3 if alpha == least_resistance else math.inf


def measured_age(visits: "Certificate", ratio: float, high: float) -> float:
    """The T of `age_limit` from a second solve, which found N x' <= ratio * x' + high * X.

    X and x' are within the first solve's bounds of each other, and that must be under 1.
    """
    return (ratio * (1 - visits.low) + high) / (1 - visits.high) * (1 + 16 * UNIT)


def push_drift(pushed: Pushed, before: Survey, gamma: float) -> float:
    """How far pushes may have carried the stored residual from the true one, at any node.

    A push rounds x once, and any one residual at most once; the flow has relative error gamma.
    """
    reach = before.largest_x + 2 * (before.positive - before.negative + pushed.moved)
    return 4 * UNIT * pushed.pushes * reach + 2 * gamma * pushed.moved


@dataclass(frozen=True)
class Certificate:
    """What a surveyed residual proves."""

    survey: Survey
    n: int
    gamma: float  # see `relative_rounding`
    drift: float  # see `push_drift`
    age: float  # see `age_limit`; infinite where it does not apply

    @cached_property
    def excess(self) -> float:
        return max(self.survey.greatest, -self.survey.least)

    @cached_property
    def mass(self) -> float:
        return self.survey.positive - self.survey.negative

    @cached_property
    def _per_visit(self) -> float:
        """The true residual is within this times x', plus `_flat`, of the surveyed excess."""
        return 2 * self.gamma + 2 * GRAIN

    @cached_property
    def _flat(self) -> float:
        return self.drift + 2 * self.gamma * self.excess + TINY

    @cached_property
    def noise(self) -> float:
        """How far any stored residual may be from the true one."""
        return self._per_visit * self.survey.largest_x + self._flat

    @cached_property
    def floor(self) -> float:
        """What rounding adds to `low` and `high`, however small the residual gets.

        On a huge hub, N x' <= age * x' / min(x' / X) is the better bound on N x'.
        """
        by_age = self.age * (1 - self.survey.least + self.noise)
        return self._per_visit * min(self.survey.largest_x, by_age)

    @cached_property
    def low(self) -> float:
        return (self.survey.least - self.floor - self._flat) * (1 + 8 * UNIT)

    @cached_property
    def high(self) -> float:
        return (self.survey.greatest + self.floor + self._flat) * (1 + 8 * UNIT)

    @cached_property
    def tolerance(self) -> float:
        return max(self.high, -self.low)

    def factors(self) -> tuple[float, float]:
        """With a source of ones, the true centrality over absorb * x' lies between these."""
        pad = 2 * self.gamma
        up = (1 + pad) / (1 - self.high) if self.high < 1 else math.inf
        return (1 - pad) / (1 - self.low), up

    def rival_ratio(self, tie_rtol: float) -> float:
        """A node whose estimated gain is under this share of another's is proved to rank lower."""
        down, up = self.factors()
        return down / up * (1 - tie_rtol) * (1 - 32 * UNIT)

    def centrality(self, rho: Array) -> Bounds:
        """Bounds on the centrality of any nodes, from their absorb * x'."""
        return Bounds(rho, rho * self.factors()[0] - TINY, self.ceilings(rho)).clipped(0.0, self.n)

    def ceilings(self, rho: Array) -> Array:
        return rho * self.factors()[1] + TINY if self.high < 1 else rho * 0 + self.n

    def within(self, estimate: Any, envelope: Any) -> Bounds:
        """Bounds for any source, given the same multiple of x' and of an upper bound on X."""
        pad = 2 * self.gamma * (estimate + self.tolerance * envelope) + TINY
        lower, upper = estimate + self.low * envelope - pad, estimate + self.high * envelope + pad
        return Bounds(estimate, lower, upper)

    def overall(self, weighed: float, least: float, most: float) -> Bounds:
        """Bounds on the overall opinion, from the sum of absorb * x' * opinions.

        It is out by r . z, and the equilibrium z lies between the least and the greatest opinion.
        """
        negative, positive = self.survey.negative, self.survey.positive
        sums = (self.n + 8) * UNIT + 2 * self.gamma
        pad = most * (self.n * self.noise + sums * (positive - negative)) + sums * abs(weighed)
        return Bounds(
            weighed + (positive + negative) * (least + most) / 2,
            weighed + positive * least + negative * most - pad - TINY,
            weighed + positive * most + negative * least + pad + TINY,
        )

    def refined(self, rho: Array, sums: Array, threshold: float, work: Pushed) -> Bounds:
        """The paper's Lemma 6 for a signed residual: bounds after reverse pushes to `threshold`."""
        before = self.centrality(rho)
        largest_r = self.excess + self.noise
        left = threshold * (1 + (self.n + 8) * UNIT + 2 * self.gamma)
        # A slip in the reverse residual at u costs that much of x[u] - x'[u].
        down, up = self.factors()
        slips = (work.arcs + 1) * self.gamma * max(up - 1, 1 - down) * self.survey.largest_x
        pad = (
            self.noise + 4 * self.gamma + 2 * (work.pushes + 2) * UNIT * largest_r
        ) * before.upper
        pad += 2 * slips + 2 * left * self.n * self.noise + TINY
        value = rho + sums
        lower, upper = value + left * self.survey.negative, value + left * self.survey.positive
        return Bounds(value, lower - pad, upper + pad).clipped(before.lower, before.upper)
