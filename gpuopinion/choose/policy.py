"""The best resistance within limits, by policy iteration. The goal is 1.

Resistance helps where a node's own opinion is above what it hears. Any other policy gains the sum
of its visits times its lifts, and its visits times absorb add up to the audience. So the greatest
lift, over the absorb that makes it, bounds the regret: that is the Bellman residual.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..solve.levers import PAD, Rows, Standing
from .ranking import sum_of_largest

FIRST, TIGHTER, LEAST = 1e-5, 1e-3, 1e-14  # tolerances: it is cut only when no node is sure to gain
MOST_ROUNDS = 200  # each gains, so there is an end; a handful is usual


class Limits(NamedTuple):
    low: Array
    high: Array

    def best_for(self, now: Standing) -> Rows:
        return Rows(
            np.where(now.rows.opinions > now.heard[0], self.high, self.low), now.rows.opinions
        )


def best_policy(now: Standing, limits: Limits, tie_rtol: float) -> tuple[Standing, float]:
    """From a standing within the limits; and its regret. Whoever ties keeps their resistance."""
    start, opinions = now.rows
    low, high = map(now.folded, limits)
    meter, restored = now.model.meter, False
    for _ in range(MOST_ROUNDS):
        (h, error), resistance, tolerance = now.heard, now.rows.resistance, now.tolerance
        above, free = opinions - h, low < high
        with np.errstate(all="ignore"):  # who is not free may absorb nothing
            rising, falling = (
                (above + error) * (1 - now.absorb / high),
                (error - above) * (now.absorb / low - 1),
            )
        moves = (resistance < limits.high) & free, (resistance > limits.low) & free
        residual = max(
            rising.max(initial=0, where=moves[0]), falling.max(initial=0, where=moves[1])
        )
        regret = now.total * min(float(residual) * (1 + PAD) + PAD, 1.0)
        sure = free & (np.abs(above) > error)
        wanted = np.where(sure, limits.best_for(now).resistance, resistance)
        meter.effort.rounds += 1
        if meter.late():
            break
        if np.array_equal(wanted, resistance):
            if regret > tie_rtol * now.total and tolerance > LEAST:
                tolerance *= TIGHTER
            elif restored or np.array_equal(
                wanted := np.where(sure, resistance, start), resistance
            ):
                break
            else:
                restored, tolerance = True, LEAST
        now = now.successor(Rows(wanted, opinions), tolerance)
    else:
        regret = now.total
    return now, regret


def ceiling_for(start: Standing, limits: Limits, k: int, tie_rtol: float) -> float:
    """No change to k nodes gains more.

    A change gains the sum of today's visits times its lifts, taken at what the nodes then hear.
    That lies between what they hear under the worst policy and under the best.
    """
    resistance, opinions = start.rows
    wide = Limits(np.minimum(limits.low, resistance), np.maximum(limits.high, resistance))
    most, least = np.ones(opinions.size), np.zeros(opinions.size)
    whole = start.total * (1 + PAD) - start.overall.lower
    if start.model.least > 0 and not start.model.meter.late():
        best, regret = best_policy(start, wide, tie_rtol)
        flipped = start.successor(Rows(resistance, 1 - opinions), start.tolerance, 1 - start.z)
        worst, loss = best_policy(flipped, wide, tie_rtol)
        whole = min(whole, best.overall.upper + regret - start.overall.lower)
        # The residual bounds each node's shortfall, as it does their mean.
        most = best.heard[0] + best.heard[1] + regret / start.total
        least = 1 - worst.heard[0] - worst.heard[1] - loss / start.total
    lifts = [
        (start.folded(end) - start.absorb) * (opinions - h) for end in limits for h in (least, most)
    ]
    lift = np.maximum.reduce(lifts)
    lift = np.where(lift > 0, lift + 4 * PAD, 0.0)
    gains = np.minimum(start.visits.upper, 1e300) * lift
    return float(min(whole, sum_of_largest(gains, k)) * (1 + PAD))
