"""One-off questions, each on a model of its own."""

import math
from functools import partial
from typing import Any, Literal, Never

from ..backends.resolver import BackendName
from ..choose.objective import Goal
from ..errors import check_real
from ..graph.forms import DaskClient, NodeSet, OrBatch, PerNode, PerProblem
from ..graph.node_sets import audience_weights
from ..graph.per_node import Opinions
from ..results import NodeValues, Selection
from ..solve.options import (
    SAMPLERS,
    SOLVERS,
    MethodName,
    check_can_stop,
    check_takes_audience,
    make_method,
)
from ..solve.updates import ChangingModel
from . import answers
from .batch import as_problems
from .campaign import Campaign, listed_once
from .inputs import GraphLike, as_graph, as_model, loaded_columns, loaded_together, read_if_path
from .running import run


def select(
    graph: GraphLike,
    opinions: PerProblem,
    resistance: PerProblem | None = None,
    k: int | None = None,
    goal: Goal = "max",
    method: MethodName = "mis",
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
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
    """The k people whose persuasion moves the overall opinion most.

    With "mis" and "exact", the set is proved optimal or a warning says that it is not. "mis" is
    the MaxInfluenceSelector of Wang, Zhang and Zhang (NeurIPS 2025), with an accelerated solve.

    Args:
        graph: A `Graph`, anything that `Graph` takes, or a path.
        opinions: In [0, 1]: a number, an array in the order of `graph.nodes`, a mapping or Series
            by label, or the name of a node attribute. Other per-node values take the same forms.
        resistance: In [0, 1], or "classic" for 1 / (1 + out-weight). Either this or `opinions`, or
            both, may have a column for each of several problems. The result is then a `Batch`.
        k: How many to persuade. Give `k`, `budget` or `reach`.
        goal: "max" persuades towards 1, and "min" towards 0.
        method: "mis", "exact", the samplers "rwb" and "forest", or the heuristics "random",
            "degree", "closeness", "betweenness" and "pagerank".
        backend: "auto", "cuda", "numba", "scipy" or "dask".
        client: The `distributed.Client` for "dask"; by default the current one.

    Keyword Args:
        candidates, exclude: Labels, or a mask, of who can and who cannot be persuaded.
        audience: Labels, or a weight for each node: whose opinions count.
        target: The opinion that persuasion takes each person to, instead of 1 or 0.
        costs, budget: The cost of each node, and the most that the set may cost.
        reach: The mean opinion to arrive at, with as few people as possible.
        ranked: Prove the order too.
        tie_rtol: Gains this close (1e-9) tie, and the earlier node wins.
        progress: Show a bar; by default on a terminal or in a notebook.
        time_limit: Seconds after which the best so far is returned, with true bounds.
        epsilon: For "mis", the first tolerance (1e-3). For "rwb", n ln n / epsilon^2 walks (0.1).
        accelerate: False runs "mis" as published.
        walks, samples: How many walks, and how many forests (4,000) or sources of paths.
        seed, confidence: For the methods that draw at random (0 and 0.99).

    >>> best = select([[0, 0, 1], [0, 0, 1], [0, 0, 0]], opinions=0.0, resistance=0.5, k=1)
    >>> best.nodes.tolist(), best.certified, round(best.opinion_after.value, 6)
    ([2], True, 2.0)
    """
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
    opinions, resistance = loaded_columns(opinions, resistance)
    if problems := as_problems(graph, opinions, resistance, backend, client):
        batch = partial(answers.selections, problems, campaign)
        return run(lambda: problems.base, "Selecting", progress, batch, time_limit)
    model = as_model(as_graph(graph, single_use=True), resistance, backend, client)
    job = partial(campaign.answer, ChangingModel(model, None), opinions)
    return run(lambda: model, "Selecting", progress, job, time_limit)[0]


def evaluate(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode,
    nodes: NodeSet,
    goal: Goal = "max",
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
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
    """What your own set achieves. Its `regret` is what it loses against the best one.

    The best has as many nodes; or with `costs`, keeps to `budget` or else to this set's cost; or is
    the fewest that `reach`. The other arguments are those of `select`.

    >>> mine = evaluate([[0, 0, 1], [0, 0, 1], [0, 0, 0]], 0.0, 0.5, [0])
    >>> mine.certified, round(mine.total_gain, 2), round(mine.regret, 2)
    (False, 0.5, 1.5)
    """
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
    opinions, resistance = loaded_together(opinions, resistance)
    model = as_model(as_graph(graph, single_use=True), resistance, backend, client)
    given = opinions, listed_once(nodes)
    job = partial(campaign.answer, ChangingModel(model, None), *given)
    return run(lambda: model, "Evaluating", progress, job, time_limit)[0]


def structural_centrality(
    graph: GraphLike,
    resistance: PerProblem | None = None,
    rtol: float = 1e-8,
    method: Literal["mis", "exact", "rwb", "forest"] = "mis",
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
    audience: NodeSet | PerNode | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
    epsilon: float | None = None,
    accelerate: bool | None = None,
    walks: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    confidence: float | None = None,
    **unknown: Never,
) -> NodeValues | OrBatch:
    """How far the overall opinion moves for each unit of each node's own opinion.

    "mis" and "exact" prove each value to within `rtol`. "rwb" and "forest" give confidence
    intervals instead, and take their options as in `select`. With a column of resistance for each
    of several problems, the result is a `Batch`.

    Args:
        audience: Labels, or a weight for each node: whose opinions count. A value that float64
            cannot prove to `rtol` is then proved to `rtol` times the mean value.

    >>> structural_centrality([[0, 1], [0, 0]], 0.25).values.round(6).tolist()
    [0.25, 1.75]
    """
    rtol = check_real("rtol", rtol, 0, 1)
    chosen = make_method(
        method,
        SOLVERS | SAMPLERS,
        epsilon=epsilon,
        accelerate=accelerate,
        walks=walks,
        samples=samples,
        seed=seed,
        confidence=confidence,
        **unknown,
    )
    check_can_stop(method, time_limit)
    check_takes_audience(method, audience)
    resistance = loaded_columns(0, resistance)[1]
    problems, weights = as_problems(graph, 0, resistance, backend, client), None
    model = (
        problems.base
        if problems
        else as_model(as_graph(graph, single_use=True), resistance, backend, client)
    )
    if audience is not None:
        weights = audience_weights(model.graph, read_if_path(audience, "audience"))

    def job() -> Any:
        if problems:
            return answers.centralities(problems, chosen, weights, rtol)
        return answers.centrality_of(model, chosen, weights, rtol)

    return run(lambda: model, "Centrality", progress, job, time_limit)


def equilibrium(
    graph: GraphLike,
    opinions: PerProblem,
    resistance: PerProblem | None = None,
    atol: float = 1e-8,
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> NodeValues | OrBatch:
    """The opinion that each node comes to express, proved to within `atol`.

    With a column of opinions or resistance for each of several problems, the result is a `Batch`.

    >>> equilibrium([[0, 1], [0, 0]], [0, 1], 0.25).values.round(6).tolist()
    [0.75, 1.0]
    """
    atol = check_real("atol", atol, 0, math.inf)
    opinions, resistance = loaded_columns(opinions, resistance)
    if problems := as_problems(graph, opinions, resistance, backend, client):
        batch = partial(answers.equilibria, problems, atol)
        return run(lambda: problems.base, "Equilibrium", progress, batch, time_limit)
    model = as_model(
        as_graph(graph, single_use=True), resistance, backend, client
    ).with_isolated_nodes(opinions)

    def job() -> NodeValues:
        return answers.equilibrium_of(
            model, Opinions.checked(model.graph, opinions, model.side), atol
        )

    return run(lambda: model, "Equilibrium", progress, job, time_limit)
