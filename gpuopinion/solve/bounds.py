"""Interval arithmetic. Invariant: every result holds the true value, despite rounding."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, namespace
from ..backends.protocol import UNIT_ROUNDOFF
from ..graph.blocks import CACHED_BLOCK, map_blocks

TINY = 2.0**-1000  # Proof: this exceeds what underflow can take from any sum here.


def outward(lower: Any, upper: Any) -> tuple[Any, Any]:
    """Bounds that are each right to one rounding, moved apart by one float."""
    with np.errstate(all="ignore"):
        return np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)


class Bounds(NamedTuple):
    """Estimates, and intervals that hold the true values. They are arrays, or single numbers."""

    values: Any
    lower: Any
    upper: Any

    @classmethod
    def around(cls, values: Any, rel_err: float = 0.0) -> "Bounds":
        """Values that are not negative, and right to that relative error."""
        return cls(values, values, values).widened(rel_err)

    def widened(self, rel_err: float, abs_err: Any = 0.0) -> "Bounds":
        """Allow for errors in the computation of bounds that are not negative."""
        values, lower, upper = self
        return Bounds(values, lower * (1 - rel_err) - abs_err, upper * (1 + rel_err) + abs_err)

    def take(self, index: Any) -> "Bounds":
        return Bounds(self.values[index], self.lower[index], self.upper[index])

    def clipped(self, least: Any, most: Any) -> "Bounds":
        """The intersection with [least, most], which must hold the true values too."""
        xp = namespace(self.values)
        lower, upper = xp.fmax(self.lower, least), xp.fmin(self.upper, most)
        return Bounds(xp.fmin(xp.fmax(self.values, lower), upper), lower, upper)

    def greatest_error(self) -> float:
        """How far any bound is from its estimate."""

        def error(part: slice) -> float:
            values, lower, upper = self.take(part)
            return float(namespace(values).maximum(upper - values, values - lower).max())

        return float(
            np.max(map_blocks(error, self.values.size, self.values, CACHED_BLOCK), initial=0)
        )

    def times(self, factor: Array) -> "Bounds":
        """The product with a factor that is not negative, and right to one rounding."""
        underflow_err = np.where((factor > 0) & (self.upper > 0), TINY, 0.0)
        product = Bounds(*(part * factor for part in self)).widened(
            4 * UNIT_ROUNDOFF, underflow_err
        )
        return product._replace(lower=np.maximum(product.lower, 0.0))

    def plus(self, other: "Bounds", sign: int) -> "Bounds":
        """The sum, or with a sign of -1 the difference, of two single numbers."""
        least, most = sorted([sign * other.lower, sign * other.upper])
        ends = outward(self.lower + least, self.upper + most)
        return Bounds(self.values + sign * other.values, *ends)

    def total(self) -> "Bounds":
        """The sum of values that are not negative."""
        return Bounds(*(math.fsum(part.tolist()) for part in self)).widened(2 * UNIT_ROUNDOFF)

    def running(self, smallest_first: bool = False) -> "Bounds":
        """Entry k is the sum of the k largest, or of the k smallest. None is negative."""
        step = 1 if smallest_first else -1
        sums = Bounds(*(np.append(0.0, np.cumsum(np.sort(part)[::step])) for part in self))
        return sums.widened((sums.values.size + 4) * UNIT_ROUNDOFF)

    def scaled(self, power_of_two: float) -> "Bounds":
        return Bounds(*(part * power_of_two for part in self)).widened(0.0, TINY)

    def dot(self, values: Array) -> list["Bounds"]:
        """The dot product with each column of `values`. Neither is negative."""
        sums = (np.stack(self) @ values).reshape(3, -1).T
        return [Bounds(*each).widened((len(values) + 2) * UNIT_ROUNDOFF, TINY) for each in sums]

    def of_total(self, total: float, least: float = 0.0, most: float = 1.0) -> "Bounds":
        """Clipped to between `least` and `most` times a total that is right to one rounding."""
        _, lower, upper = Bounds(0.0, total * least, total * most).widened(4 * UNIT_ROUNDOFF, TINY)
        return self.clipped(max(lower, 0.0), upper)


def share_of(total: float, share: float) -> Bounds:
    """The product, where each is right to a rounding or two and the share is about 1 at most."""
    return Bounds.around(total * share).widened(0.0, 8 * UNIT_ROUNDOFF * total)
