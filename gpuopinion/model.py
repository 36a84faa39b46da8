"""A graph with its resistance, and the solvers that have been started on it."""

import os
from functools import partial
from typing import Any

import numpy as np

from .arrays import Array, namespace, to_host
from .backends import Choice
from .errors import InputError
from .graph import Graph
from .io import read_graph
from .methods import baselines, direct, sampling
from .methods.audience import AudienceInfluence, heard_by
from .methods.influence import Influence, SolvedInfluence
from .methods.options import SAMPLERS, Method
from .methods.solver import Effort, Solver
from .progress import Report
from .values import RESISTANCE, ByLabel, checked_values, join_isolated, resolve


def as_graph(data: Any) -> Graph:
    if isinstance(data, Graph):
        return data
    return read_graph(data) if isinstance(data, str | os.PathLike) else Graph(data)


class Model:
    def __init__(self, graph: Graph, resistance: Array, least: float, choice: Choice) -> None:
        """`resistance` is checked and ours to keep, and none of it is under `least`."""
        self.graph, self.resistance, self.least, self.choice = graph, resistance, least, choice
        self.backend = "scipy"  # the one that ran last
        self.warm: Array | None = None  # visits in a similar model, to start from
        self.forget()

    def forget(self) -> None:
        self.solved: dict[str, tuple[str, SolvedInfluence]] = {}
        self._audience: tuple[str, AudienceInfluence] | None = None
        self._sampled: tuple[Method, str, sampling.SampledInfluence] | None = None
        self._scores: dict[Method, Array] = {}
        self._widened: Model | None = None

    def forget_lost(self) -> None:
        """Let go of solves whose state is gone, as it is when a cluster restarts."""
        if any(influence.solver.system.lost() for _, influence in self.solved.values()):
            self.forget()
        if self._widened is not None:
            self._widened.forget_lost()

    @classmethod
    def checked(cls, graph: Any, resistance: Any, choice: Choice) -> "Model":
        resistance = resolve(resistance, "resistance")
        graph = join_isolated(as_graph(graph), resistance=resistance)
        values, least, _ = checked_values(graph, resistance, "resistance", RESISTANCE)
        return cls(graph, values.copy(), least, choice)

    def covering(self, opinions: Any) -> "Model":
        """This model, or one that also has an isolated node for each stranger with an opinion."""
        if not isinstance(opinions, ByLabel):
            return self
        graph = join_isolated(self.graph, opinions=opinions)
        if graph is self.graph:
            return self
        if self._widened is None or not np.array_equal(self._widened.graph.nodes, graph.nodes):
            xp = namespace(self.resistance)
            padding = xp.ones(graph.n_nodes - self.graph.n_nodes)
            resistance = xp.concatenate([self.resistance, padding])
            self._widened = Model(graph, resistance, self.least, self.choice)
        return self._widened

    def influence(
        self, method: Method, audience: Array | None, effort: Effort, report: Report
    ) -> Influence:
        """First bounds on each node's centrality. What was found before is taken up again."""
        if not self.graph.n_nodes:
            return Influence.of_nobody()
        if method.name in SAMPLERS:
            return self._sample(method, effort, report)
        influence = self.everybody(method.solver)
        if audience is not None:
            influence = self._for_audience(method.solver, influence, audience)
        influence.watch(effort, report)
        influence.reach(method.tolerance)
        return influence

    def everybody(self, kind: str) -> SolvedInfluence:
        if kind not in self.solved:
            solver = self.new_solver(kind)
            if kind == "accelerated" and self.warm is not None:
                solver.resume_from(self.warm)
                self.warm = None
            # On a model of its own, which no solver keeps alive in a circle.
            twin = Model(self.graph, self.resistance, self.least, self.choice)
            helper = partial(twin.new_solver, "accelerated")
            self.solved[kind] = self.backend, SolvedInfluence(solver, helper)
        self.backend, influence = self.solved[kind]
        return influence

    def _for_audience(
        self, kind: str, everybody: SolvedInfluence, weights: Array
    ) -> SolvedInfluence:
        kept = self._audience
        if kept is None or kept[0] != kind or not np.array_equal(kept[1].weights, weights):
            self._audience, heard = None, None
            if self.graph._home() is None:
                heard = heard_by(self.graph._model(), to_host(self.resistance), weights)
            influence = AudienceInfluence(everybody, self.new_solver(kind), weights.copy(), heard)
            kept = self._audience = kind, influence
        return kept[1]

    def _sample(self, method: Method, effort: Effort, report: Report) -> Influence:
        graph = self.graph
        if self._sampled is None or self._sampled[0] != method:
            count = sampling.sample_count(method, graph.n_nodes)
            work = count * (graph.n_nodes if method.name == "forest" else 1) // 4
            table = sampling.walk_table(graph._model(), to_host(self.resistance))
            name, sampler = self.choice.make(
                graph, lambda backend: backend.sampler(graph, table, method.seed), work
            )
            self._sampled = method, name, sampling.sample(sampler, method, graph.n_nodes, report)
        _, self.backend, influence = self._sampled
        effort.samples = influence.samples
        return influence

    def scores(self, method: Method, report: Report) -> Array:
        if method not in self._scores:
            self._scores[method] = baselines.scores(
                self.graph, method, self.backend == "cuda", report
            )
        return self._scores[method]

    def new_solver(self, kind: str, adjoint: bool = False) -> Solver:
        """`kind` is "accelerated", "published" or "exact"."""
        graph, resistance = self.graph, self.resistance
        if kind == "exact" and graph.n_nodes > direct.EXACT_NODES:
            raise InputError(
                f"method='exact' is for at most {direct.EXACT_NODES:,} nodes, and the graph has "
                f"{graph.n_nodes:,}; method='mis' proves the same set"
            )

        if kind == "exact":
            graph._model()  # which a split graph refuses

        def factorise(nodes: int = direct.RESCUE_NODES) -> direct.Solve | None:
            if graph._home() is not None:
                return None
            return direct.factorise(graph._model(), to_host(resistance), adjoint, nodes)

        self.backend, system = self.choice.make(
            graph, lambda backend: backend.system(graph, resistance, adjoint)
        )
        solver = Solver(
            system,
            (graph.n_nodes, graph.n_arcs),
            self.least,
            float(to_host(resistance[:: graph.n_nodes // 256 + 1]).mean()),
            factorise,
            accelerate=kind != "published",
            adjoint=adjoint,
        )
        if kind == "exact":
            solver.direct, solver.rescued = factorise(direct.EXACT_NODES), True
        return solver
