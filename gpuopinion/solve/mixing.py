"""Over-relaxed sweeps with Anderson mixing. The output is never trusted, only certified.

Real graphs have pockets, such as two stubborn friends, that converge far slower than the rest and
would dominate any norm. A few pushes settle them. So the first style discounts outliers, and sweeps
may stop as soon as all but a few rows are done.
"""

import math
import operator
import time
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Array, to_host
from ..backends.batches import STABLE
from ..backends.protocol import DEPTH, LinearSystem, Start, Step
from ..graph.store import Store

OUTLIER = 3.0  # a change of this many times the mean counts half in the mixing
# The residual that a sweep leaves is about this share of the next sweep's change.
LEFT = 0.5
FASTEST, FIRST_RATE = 0.1, 0.3  # the share of a change that is expected of the next one
IDLE, PROGRESS = 6, 0.95  # float32 sweeps end after this many that shrink the change less than that
# Changes under this share of the correction itself are so much rounding that mixing goes astray.
NOISE = {False: 2.0**-19, True: 2.0**-48}  # by whether sweeps are precise
# Where waiting is dear, every other sweep goes unmixed and unheard: while more than this share of
# the graph is unsettled, or each sweep leaves more than this share of the change.
FAR = 0.5
POCKETS = 0.01  # with no pushes to follow, outliers count in full once only this share is unsettled
FINISHING = 5  # sweeps' time, for one more, the residual and the choice
WILDEST = 1e12  # multiple of the guess; float32 holds its square
RESISTANCE_SAMPLE = 256  # nodes
# Judging each node's arcs costs about as much as a solve, once. That is repaid where some arcs
# return and others do not, as on the web, and resistance is low enough to need many sweeps.
MIXED, SLOW_RESISTANCE, CAUTIOUS_NODES = (0.1, 0.75), 0.25, 2_000_000
RIDGE = 1e-5  # added to the Gram matrix's diagonal, whose sums may be float32


class Style(NamedTuple):
    bold: bool  # over-relaxed, and with outliers discounted
    precise: bool
    mixed: bool
    sweeps: int  # the most between two certified residuals


# When one stops making progress the next takes over. Plain sweeps always converge.
STYLES = (
    Style(bold=True, precise=False, mixed=True, sweeps=80),
    Style(bold=False, precise=False, mixed=True, sweeps=60),
    Style(bold=False, precise=True, mixed=True, sweeps=400),
    Style(bold=False, precise=True, mixed=False, sweeps=400),
)


class Shape(NamedTuple):
    """What is known of a model before any sweep."""

    resistance: float  # the usual one
    base: float  # visits are about in proportion to this plus a row's length
    reciprocity: float  # how far over-relaxation suits it, from 0 to 1
    cautious: bool  # whether that is judged node by node instead


