"""Bounds on each node's structural centrality, as the selection rules see them."""

from collections.abc import Callable, Iterator
from typing import Protocol, cast

import numpy as np

from ..arrays import Array, among, kth_largest, namespace, to_host
from ..graph.per_node import Opinions
from .bounds import TINY, Bounds
from .certificate import Certificate, measured_age
from .estimate import PUSH_SLICE, Edit
from .solver import Solver
from .targeted_node_refine import targeted_node_refine

HUB = 50  # visits, under which the floor is too low to be worth a second solve


TIMIDEST, BOLDEST = 3, 1e4  # the least and the most that one tightening asks for
HELPED = 0.7  # one that leaves more of the error than this has met the floor
LEADERS = 256  # and eight for each place: the most central nodes, which usually hold the top k
# Refinement gets a fifth of a pass, where a few sweeps are its rival; as published, twenty passes.
REFINE_SHARE, REFINE_LEAST = 1 / 5, 20_000
PUBLISHED_SHARE, PUBLISHED_LEAST = 20, 2_000_000


class Worth(Protocol):
    """What turns a centrality into a gain; see `choose.objective`."""

    def in_reach(self) -> Array: ...

    def worth(self, nodes: Array | None = None) -> Array: ...


class Centrality:
    """Bounds that are held on the host and cannot be improved, such as a sampler's."""

    proves = False

    def __init__(self, bounds: Bounds, total: float) -> None:
        self._bounds, self.total = bounds, total  # `total` is the sum of all centralities

    @classmethod
    def of_nobody(cls) -> "Centrality":
        centrality = cls(Bounds(*np.empty((3, 0))), 0.0)
        centrality.proves = True
        return centrality

    def bounds(self, nodes: Array | None = None) -> Bounds:
        return self._bounds if nodes is None else self._bounds.take(nodes)

    def ceilings(self) -> Array:
        """All the upper bounds, on the host."""
        return to_host(self.bounds().upper)

    def shortlist(self, objective: Worth, k: int, tie_rtol: float) -> Array:
        """Nodes that include all that may be among the top k or tie, ascending."""
        return objective.in_reach()

    def overall(self, opinions: Opinions) -> list[Bounds]:
        """The overall opinion on each topic, before anybody is persuaded."""
        sums = self.bounds().weighed(to_host(opinions.values))
        return [each.of_total(self.total, opinions.least, opinions.most) for each in sums]

    def approximate(self, epsilon: float) -> None:
        """Bring all bounds to a relative `epsilon`, as far as can be."""

    def error(self) -> float:
        """The `epsilon` that is proved, where the bounds are proofs."""
        return 0.0

    def refine(self, nodes: Array, gap: float) -> Iterator[Bounds]:
        """Ever tighter bounds on a few nodes, which are `gap` apart in relative terms."""
        return iter(())

    def tighten(self, gap: float) -> bool:
        """Tighten all bounds, to tell apart values a relative `gap` apart. False if it cannot."""
        return False


