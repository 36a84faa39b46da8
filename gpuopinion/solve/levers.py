"""What it gains to give some nodes another resistance and opinion, towards a goal of 1.

With loops folded, z[v] = a s + (1 - a) h, where h is the mean of the others whom v hears. Going to
(b, t) would lift z[v] by b (t - h) - a (s - h), were h to stay. However many nodes change, they
gain the sum of their visits before, times their lifts at what they hear after.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, extremes, to_host
from ..backends import host
from ..backends.common import fold_loops
from ..backends.protocol import UNIT
from ..graph.per_node import Opinions
from .bounds import TINY, Bounds
from .centrality import SolvedCentrality
from .equilibrium import Equilibrium
from .model import Model
from .options import make_method

PAD = 512 * UNIT  # over the rounding of an out-weight, of what is folded from it, and of a formula
FINEST = 1e-12  # opinions are solved no closer than this, unless the tolerance itself is less
USUAL_ROOM, LEAST_SCALE = 3, 1e-3  # the tolerance suits a node that can rise by a third
EVERYBODY = slice(None)


class Rows(NamedTuple):
    """A resistance and an opinion for every node."""

    resistance: Array
    opinions: Array


class Changes(NamedTuple):
    """For each of some nodes, were it alone to change."""

    absorb: Array  # as it is
    more: Array  # what would be added to that
    lift: Array
    slack: Array  # how far out the lift may be


class Standing:
    """A model with its opinions, solved to a `tolerance`."""

    def __init__(
        self,
        model: Model,
        opinions: Array,
        audience: Array | None,
        tolerance: float,
        guess: Array | None = None,
        scale: float = 1.0,
    ) -> None:
        """The tolerance for opinions is a share of their range, or of `scale` if that is less."""
        self.model, self.audience, self.tolerance = model, audience, tolerance
        self.rows = Rows(to_host(model.resistance), opinions)
        least, most = extremes(opinions)
        atol = max(tolerance * min((most - least) or 1, scale), min(tolerance, FINEST))
        solve = Equilibrium(model.new_solver(adjoint=True), Opinions(opinions, least, most), guess)
        self.z, error = solve.roughly(atol)
        self.error = error + PAD

    def folded(self, resistance: Array, nodes: Any = EVERYBODY) -> Array:
        store = self.model.graph.store
        away, loop = host.weights_out(store, scaled=True)
        if nodes is not EVERYBODY:
            return fold_loops(resistance[nodes], away[nodes], loop[nodes])[0]
        odd = store.keep("looped or sinks", lambda: np.flatnonzero((loop > 0) | (away == 0)))
        absorb = resistance.copy()
        absorb[odd] = self.folded(resistance, odd)
        return absorb

    def successor(
        self, rows: Rows, tolerance: float, guess: Array | None = None, scale: float = 1.0
    ) -> "Standing":
        model = self.model.successor(self.model.graph, rows.resistance)
        model.listening = self.model.listening  # which knows only the arcs
        guess = self.z if guess is None else guess
        return Standing(model, rows.opinions, self.audience, tolerance, guess, scale)

    def changed(self, nodes: Array, rows: Rows, gains: Array) -> "Standing":
        """With those `rows` at `nodes`, solved closely enough to bound such `gains`."""
        mixed = Rows(self.rows.resistance.copy(), self.rows.opinions.copy())
        for column, new in zip(mixed, rows, strict=True):
            column[nodes] = new[nodes]
        # An error in what a node hears is so many times greater in its gain.
        leverage = self.visits.values[nodes] * np.abs(self.changes(rows, nodes).more)
        scale = float(((USUAL_ROOM * gains + TINY) / (leverage + TINY)).min())
        return self.successor(mixed, self.tolerance, scale=max(scale, LEAST_SCALE))

    @cached_property
    def absorb(self) -> Array:
        return self.folded(self.rows.resistance)

    @cached_property
    def total(self) -> float:
        return float(self.z.size if self.audience is None else self.audience.sum())

    @cached_property
    def overall(self) -> Bounds:
        value = float(self.z.sum() if self.audience is None else (self.z * self.audience).sum())
        slack = self.total * (self.error + (self.z.size + 8) * UNIT)
        return Bounds(value, max(value - slack, 0.0), value + slack)

    @cached_property
    def heard(self) -> tuple[Array, float]:
        """h, and how far out any may be."""
        listening = self.model.listening
        return self.z + listening.pull(self.z), self.error + listening.slip + PAD

    @cached_property
    def visits(self) -> Bounds:
        centrality = self.model.centrality(make_method("mis", {}), self.audience)
        assert isinstance(centrality, SolvedCentrality)
        centrality.approximate(self.tolerance)
        found = centrality.visits()
        return found._replace(upper=np.fmin(found.upper, 1 / TINY))

    def changes(self, rows: Rows, nodes: Any = EVERYBODY) -> Changes:
        """From these rows to those, at what is heard here."""
        (h, error), s, t = self.heard, self.rows.opinions[nodes], rows.opinions[nodes]
        a, b = self.absorb[nodes], self.folded(rows.resistance, nodes)
        h, more = h[nodes], b - a
        return Changes(a, more, b * (t - h) - a * (s - h), np.abs(more) * error + PAD * (a + b))

    def doubts(self, rows: Rows, nodes: Array) -> Array:
        """About how far apart the bounds on each one's gain must be, however it is reckoned."""
        (_, _, lift, slack), (_, lower, upper) = self.changes(rows, nodes), self.visits.take(nodes)
        doubts: Array = 2 * slack * upper + np.abs(lift) * (upper - lower)
        return doubts.clip(max=4 * self.tolerance * self.total)

    def ceilings(self, rows: Rows) -> Array:
        """No node gains more by changing alone.

        A walk that leaves v comes back with some chance R, and so the gain is
        visits * lift * (1 - (1 - a) R) / (1 - (1 - b) R). That grows with R only if b is under a.
        """
        a, more, lift, slack = self.changes(rows)
        most: Array = np.maximum(lift + slack, 0.0) * self.visits.upper * (1 + 8 * PAD)
        if more.min() < 0:  # a walk does not come back if it ends at its first step
            listening = self.model.listening
            ends = np.maximum(a + listening.pull(a) - listening.slip - 2 * PAD, 0.0)
            stays, leaves = (ends + (1 - ends) * each for each in (a, self.folded(rows.resistance)))
            with np.errstate(over="ignore"):
                most *= np.maximum(stays / np.maximum(leaves, TINY), 1.0)
        return np.minimum(most, self.total * (1 + PAD))

    def gain_to(self, after: "Standing", nodes: Array) -> Bounds:
        """What it gains in all, if it differs from this at `nodes` alone."""
        x, (_, _, drop, slack) = self.visits.take(nodes), after.changes(self.rows, nodes)
        least = np.minimum(x.lower * (-drop - slack), x.upper * (-drop - slack))
        most = np.maximum(x.lower * (slack - drop), x.upper * (slack - drop))
        value, lower, upper = (math.fsum(t.tolist()) for t in (-x.values * drop, least, most))
        lower, upper = lower - PAD * np.abs(least).sum(), upper + PAD * np.abs(most).sum()
        # The plain difference is the better only where walks are very long.
        plain = after.overall.plus(self.overall, -1)
        value = plain.values if plain.upper - plain.lower < upper - lower else value
        return Bounds(value, lower, upper).clipped(plain.lower, plain.upper)


def leader_rows(start: Rows, out_weights: Array, weight: float | None) -> Rows:
    """A voice at 1 takes a share of what is heard: so more resistance, and a higher opinion."""
    resistance, opinions = start
    if weight is None:
        return Rows(np.ones(opinions.size), np.ones(opinions.size))
    voiced = (1 - resistance) * (weight / (out_weights + weight))
    held = np.minimum(resistance + voiced, 1)
    return Rows(held, np.minimum((resistance * opinions + voiced) / np.maximum(held, TINY), 1))