def shape_of(store: Store, resistance: Array) -> Shape:
    usual = float(to_host(resistance[:: store.n_nodes // RESISTANCE_SAMPLE + 1]).mean())
    # Visits are about 1 + (1 - alpha) / alpha times a row's length over the mean length.
    base = max(store.n_arcs / store.n_nodes * usual / (1.001 - usual), 1e-3)
    mixed = MIXED[0] < store.reciprocity < MIXED[1]
    cautious = mixed and usual < SLOW_RESISTANCE and store.n_nodes <= CAUTIOUS_NODES
    return Shape(usual, base, 1.0 if cautious else store.reciprocity, cautious)


class Aim(NamedTuple):
    scale: float  # the residual as it stands
    threshold: float
    leftover: float  # the share of the graph that may stay above that, for pushes
    guess: bool  # whether the residual is spread widely enough for a guess at the correction


def correct(
    system: LinearSystem,
    style: Style,
    shape: Shape,
    aim: Aim,
    show: Callable[[float], None],
    late: Callable[[float], bool],
) -> tuple[int, bool]:
    """Sweep until the residual should be as aimed for, or stops shrinking.

    Returns the sweeps, and whether they ended because the aim seemed to be met.

    Every walk is absorbed somewhere, so the mass of the correction is known beforehand. A guess of
    that mass has little of the slowest mode left, and solves a regular graph outright.
    """
    begun = system.begin(Start(aim.scale, shape.base, style.precise, style.bold and shape.cautious))
    multiple = begun.wanted / begun.guessed if aim.guess and begun.guessed > 0 else 0.0
    mix: tuple[float, ...] = (min(max(multiple, -WILDEST), WILDEST),)
    relax = (
        _relaxation(min(begun.absorbed / begun.size, shape.resistance), shape.reciprocity)
        if style.bold
        else 1.0
    )
    best = total = math.inf
    reached = abs(mix[0]) * begun.size  # roughly the correction, summed as `total` is
    rate, idle, met, pockets = FIRST_RATE, 0, False, False
    far, unheard = aim.threshold < FIRST_RATE**2 * aim.scale, 0
    # Over-relaxation raises the changes before it lowers them, and the longer the bolder it is.
    patience = math.inf if style.precise else IDLE / (2 - min(relax, STABLE))
    started = time.perf_counter()
    for count in range(1, style.sweeps + 1):
        slot, held = ((count - 1) % DEPTH, min(count, DEPTH)) if style.mixed else (0, 1)
        discount = begun.size / (OUTLIER * rate * total) if style.bold and not pockets else 0.0
        level = min(aim.threshold / aim.scale / (LEFT * rate), FIRST_RATE)
        quiet = system.waits and style.mixed and far and unheard == 0 and count < style.sweeps
        swept = system.sweep(Step(slot, mix, relax, discount / rate**unheard, level, quiet))
        if swept is None:
            mix, unheard = _alone(slot, held), 1
            continue
        gram = swept.gram[:held, :held].tolist()
        if not (all(0 < gram[j][j] < math.inf for j in range(held)) and swept.total > 0):
            mix = _alone(slot, held)
            break
        mix = _least_norm_mix(gram)
        show(aim.scale * swept.peak * LEFT * rate)
        if total < math.inf:
            rate = min(max((swept.total / total) ** (1 / (1 + unheard)), FASTEST), 1.0)
        total, far = swept.total, swept.above > FAR * begun.size or rate > FAR
        reached += total
        best, idle = (total, 0) if total < PROGRESS * best else (best, idle + 1 + unheard)
        unheard = 0
        pockets = not aim.leftover and swept.above < POCKETS * begun.size
        met = swept.above <= aim.leftover * begun.size
        if met or total <= reached * NOISE[style.precise] or idle >= patience:
            break
        if late(FINISHING * (time.perf_counter() - started) / count):
            break
    system.finish(aim.scale, mix)
    return count, met


def _alone(slot: int, held: int) -> tuple[float, ...]:
    return tuple(float(j == slot) for j in range(held))


def _relaxation(absorb: float, reciprocity: float) -> float:
    """Young's best factor, were all walks absorbed at that rate. It suits arcs that return."""
    best = 2 / (1 + math.sqrt(max(absorb * (2 - absorb), 0.0)))
    return 1 + (best - 1) * reciprocity


def _least_norm_mix(gram: list[list[float]]) -> tuple[float, ...]:
    """The weights, summing to 1, that make the mixed change smallest.

    Elimination on lists: at this size, a call to LAPACK costs a tenth of a small graph's sweep.
    """
    count = len(gram)
    rows, weights = [[*row, 1.0] for row in gram], [0.0] * count
    for j, pivot in enumerate(rows):
        pivot[j] = pivot[j] + RIDGE * gram[j][j] or math.inf
        for row in rows[j + 1 :]:
            factor = row[j] / pivot[j]
            for k in range(j + 1, count + 1):
                row[k] -= factor * pivot[k]
    for j in reversed(range(count)):
        weights[j] = (rows[j][count] - sum(map(operator.mul, rows[j], weights))) / rows[j][j]
    total = sum(weights) or math.inf
    return tuple(weight / total for weight in weights)