class SolvedCentrality(Centrality):
    """Bounds from a solver's residual, when everybody's opinion counts alike."""

    proves = True

    def __init__(self, solver: Solver, helper: Callable[[], Solver] | None = None) -> None:
        """`helper` makes another solver for the same model."""
        self.solver, self.estimate, self._helper = solver, solver.estimate, helper
        self.total = float(self.estimate.n)
        self._listed: tuple[Certificate, Array, Array] | None = None
        self._led: tuple[Certificate, int, tuple[Array, Array, float]] | None = None

    def approximate(self, epsilon: float) -> None:
        if self.solver.tighten(epsilon):
            return
        proof = self.proof()
        at_floor = proof.tolerance < min(2 * proof.floor, 0.1) and proof.survey.largest_x > HUB
        if at_floor and self._helper:
            self._measure_age(self._helper())
            self._helper = None
            self.solver.tighten(epsilon)

    def _measure_age(self, helper: Solver) -> None:
        """Lower the floor that rounding sets, by solving for N x'.

        Rounding at a hub is in proportion to its visits, but spreads only as far as walks go.
        """
        proof, visits = self.proof(), self.estimate.system.read("x")
        source = visits / visits.max()
        helper.restart(source)
        helper.tighten(0.25 / visits.max())
        ratio = float((helper.estimate.system.read("x") / source).max())
        high = helper.estimate.certificate().high * visits.max()
        self.estimate.limit_age(measured_age(proof, ratio, high))

    def edit(self, change: Edit, least: float) -> None:
        self._helper = None  # which knows nothing of the change
        self.solver.edit(change, least)

    def proof(self) -> Certificate:
        return self.estimate.certificate()

    def _estimate(self, nodes: Array | None = None) -> Array:
        """For all nodes, it is where the state is."""
        system = self.estimate.system
        if nodes is None:
            whole: Array = system.whole("absorb") * system.whole("x")
            return cast(Array, namespace(whole).maximum(whole, 0.0))
        if self._listed and self._listed[0] is self.proof():
            known, rho = self._listed[1:]
            if among(nodes, known).all():
                return rho[np.searchsorted(known, nodes)]
        return cast(Array, np.maximum(system.read("absorb", nodes) * system.read("x", nodes), 0.0))

    def _shortlisted(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        """What it finds is kept, which spares a device or a cluster being asked again."""
        self._listed = self.proof(), *self.estimate.system.shortlist(worth, k, ratio)
        return self._listed[1:]

    def bounds(self, nodes: Array | None = None) -> Bounds:
        return self.proof().centrality(self._estimate(nodes))

    def visits(self) -> Bounds:
        """Everybody's, on the host: the centrality over absorb, which may be 0."""
        x, (down, up) = np.maximum(self.estimate.system.read("x"), 0.0), self.proof().factors()
        return Bounds(x, x * down, np.maximum(x, TINY) * up)

    def ceilings(self) -> Array:
        return to_host(self.proof().ceilings(self._estimate()))

    def shortlist(self, objective: Worth, k: int, tie_rtol: float) -> Array:
        proof = self.proof()
        if ratio := proof.rival_ratio(tie_rtol):
            # No worth passes 1, so the most central nodes are usually all that matter.
            nodes, rho, others = self._leaders(proof, LEADERS + 8 * k)
            scores = rho * objective.worth(nodes)
            if ratio * kth_largest(scores, k) < others:
                nodes, rho = self._shortlisted(objective.worth(), k, ratio)
                scores = rho * objective.worth(nodes)
            last = kth_largest(scores, k)
            if last > 2.0**100 * TINY:  # near underflow a ratio of scores proves nothing
                kept: Array = nodes[scores >= ratio * last]
                return kept
        return super().shortlist(objective, k, tie_rtol)

    def _leaders(self, proof: Certificate, count: int) -> tuple[Array, Array, float]:
        """At least `count` nodes, their estimates, and a number above every other estimate."""
        if self._led is None or self._led[0] is not proof or self._led[1] != count:
            nodes, rho = self._shortlisted(None, count, 1.0)
            others = 0.0 if nodes.size == self.estimate.n else kth_largest(rho, count)
            self._led = proof, count, (nodes[rho >= others], rho[rho >= others], others)
        return self._led[2]

    def greatest(self) -> float:
        """No centrality is greater."""
        return float(self.proof().centrality(self._leaders(self.proof(), 1)[1]).upper.max())

    def _weighed(self, opinions: Opinions) -> list[Bounds]:
        proof, (values, least, most) = self.proof(), opinions
        if values.ndim == 1:
            weighed = [self.estimate.system.weigh(values)]
        else:
            weighed = (to_host(self._estimate()) @ to_host(values)).tolist()
        return [proof.overall(total, least, most) for total in weighed]

    def overall(self, opinions: Opinions) -> list[Bounds]:
        limits = self.total, opinions.least, opinions.most
        return [each.of_total(*limits) for each in self._weighed(opinions)]

    def error(self) -> float:
        return self.proof().tolerance

    def tighten(self, gap: float) -> bool:
        before = self.proof().tolerance
        self.approximate(min(max(gap / 2.2, before / BOLDEST), before / TIMIDEST, 0.25))
        return self.proof().tolerance < HELPED * before

    def refine(self, nodes: Array, gap: float) -> Iterator[Bounds]:
        estimate, proof = self.estimate, self.proof()
        size = estimate.m + estimate.n
        if nodes.size > estimate.lanes or proof.mass <= 0 or proof.high >= 1:
            return iter(())
        rho = self._estimate(nodes)
        if self.solver.kind == "published":
            budget = max(PUBLISHED_SHARE * size, PUBLISHED_LEAST)
            return targeted_node_refine(estimate, nodes, rho, 1.0, budget)
        # A reverse push to threshold e takes up to rho / e pushes, and usually a quarter of that.
        error = float(rho.min()) * gap * 0.8
        budget = min(max(int(REFINE_SHARE * size), REFINE_LEAST), PUSH_SLICE)
        if (
            self.solver.kind == "exact"
            or estimate.system.lanes_cost > budget
            or rho.sum() * proof.mass * size / estimate.n >= 4 * budget * error
        ):
            return iter(())
        return targeted_node_refine(estimate, nodes, rho, error, budget)
