"""Bounds on each node's structural centrality, as the selection rules see them."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array, kth_largest, to_host
from ..backends.protocol import Pushed
from ..certificate import TINY, Bounds, Certificate
from ..objective import Objective, Opinions
from ..progress import Report
from .solver import PUSH_SLICE, Effort, Solver

HUB = 1000  # visits, under which the floor is too low to be worth a second solve


class Influence:
    """Bounds that are held on the host and cannot be improved, such as a sampler's."""

    proves = False

    def __init__(self, bounds: Bounds, total: float) -> None:
        self._bounds, self.total = bounds, total  # `total` is the sum of all centralities

    @classmethod
    def of_nobody(cls) -> "Influence":
        influence = cls(Bounds(*np.empty((3, 0))), 0.0)
        influence.proves = True
        return influence

    def bounds(self) -> Bounds:
        return self._bounds

    def shortlist(self, objective: Objective, k: int, tie_rtol: float) -> tuple[Array, Bounds]:
        """Nodes that include all that may be among the top k or tie, and their centrality."""
        nodes = objective.in_reach()
        return nodes, self.bounds().take(nodes)

    def overall(self, opinions: Opinions) -> list[Bounds]:
        """The overall opinion on each topic, before anybody is persuaded."""
        sums = self.bounds().weighed(to_host(opinions.values))
        return [each.of_total(self.total, opinions.least, opinions.most) for each in sums]

    def error(self) -> float:
        """The `epsilon` that is proved, where the bounds are proofs."""
        return 0.0

    def refine(self, nodes: Array, gap: float) -> Iterator[Bounds]:
        """Ever tighter bounds on a few nodes, which are `gap` apart in relative terms."""
        return iter(())

    def tighten(self, gap: float) -> bool:
        """Tighten all bounds, to tell apart values a relative `gap` apart. False if it cannot."""
        return False


class SolvedInfluence(Influence):
    """Bounds from a solver's residual, when everybody's opinion counts alike."""

    proves = True

    def __init__(self, solver: Solver, helper: Callable[[], Solver] | None = None) -> None:
        """`helper` makes another solver for the same model."""
        self.solver, self.total, self.helper = solver, float(solver.n), helper
        self._led: tuple[Certificate, int, tuple[Array, Array, float]] | None = None

    def reach(self, tolerance: float) -> bool:
        solver = self.solver
        if solver.tighten(tolerance):
            return True
        proof = self.proof()
        at_floor = proof.tolerance < min(2 * proof.floor, 0.1) and proof.survey.largest_x > HUB
        if not (at_floor and self.helper and solver.age == math.inf):
            return False
        solver.measure_age(self.helper())
        return solver.tighten(tolerance)

    def watch(self, effort: Effort, report: Report) -> None:
        self.solver.effort, self.solver.report = effort, report

    def proof(self) -> Certificate:
        return self.solver.certificate()

    def _estimate(self, nodes: Array | None = None) -> Array:
        system = self.solver.system
        rho: Array = np.maximum(system.read("absorb", nodes) * system.read("x", nodes), 0.0)
        return rho

    def bounds(self) -> Bounds:
        return self.proof().centrality(self._estimate())

    def shortlist(self, objective: Objective, k: int, tie_rtol: float) -> tuple[Array, Bounds]:
        proof = self.proof()
        if ratio := proof.rival_ratio(tie_rtol):
            # No worth passes 1, so the most central nodes are usually all that matter.
            nodes, rho, others = self._leaders(proof, 256 + 8 * k)
            scores = rho * objective.worth(nodes)
            if ratio * kth_largest(scores, k) < others:
                nodes, rho = self.solver.system.shortlist(objective.worth(), k, ratio)
                scores = rho * objective.worth(nodes)
            last = kth_largest(scores, k)
            if last > 2.0**100 * TINY:  # near underflow a ratio of scores proves nothing
                kept = scores >= ratio * last
                return nodes[kept], proof.centrality(rho[kept])
        return super().shortlist(objective, k, tie_rtol)

    def _leaders(self, proof: Certificate, count: int) -> tuple[Array, Array, float]:
        """At least `count` nodes, their estimates, and a number above every other estimate."""
        if self._led is None or self._led[0] is not proof or self._led[1] != count:
            nodes, rho = self.solver.system.shortlist(None, count, 1.0)
            others = 0.0 if nodes.size == self.solver.n else kth_largest(rho, count)
            self._led = proof, count, (nodes[rho >= others], rho[rho >= others], others)
        return self._led[2]

    def overall(self, opinions: Opinions) -> list[Bounds]:
        proof, (values, least, most) = self.proof(), opinions
        if values.ndim == 1:
            weighed = [self.solver.system.weigh(values)]
        else:
            weighed = (self._estimate() @ to_host(values)).tolist()
        return [proof.overall(x, least, most).of_total(self.total, least, most) for x in weighed]

    def error(self) -> float:
        return self.proof().tolerance

    def tighten(self, gap: float) -> bool:
        before = self.proof().tolerance
        self.reach(min(max(gap / 4, before * 1e-4), before / 3, 0.25))
        return self.proof().tolerance < 0.7 * before

    def refine(self, nodes: Array, gap: float) -> Iterator[Bounds]:
        """TargetedNodeRefine for each node, with the error halving from round to round."""
        solver, proof = self.solver, self.proof()
        mass = proof.survey.positive - proof.survey.negative
        size = solver.m + solver.n
        if nodes.size > solver.system.lanes or mass <= 0 or proof.high >= 1 or solver.direct:
            return
        rho = self._estimate(nodes)
        if solver.accelerate:
            # A reverse push to threshold e takes up to rho / e pushes; a few sweeps are the rival.
            error, budget = float(rho.min()) * gap * 0.8, min(max(size // 5, 20_000), PUSH_SLICE)
            if not rho.sum() * mass * size / solver.n < 4 * budget * error:
                return
        else:
            error, budget = 1.0, max(20 * size, 2_000_000)
        refinement, work = solver.system.refinement(nodes), Pushed(0, 0, 0.0, True)
        solver.effort.refined += nodes.size
        while error > 4 * proof.noise * (rho.max() + error / mass) and budget > 0:
            sums, step = refinement.push(error / mass, min(budget, PUSH_SLICE))
            work = Pushed(work.pushes + step.pushes, work.arcs + step.arcs, 0.0, step.done)
            solver.effort.arc_updates += step.arcs
            budget -= step.arcs + step.pushes if step.done else PUSH_SLICE
            if step.done:
                yield proof.refined(rho, sums, error / mass, work)
                error /= 2
