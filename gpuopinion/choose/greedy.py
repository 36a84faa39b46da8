"""Greedy choice of one changed row after another, for any lever. The goal is 1."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..progress import silent
from ..solve.bounds import TINY, Bounds
from ..solve.levers import PAD, Rows, Standing
from .ranking import rounded, top

SMALL = 20_000  # arcs and nodes, up to which all digits cost no more than three do
COARSE, FINE = 1e-3, 1e-12
# Each look at a node's true gain is a solve. A step takes this much work in them, within limits.
LOOKING, FEWEST_LOOKS, MOST_LOOKS = 400_000, 3, 100
LAST_LOOKS = 4  # for each place, at those left over, whose gains bound the regret


class Steps(NamedTuple):
    nodes: Array
    gains: Bounds
    last: Standing
    ceiling: float  # if gains diminish: no set of that size gains more in all


def tolerance_for(size: int) -> float:
    return FINE if size <= SMALL else COARSE


class _Round:
    """Bounds on every node's gain in one standing, made exact only for those who lead."""

    def __init__(self, now: Standing, rows: Rows, allowed: Array, earlier: Array | None) -> None:
        """`earlier` are bounds that still hold."""
        self.now, self.absorb = now, now.folded(rows.resistance)
        self.lift, self.slack = now.lifts(self.absorb, rows.opinions)
        most = np.maximum(self.lift + self.slack, 0.0) * allowed
        # Returns only add to a gain if the node is to absorb less, and by at most this ratio.
        most *= np.maximum(now.absorb / np.maximum(self.absorb, TINY), 1.0) * (1 + 4 * PAD)
        self.upper = np.minimum(now.visits.upper, 1 / TINY) * most
        if earlier is not None:
            np.minimum(self.upper, earlier, out=self.upper)
        self.allowed, self.known = allowed, dict[int, Bounds]()
        self.best: tuple[float, int, Array] | None = None  # its gain, the node, and z after it
        size = now.z.size + now.model.graph.n_arcs
        self.looks = min(max(LOOKING // size, FEWEST_LOOKS), MOST_LOOKS)

    def look(self, node: int) -> None:
        change = (float(each[node]) for each in (self.absorb, self.lift, self.slack))
        found, after = self.now.gain(node, *change)
        self.known[node] = found = found.clipped(0.0, self.upper[node])
        self.upper[node], score = found.upper, float(rounded(found.values))
        if self.best is None or (score, -node) > (self.best[0], -self.best[1]):
            self.best = score, node, after

    def leader(self) -> tuple[int, Array]:
        """Looks at the likeliest in turn, until none that is left could do better."""
        likely = np.minimum(self.now.visits.values * self.lift, self.upper)
        likely = np.where(self.allowed, likely.clip(min=0), -1.0)
        queue = top(likely, min(MOST_LOOKS, int(self.allowed.sum())))
        queue = queue[np.lexsort((queue, -rounded(likely[queue])))]
        for node in queue.tolist():
            if self.best and (len(self.known) >= self.looks or self.now.model.meter.late()):
                break
            if self.best is None or self.upper[node] > self.known[self.best[1]].upper:
                self.look(node)
        assert self.best is not None
        return self.best[1:]

    def largest(self, k: int, looks: int = 0) -> float:
        """At least the sum of the k largest gains."""
        for _ in range(looks):
            unknown = [
                v for v in top(self.upper, k).tolist() if v not in self.known and self.upper[v]
            ]
            if not unknown or self.now.model.meter.late():
                break
            self.look(unknown[0])
        return math.fsum(np.partition(self.upper, -k)[-k:].tolist()) * (1 + PAD)


def greedy(
    now: Standing, allowed: Array, k: int, offer: Callable[[Standing], Rows], diminishing: bool
) -> Steps:
    """`offer` gives the row that each node would take.

    Where gains are `diminishing`, k are always chosen, and the best set gains no more than any
    first few do with the k largest gains after them. Else it stops once nobody is sure to gain.
    """
    meter, allowed, earlier = now.model.meter, allowed.copy(), None
    report, meter.report = meter.report, silent
    nodes, gains, ceiling = list[int](), list[Bounds](), math.inf if k else 0.0
    while k and (diminishing or len(nodes) < k):
        rows = offer(now)
        this, ended = _Round(now, rows, allowed, earlier), len(nodes) == k
        if not ended:
            node, after = this.leader()
        if diminishing:
            gained = math.fsum(gain.upper for gain in gains) * (1 + PAD)
            ceiling = min(ceiling, gained + this.largest(k, LAST_LOOKS * k * ended))
            earlier = this.upper
        if ended or not (diminishing or this.known[node].lower > 0):
            break
        nodes.append(node)
        gains.append(this.known[node])
        allowed[node] = False
        if k == 1 and diminishing:  # any other set is another node
            ceiling = max(this.known[node].lower, float((this.upper * allowed).max()))
        if meter.late() and diminishing:
            rest = top(np.where(allowed, this.upper, -1.0), k - len(nodes)).tolist()
            nodes, gains = (
                nodes + rest,
                gains + [Bounds(this.upper[v] / 2, 0.0, this.upper[v]) for v in rest],
            )
            break
        changed = Rows(*(column.copy() for column in now.rows))
        changed.resistance[node], changed.opinions[node] = (
            rows.resistance[node],
            rows.opinions[node],
        )
        now = now.successor(changed, now.tolerance, after)
        meter.effort.rounds += 1
        report(len(nodes) / (k + 1))
        if k == 1 or (meter.expired and not diminishing):
            break
    found = Bounds(*np.array(gains, np.float64).reshape(-1, 3).T)
    return Steps(np.array(nodes, np.int64), found, now, ceiling)


def leader_rows(start: Standing, out_weights: Array, weight: float | None) -> Rows:
    """A voice at 1 takes a share of what is heard: so more resistance, and a higher opinion."""
    resistance, opinions = start.rows
    if weight is None:
        return Rows(np.ones(opinions.size), np.ones(opinions.size))
    voiced = (1 - resistance) * (weight / (out_weights + weight))
    held = np.minimum(resistance + voiced, 1)
    return Rows(held, np.minimum((resistance * opinions + voiced) / np.maximum(held, TINY), 1))
