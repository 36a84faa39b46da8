"""The selector: a graph and its resistance, solved once and asked many questions."""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .arrays import Array, to_host
from .backends import Choice
from .certificate import Bounds
from .errors import InputError, check_real, warn
from .graph import Graph
from .methods import baselines
from .methods.constraint import make_constraint
from .methods.equilibrium import solve_equilibrium
from .methods.explain import reverse_push
from .methods.influence import Influence, SolvedInfluence
from .methods.mis import Answer
from .methods.options import BASELINES, SAMPLERS, SOLVERS, Method, make_method
from .methods.solver import Effort
from .model import Model
from .network import Network, common_value
from .objective import Objective, Opinions, make_objective
from .progress import progress_bar
from .results import Interval, NodeValues, Selection, Stats, Terms
from .values import audience_weights, resolve


class Selector:
    """Keeps its solve, on the device too, so that later calls resume it.

    Args:
        graph: A `Graph`, anything that `Graph` takes, or a path.
        resistance: In (0, 1]: a number, an array in the order of `graph.nodes`, a mapping or
            Series by label, or the name of a node attribute.
        backend: "auto", "cuda", "numba", "scipy" or "dask".
        client: The `distributed.Client` for "dask"; by default the current one.

    >>> selector = Selector(Graph.from_edges([("ann", "cy"), ("bo", "cy")]), 0.5)
    >>> selector.select(0.2, k=1).nodes.tolist()
    ['cy']
    """

    def __init__(
        self, graph: Any, resistance: Any, backend: str = "auto", *, client: Any = None
    ) -> None:
        model = Model.checked(graph, resistance, Choice.working(backend, client))
        self._start(model, common_value(resistance))

    def _start(self, model: Model, common: float | None) -> None:
        self._network = Network(model, common)
        self._lock, self._process = threading.Lock(), os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        """The problem as it stands, without its solve."""
        with self._alone():
            network = self._network
            return {
                "graph": network.graph,
                "resistance": to_host(network.resistance).copy(),
                "common": network.common,
                "backend": network.built.choice.name,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = Model.checked(state["graph"], state["resistance"], Choice(state["backend"]))
        self._start(model, state["common"])

    def __copy__(self) -> "Selector":
        """An independent selector, on the same backend and cluster."""
        state, twin = self.__getstate__(), object.__new__(type(self))
        model = Model.checked(state["graph"], state["resistance"], self._network.built.choice)
        twin._start(model, state["common"])
        return twin

    def __deepcopy__(self, _: Any) -> "Selector":
        return self.__copy__()  # a graph never changes, so it can be shared

    @property
    def graph(self) -> Graph:
        """The network as it stands, with every update."""
        with self._alone():
            return self._network.graph

    def select(
        self,
        opinions: Any,
        k: int | None = None,
        goal: str = "max",
        method: str = "mis",
        **options: Any,
    ) -> Selection:
        """The people to persuade. The arguments are those of `gpuopinion.select`."""
        with self._alone():
            return self._choose(opinions, False, k, goal, method, **options)[0]

    def select_many(
        self,
        opinions: Any,
        k: int | None = None,
        goal: str = "max",
        method: str = "mis",
        **options: Any,
    ) -> list[Selection]:
        """`select` for each column of an (n, topics) array or a frame, from one solve."""
        with self._alone():
            return self._choose(opinions, True, k, goal, method, **options)

    def update(
        self, add_edges: Any = None, remove_edges: Any = None, resistance: Any = None
    ) -> None:
        """Change the network. The next answer resumes from the last, and is proved as ever.

        Args:
            add_edges: (listener, speaker) pairs, or triples with a weight. New labels become
                nodes, after the present ones. In an undirected graph each is an edge.
            remove_edges: Pairs, which must exist. They are removed before any is added.
            resistance: A mapping for some nodes, or values for all. New nodes need one, unless
                the selector was given one number for everybody.

        A refused update changes nothing, and the `Graph` that was passed in never changes.
        """
        with self._alone():
            self._network.update(add_edges, remove_edges, resistance)

    def explain(self, node: Any, *, atol: float = 1e-4, progress: bool | None = None) -> NodeValues:
        """How far each expressed opinion moves, for each unit that `node`'s own opinion moves.

        The values sum to the node's structural centrality. Each is right to within `atol`.
        """
        atol = check_real("atol", atol, 0, 1)
        with self._alone(), progress_bar(progress, "Explaining") as report:
            start, effort, model = time.perf_counter(), Effort(), self._network.model()
            number = int(model.graph._labels.locate([node], "node")[0])
            bounds = None
            if "accelerated" in model.solved:
                influence = model.everybody("accelerated")
                influence.watch(effort, report)
                bounds = reverse_push(influence.solver, number, atol)
            if bounds is None:
                solver = model.new_solver("accelerated", adjoint=True)
                solver.effort, solver.report = effort, report
                alone = (np.arange(model.graph.n_nodes) == number).astype(np.float64)
                bounds = solve_equilibrium(solver, Opinions(alone, 0.0, 1.0), atol)
            _warn_if_wider(bounds, atol, f"atol={atol:g}")
            return NodeValues(model.graph.nodes, *bounds, _stats(model, "mis", start, effort))

    def _centrality(
        self, rtol: float, name: str, progress: bool | None, options: dict[str, Any]
    ) -> NodeValues:
        rtol = check_real("rtol", rtol, 0, 1)
        method = make_method(name, options, SOLVERS | SAMPLERS)
        with self._alone(), progress_bar(progress, "Centrality") as report:
            start, effort, model = time.perf_counter(), Effort(), self._network.model()
            influence = model.influence(method, None, effort, report)
            if isinstance(influence, SolvedInfluence):
                influence.reach(rtol / 2.5)
            bounds = influence.bounds()
            if influence.proves:
                _warn_if_wider(bounds, rtol * bounds.values, f"rtol={rtol:g}")
            return NodeValues(model.graph.nodes, *bounds, _stats(model, name, start, effort))

    def _equilibrium(self, opinions: Any, atol: float, progress: bool | None) -> NodeValues:
        atol = check_real("atol", atol, 0, math.inf)
        with self._alone(), progress_bar(progress, "Equilibrium") as report:
            start, effort, opinions = time.perf_counter(), Effort(), resolve(opinions, "opinions")
            model = self._network.model().covering(opinions)
            given, bounds = Opinions.checked(model.graph, opinions), Bounds(*np.empty((3, 0)))
            if model.graph.n_nodes:
                solver = model.new_solver("accelerated", adjoint=True)
                solver.effort, solver.report = effort, report
                bounds = solve_equilibrium(solver, given, atol)
            _warn_if_wider(bounds, atol, f"atol={atol:g}")
            return NodeValues(model.graph.nodes, *bounds, _stats(model, "mis", start, effort))

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if self._process != os.getpid():
            if self._lock.locked():  # forked in mid-call, so the solve may be half written
                self._network.built.forget()
            self._lock, self._process = threading.Lock(), os.getpid()
        with self._lock:
            yield

    def _choose(
        self,
        opinions: Any,
        many: bool,
        k: int | None,
        goal: str,
        name: str,
        /,
        *,
        candidates: Any = None,
        exclude: Any = None,
        audience: Any = None,
        target: Any = None,
        costs: Any = None,
        budget: float | None = None,
        reach: float | None = None,
        ranked: bool = False,
        tie_rtol: float = 1e-9,
        progress: bool | None = None,
        **options: Any,
    ) -> list[Selection]:
        start, effort, network = time.perf_counter(), Effort(), self._network
        method, opinions = make_method(name, options), resolve(opinions, "opinions")
        if audience is not None and name in SAMPLERS:
            raise InputError(f"method={name!r} takes no audience=; use method='mis'")
        if k is None and name in BASELINES:
            raise InputError(f"method={name!r} only ranks, so it needs k")
        patch = name == "mis" and method.accelerate and audience is None
        model = network.model_for(opinions, patch)
        graph = model.graph
        given = Opinions.by_topic(graph, opinions) if many else Opinions.checked(graph, opinions)
        objective = make_objective(graph, given, goal, target, candidates, exclude)
        limit = make_constraint(
            graph, objective.reachable, k, costs, budget, reach, ranked, tie_rtol
        )
        weights = None if audience is None else audience_weights(graph, audience)
        topics = objective.topics()
        with progress_bar(progress, "Selecting") as report:
            while True:
                influence = model.influence(method, weights, effort, report)
                if not network.patched or influence.error() <= method.epsilon:
                    answers = [limit.solve(influence, topic, effort) for topic in topics]
                    if not network.patched or all(answer.certified for answer in answers):
                        break
                model = network.model()  # a patched solve stalls sooner than a whole one
            if name in BASELINES:
                scores = model.scores(method, report)
                answers = [
                    baselines.judged(scores, best, influence, topic)
                    for best, topic in zip(answers, topics, strict=True)
                ]
        doubted = name in SOLVERS and not all(answer.certified for answer in answers)
        if influence.error() > method.epsilon and not doubted:  # which has a warning of its own
            warn(
                f"epsilon={method.epsilon:g} is beyond float64 here; the bounds hold, but the "
                f"gains are only proved to {influence.error():.2g}"
            )
        overall = influence.overall(given)
        heard = None if weights is None else (graph.nodes[weights > 0], weights[weights > 0])
        stats = _stats(model, name, start, effort)
        return [
            _selection(graph, answer, before, objective, influence, method, stats, heard)
            for answer, before in zip(answers, overall, strict=True)
        ]


def _selection(
    graph: Graph,
    answer: Answer,
    before: Bounds,
    objective: Objective,
    influence: Influence,
    method: Method,
    stats: Stats,
    audience: tuple[Array, Array] | None,
) -> Selection:
    if method.name in SOLVERS and not answer.certified:
        warn(
            "the set is not certified: the bounds could not be made tight enough, in float64 and "
            f"in reasonable time; the best set gains at most {answer.regret:.3g} more"
        )
    after = before.plus(answer.gains.total(), objective.sign).of_total(influence.total)
    return Selection(
        graph._labels.take(answer.nodes),
        *answer.gains,
        certified=answer.certified,
        regret=answer.regret,
        tied=graph._labels.take(answer.tied),
        opinion_before=Interval(*map(float, before)),
        opinion_after=Interval(*map(float, after)),
        goal=objective.goal,
        confidence=method.confidence if method.name in SAMPLERS else None,
        cost=answer.cost,
        stats=stats,
        terms=Terms(None if objective.target is None else objective.target[answer.nodes], audience),
    )


def _stats(model: Model, method: str, start: float, effort: Effort) -> Stats:
    return Stats(model.backend, method, time.perf_counter() - start, **vars(effort))


def _warn_if_wider(bounds: Bounds, allowed: float | Array, wanted: str) -> None:
    error = np.maximum(bounds.upper - bounds.values, bounds.values - bounds.lower)
    if (error > to_host(allowed) + 1e-290).any():
        warn(f"{wanted} is beyond float64 here; the bounds hold, up to {error.max():.2g} away")
