"""Questions about the model itself: its measures, its inverse, and its steps."""

from collections.abc import Iterator
from functools import partial

from ..arrays import Array, to_host
from ..backends.resolver import BackendName
from ..errors import check_integer, check_real, warn
from ..graph.forms import DaskClient, OrBatch, PerNode, PerProblem
from ..graph.labels import some
from ..graph.per_node import OPINION, Opinions, node_values
from ..results import Measures, NodeValues
from ..solve import dynamics
from ..solve.model import Model
from . import answers
from .batch import as_problems
from .inputs import GraphLike, as_model, as_problem, loaded, loaded_columns
from .outputs import stats_of
from .running import run


def measures(
    graph: GraphLike,
    opinions: PerProblem,
    resistance: PerProblem | None = None,
    rtol: float = 1e-6,
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Measures | OrBatch:
    """Mean, polarization, disagreement, internal conflict and controversy, proved to `rtol`.

    With a column of opinions or resistance for each of several problems, the result is a `Batch`.

    >>> f"{measures([[0, 1], [1, 0]], [0, 1], 'classic').disagreement:.4f}"
    '0.1111'
    """
    rtol = check_real("rtol", rtol, 0, 1)
    opinions, resistance = loaded_columns(opinions, resistance)
    if problems := as_problems(graph, opinions, resistance, backend, client):
        batch = partial(answers.all_measures, problems, rtol)
        return run(lambda: problems.base, "Measuring", progress, batch, time_limit)
    model = as_model(graph, resistance, backend, client).with_isolated_nodes(opinions)

    def job() -> Measures:
        return answers.measures_of(model, Opinions.checked(model.graph, opinions), rtol)

    return run(lambda: model, "Measuring", progress, job, time_limit)


def internal_opinions(
    graph: GraphLike,
    expressed: PerNode,
    resistance: PerNode | None = None,
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
) -> NodeValues:
    """The opinions that people must hold, if these are what they express at rest.

    One outside [0, 1] shows that the resistance is wrong. It is clipped, with a warning.

    >>> internal_opinions([[0, 1], [0, 0]], [0.75, 1], 0.25).values.tolist()
    [0.0, 1.0]
    """
    expressed = loaded(expressed, "expressed")
    model = as_model(graph, resistance, backend, client).with_isolated_nodes(expressed)
    nodes, given = (
        model.graph.nodes,
        to_host(node_values(model.graph, expressed, "expressed", OPINION)),
    )

    def job() -> NodeValues:
        bounds, wrong, unknown = dynamics.inverted(model, given)
        if wrong.any():
            warn(
                f"{wrong.sum():,} of {nodes.size:,} internal opinions fall outside [0, 1], and "
                f"were clipped: the resistance is too low to explain the expressed opinions of "
                f"{some(nodes[wrong])}"
            )
        if unknown.any():
            warn(
                f"{unknown.sum():,} nodes have resistance 0, so their internal opinions cannot be inferred; "
                "their expressed opinions were returned"
            )
        return NodeValues(
            nodes, bounds.values, bounds.lower, bounds.upper, stats_of(model.meter, "mis")
        )

    return run(lambda: model, "Inverting", False, job)


def trajectory(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode | None = None,
    steps: int = 20,
    backend: BackendName = "auto",
    *,
    client: DaskClient | None = None,
    start: PerNode | None = None,
) -> Iterator[NodeValues]:
    """Yields the expressed opinions at the start, and then after each step.

    In a step, all nodes at once mix their internal opinion with the mean of those they listen to.

    Args:
        start: The expressed opinions to start from; by default the internal ones.

    >>> [z.values.tolist() for z in trajectory([[0, 1], [0, 0]], [0, 1], 0.5, 1)]
    [[0.0, 1.0], [0.5, 1.0]]
    """
    steps = check_integer("steps", steps, 0, 2**62)
    model, given = as_problem(graph, opinions, resistance, backend, client)
    internal = first = to_host(given.values).copy()
    if start is not None:
        first = to_host(node_values(model.graph, loaded(start, "start"), "start", OPINION)).copy()
    return _steps(model, dynamics.stated_resistance(model), internal, first, steps)


def _steps(
    model: Model, resistance: Array, opinions: Array, now: Array, steps: int
) -> Iterator[NodeValues]:
    error = 0.0

    def job() -> tuple[Array, float]:
        return dynamics.step(model, resistance, opinions, now)

    for count in range(steps + 1):
        if count:
            now, rounding = run(lambda: model, "Stepping", False, job)
            error += rounding
        lower, upper = (now - error).clip(min=0), (now + error).clip(max=1)
        yield NodeValues(model.graph.nodes, now, lower, upper, stats_of(model.meter, "mis"))
