"""The selector: a graph and its resistance, solved once and asked many questions."""

import math
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Never

from ..arrays import to_host
from ..backends.resolver import BackendName, BackendResolver
from ..choose.objective import Goal
from ..errors import check_real
from ..graph.columns import gathered
from ..graph.forms import Column, DaskClient, NodeSet, OrBatch, Pairs, PerNode, PerProblem, Table
from ..graph.graph import Graph
from ..graph.per_node import Opinions
from ..graph.per_problem import has_columns
from ..results import Batch, Measures, NodeValues, Selection
from ..solve.model import Model
from ..solve.options import MethodName, make_method
from ..solve.updates import ChangingModel, Common, common_value
from . import answers
from .batch import Problems
from .campaign import Campaign, listed_once
from .inputs import GraphLike, as_model, loaded_columns, read_if_path
from .outputs import values_within
from .running import T, run


class Selector:
    """Keeps its solve, on the device too, so that later calls resume it.

    Args:
        graph: A `Graph`, anything that `Graph` takes, or a path.
        resistance: "classic", or in [0, 1]: a number, an array in the order of `graph.nodes`, a
            mapping or Series by label, or the name of a node attribute.
        backend: "auto", "cuda", "numba", "scipy" or "dask".
        client: The `distributed.Client` for "dask"; by default the current one.

    >>> selector = Selector(Graph.from_edges([("ann", "cy"), ("bo", "cy")]), 0.5)
    >>> selector.select(0.2, k=1).nodes.tolist()
    ['cy']
    """

    def __init__(
        self,
        graph: GraphLike,
        resistance: PerNode | None = None,
        backend: BackendName = "auto",
        *,
        client: DaskClient | None = None,
    ) -> None:
        model = as_model(graph, resistance, backend, client, kept=True)
        self._start(model, common_value(model.graph, resistance))

    def _start(self, model: Model, common: Common) -> None:
        self._changing = ChangingModel(model, common)
        self._lock, self._process = threading.Lock(), os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        """The problem as it stands, without its solve."""
        with self._alone():
            changing = self._changing
            return {
                "graph": changing.graph,
                "resistance": to_host(changing.resistance).copy(),
                "common": changing.common,
                "backend": changing.built.resolver.name,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        resolver = BackendResolver(state["backend"], state.get("client"))
        self._start(Model.checked(state["graph"], state["resistance"], resolver), state["common"])

    def __copy__(self) -> "Selector":
        """An independent selector, on the same backend and cluster."""
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__() | {"client": self._changing.built.resolver.client})
        return twin

    def __deepcopy__(self, _: Any) -> "Selector":
        return self.__copy__()  # a graph never changes, so it can be shared

    @property
    def graph(self) -> Graph:
        """The network as it stands, with every update."""
        with self._alone():
            return self._changing.graph

    def select(
        self,
        opinions: PerProblem,
        k: int | None = None,
        goal: Goal = "max",
        method: MethodName = "mis",
        *,
        candidates: NodeSet | None = None,
        exclude: NodeSet | None = None,
        audience: NodeSet | PerNode | None = None,
        target: PerNode | None = None,
        costs: PerNode | None = None,
        budget: float | None = None,
        reach: float | None = None,
        ranked: bool = False,
        tie_rtol: float = 1e-9,
        progress: bool | None = None,
        time_limit: float | None = None,
        epsilon: float | None = None,
        accelerate: bool | None = None,
        walks: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
        confidence: float | None = None,
        **unknown: Never,
    ) -> Selection | OrBatch:
        """The people to persuade. The arguments are those of `gpuopinion.select`."""
        campaign = Campaign(
            method=make_method(
                method,
                epsilon=epsilon,
                accelerate=accelerate,
                walks=walks,
                samples=samples,
                seed=seed,
                confidence=confidence,
                **unknown,
            ),
            k=k,
            goal=goal,
            candidates=candidates,
            exclude=exclude,
            audience=audience,
            target=target,
            costs=costs,
            budget=budget,
            reach=reach,
            ranked=ranked,
            tie_rtol=tie_rtol,
        ).prepared(time_limit)
        if has_columns(opinions := loaded_columns(opinions, None)[0]):
            return self._run(
                "Selecting", progress, partial(self._topics, campaign, opinions), time_limit
            )
        job = partial(campaign.answer, self._changing, opinions)
        return self._run("Selecting", progress, job, time_limit)[0]

    def evaluate(
        self,
        opinions: PerNode,
        nodes: NodeSet,
        goal: Goal = "max",
        *,
        candidates: NodeSet | None = None,
        exclude: NodeSet | None = None,
        audience: NodeSet | PerNode | None = None,
        target: PerNode | None = None,
        costs: PerNode | None = None,
        budget: float | None = None,
        reach: float | None = None,
        ranked: bool = False,
        tie_rtol: float = 1e-9,
        progress: bool | None = None,
        time_limit: float | None = None,
        epsilon: float | None = None,
    ) -> Selection:
        """What your own set achieves. The arguments are those of `gpuopinion.evaluate`."""
        campaign = Campaign(
            method=make_method("mis", epsilon=epsilon),
            k=None,
            goal=goal,
            candidates=candidates,
            exclude=exclude,
            audience=audience,
            target=target,
            costs=costs,
            budget=budget,
            reach=reach,
            ranked=ranked,
            tie_rtol=tie_rtol,
        ).prepared(time_limit)
        job = partial(campaign.answer, self._changing, opinions, own=listed_once(nodes))
        return self._run("Evaluating", progress, job, time_limit)[0]

    def select_many(
        self,
        opinions: Sequence[Sequence[float]] | Column | Table,
        k: int | None = None,
        goal: Goal = "max",
        method: MethodName = "mis",
        *,
        candidates: NodeSet | None = None,
        exclude: NodeSet | None = None,
        audience: NodeSet | PerNode | None = None,
        target: PerNode | None = None,
        costs: PerNode | None = None,
        budget: float | None = None,
        reach: float | None = None,
        ranked: bool = False,
        tie_rtol: float = 1e-9,
        progress: bool | None = None,
        time_limit: float | None = None,
        epsilon: float | None = None,
        accelerate: bool | None = None,
        walks: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
        confidence: float | None = None,
        **unknown: Never,
    ) -> Batch[Selection]:
        """`select` for each column of an (n, topics) array or a frame, from one solve."""
        campaign = Campaign(
            method=make_method(
                method,
                epsilon=epsilon,
                accelerate=accelerate,
                walks=walks,
                samples=samples,
                seed=seed,
                confidence=confidence,
                **unknown,
            ),
            k=k,
            goal=goal,
            candidates=candidates,
            exclude=exclude,
            audience=audience,
            target=target,
            costs=costs,
            budget=budget,
            reach=reach,
            ranked=ranked,
            tie_rtol=tie_rtol,
        ).prepared(time_limit)
        return self._run(
            "Selecting", progress, partial(self._topics, campaign, gathered(opinions)), time_limit
        )

    def _topics(self, campaign: Campaign, opinions: Any) -> Batch[Selection]:
        changing = self._changing
        problems = Problems.of_model(changing.built, opinions)
        if problems.base is not changing.built:  # Further nodes have an opinion.
            changing = ChangingModel(changing.model().with_nodes(problems.base.graph), None)
        return answers.topics(changing, problems, campaign)

    def equilibrium(
        self,
        opinions: PerProblem,
        atol: float = 1e-8,
        *,
        progress: bool | None = None,
        time_limit: float | None = None,
    ) -> NodeValues | OrBatch:
        """The expressed opinions. The arguments are those of `gpuopinion.equilibrium`."""
        atol = check_real("atol", atol, 0, math.inf)
        one, many = (
            partial(answers.equilibrium_of, atol=atol),
            partial(answers.equilibria, atol=atol),
        )
        return self._run(
            "Equilibrium", progress, partial(self._ask, opinions, one, many), time_limit
        )

    def measures(
        self,
        opinions: PerProblem,
        rtol: float = 1e-6,
        *,
        progress: bool | None = None,
        time_limit: float | None = None,
    ) -> Measures | OrBatch:
        """Polarization and related sums. The arguments are those of `gpuopinion.measures`."""
        rtol = check_real("rtol", rtol, 0, 1)
        one, many = (
            partial(answers.measures_of, rtol=rtol),
            partial(answers.all_measures, rtol=rtol),
        )
        return self._run("Measuring", progress, partial(self._ask, opinions, one, many), time_limit)

    def _ask(
        self,
        opinions: Any,
        one: Callable[[Model, Opinions], T],
        many: Callable[[Problems], Batch[T]],
    ) -> T | OrBatch:
        model, opinions = self._changing.model(), loaded_columns(opinions, None)[0]
        if has_columns(opinions):
            return many(Problems.of_model(model, opinions))
        model = model.with_isolated_nodes(opinions)
        return one(model, Opinions.checked(model.graph, opinions, model.side))

    def update(
        self,
        add_edges: Pairs | None = None,
        remove_edges: Pairs | None = None,
        resistance: PerNode | None = None,
    ) -> None:
        """Change the network. The next answer resumes from the last, and is proved as ever.

        Args:
            add_edges: (listener, speaker) pairs, or triples with a weight. New labels become
                nodes, after the present ones. In an undirected graph each is an edge.
            remove_edges: Pairs, which must exist. They are removed before any is added.
            resistance: A mapping for some nodes, or values for all. New nodes need one, unless
                the selector was given one number for everybody, or "classic", which follows
                the arcs.

        A refused update changes nothing, and the `Graph` that was passed in never changes.
        """
        with self._alone():
            self._changing.update(add_edges, remove_edges, read_if_path(resistance))

    def explain(
        self,
        node: Hashable,
        *,
        atol: float = 1e-4,
        progress: bool | None = None,
        time_limit: float | None = None,
    ) -> NodeValues:
        """How far each expressed opinion moves, for each unit that `node`'s own opinion moves.

        The values sum to the node's structural centrality. Each is right to within `atol`.
        """
        atol = check_real("atol", atol, 0, 1)

        def job() -> NodeValues:
            model = self._changing.model()
            bounds = model.column(int(model.graph.labels.locate([node], "node")[0]), atol)
            return values_within(model, bounds, atol, f"atol={atol:g}")

        return self._run("Explaining", progress, job, time_limit)

    def _run(
        self, title: str, progress: bool | None, job: Callable[[], T], limit: float | None
    ) -> T:
        with self._alone():
            return run(lambda: self._changing.built, title, progress, job, limit)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if self._process != os.getpid():
            if self._lock.locked():  # forked in mid-call, so the solve may be half written
                self._changing.built.forget()
            self._lock, self._process = threading.Lock(), os.getpid()
        with self._lock:
            yield
