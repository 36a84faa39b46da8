"""Intervals, and arithmetic on them that rounds outwards."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, namespace
from ..backends.protocol import UNIT

TINY = 2.0**-1000  # more than underflow can take from any sum here


class Bounds(NamedTuple):
    """Estimates, and intervals that hold the true values. Arrays, or single numbers."""

    values: Any
    lower: Any
    upper: Any

    def take(self, index: Any) -> "Bounds":
        return Bounds(self.values[index], self.lower[index], self.upper[index])

    def clipped(self, least: Any, most: Any) -> "Bounds":
        """The intersection with [least, most], which must hold the true values too."""
        xp = namespace(self.values)
        lower, upper = xp.fmax(self.lower, least), xp.fmin(self.upper, most)
        return Bounds(xp.fmin(xp.fmax(self.values, lower), upper), lower, upper)

    def times(self, factor: Array) -> "Bounds":
        """The product with a factor that is not negative, and right to one rounding."""
        tiny = np.where((factor > 0) & (self.upper > 0), TINY, 0.0)
        lower = np.maximum(self.lower * factor * (1 - 4 * UNIT) - tiny, 0.0)
        return Bounds(self.values * factor, lower, self.upper * factor * (1 + 4 * UNIT) + tiny)

    def plus(self, other: "Bounds", sign: int) -> "Bounds":
        """The sum, or with a sign of -1 the difference, of two single numbers."""
        least, most = sorted([sign * other.lower, sign * other.upper])
        lower, upper = np.nextafter([self.lower + least, self.upper + most], [-np.inf, np.inf])
        return Bounds(self.values + sign * other.values, lower, upper)

    def total(self) -> "Bounds":
        """The sum of values that are not negative."""
        values, lower, upper = (math.fsum(part.tolist()) for part in self)
        return Bounds(values, lower * (1 - 2 * UNIT), upper * (1 + 2 * UNIT))

    def running(self, smallest_first: bool = False) -> "Bounds":
        """Entry k is the sum of the k largest, or of the k smallest. None is negative."""
        step = 1 if smallest_first else -1
        values, lower, upper = (np.append(0.0, np.cumsum(np.sort(part)[::step])) for part in self)
        pad = (values.size + 4) * UNIT
        return Bounds(values, lower * (1 - pad), upper * (1 + pad))

    def scaled(self, power_of_two: float) -> "Bounds":
        values, lower, upper = (part * power_of_two for part in self)
        return Bounds(values, lower - TINY, upper + TINY)

    def weighed(self, values: Array) -> list["Bounds"]:
        """The sum of these times each column of `values`. Neither is negative."""
        pad = (len(values) + 2) * UNIT
        sums = (np.stack(self) @ values).reshape(3, -1).T
        return [Bounds(x, low * (1 - pad) - TINY, high * (1 + pad) + TINY) for x, low, high in sums]

    def of_total(self, total: float, least: float = 0.0, most: float = 1.0) -> "Bounds":
        """Clipped to between `least` and `most` times a total that is right to one rounding."""
        lower = max(total * least * (1 - 4 * UNIT) - TINY, 0.0)
        return self.clipped(lower, total * most * (1 + 4 * UNIT) + TINY)


def share_of(total: float, share: float) -> Bounds:
    """The product, where each is right to a rounding or two and the share is about 1 at most."""
    pad = 8 * UNIT * total
    return Bounds(total * share, total * share - pad, total * share + pad)
