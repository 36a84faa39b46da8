"""How good a set is, by the paper's three measures."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from .api.inputs import GraphLike, as_problem, loaded
from .api.questions import structural_centrality
from .api.selector import Selector
from .arrays import Array, as_numbers, kth_largest, to_host
from .backends.resolver import BackendName
from .choose.objective import Goal, make_objective
from .errors import InputError, check_flag, check_integer, check_real, require
from .graph.columns import ByLabel
from .graph.forms import NodeSet, PerNode
from .graph.labels import Labels
from .results import NodeValues, Selection
from .solve.bounds import Bounds
from .solve.options import BASELINES, METHODS, SOLVERS, MethodName, make_method

__all__ = ["gains", "ndcg", "overall_opinion", "precision"]

_COMPARED = cast(tuple[MethodName, ...], ("mis", *BASELINES))


def gains(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode,
    goal: Goal = "max",
    backend: BackendName = "auto",
) -> NodeValues:
    """Every node's true gain, to a part in 10^8: what `precision` and `ndcg` judge by."""
    return _Truth(graph, opinions, resistance, goal, backend).gains


def precision(
    nodes: NodeSet | Selection, gains: NodeValues | PerNode, *, tie_rtol: float = 1e-9
) -> float:
    """The share of `nodes` that an optimal set of that size could hold.

    A node that ties for the last place counts, for as many places as the tie is about. `gains` is
    from `metrics.gains`, a mapping or Series by label, or an array by position.

    >>> precision([0, 2], [5.0, 3.0, 3.0]), precision([1, 2], [5.0, 3.0, 3.0])
    (1.0, 0.5)
    """
    tie_rtol = check_real("tie_rtol", tie_rtol, 0, 0.1, closed=True)
    chosen, truth = _locate(nodes, gains)
    if not (k := chosen.size):
        return 1.0
    above = truth.lower > kth_largest(truth.upper, k) * (1 + tie_rtol)
    tied = ~above & (truth.upper >= kth_largest(truth.lower, k) * (1 - tie_rtol))
    return float(above[chosen].sum() + min(tied[chosen].sum(), k - above.sum())) / k


def ndcg(nodes: NodeSet | Selection, gains: NodeValues | PerNode) -> float:
    """The gains of `nodes`, each over log2(rank + 1), as a share of the best such sum.

    >>> ndcg([0, 1], [5.0, 3.0, 1.0]), round(ndcg([1, 0], [5.0, 3.0, 1.0]), 3)
    (1.0, 0.893)
    """
    chosen, truth = _locate(nodes, gains)
    if not (k := chosen.size):
        return 1.0
    discounts = 1 / np.log2(np.arange(k) + 2)
    ideal = (np.sort(np.partition(truth.values, -k)[-k:])[::-1] * discounts).sum()
    return float((truth.values[chosen] * discounts).sum() / ideal) if ideal else 1.0


def overall_opinion(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode,
    nodes: NodeSet | Selection = (),
    goal: Goal = "max",
    backend: BackendName = "auto",
) -> float:
    """The sum of expressed opinions once `nodes` are persuaded, to a part in 10^8.

    >>> round(overall_opinion([[0, 1], [0, 0]], 0.0, 0.25, [1]), 6)
    1.75
    """
    return _Truth(graph, opinions, resistance, goal, backend).after(nodes)


def compare(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode,
    ks: Iterable[int] | None = None,
    methods: Iterable[MethodName] | Mapping[MethodName, Mapping[str, Any]] = _COMPARED,
    goal: Goal = "max",
    backend: BackendName = "auto",
    *,
    candidates: NodeSet | None = None,
    skip_at_goal: bool = False,
    seed: int = 0,
    progress: bool | None = None,
) -> Any:
    """A pandas frame of overall_opinion, precision and ndcg, for each method and k.

    Each method ranks once, for the largest k, and `seconds` is the time that took.

    Args:
        ks: By default the powers of two up to 1,024.
        methods: Names, or a mapping from each name to its options for `select`.
        candidates: Labels, or a mask, of who can be persuaded. Precision and NDCG are then
            measured against the best of these.
        skip_at_goal: Leave out those whose opinion is already at the goal. This is fairer to the
            heuristics, which do not look at opinions and would waste places on them.
    """
    pandas = require("pandas", "pandas", "compare")
    names: list[Any] = [methods] if isinstance(methods, str) else list(methods)
    options = {name: dict(methods[name]) if isinstance(methods, Mapping) else {} for name in names}
    for name, given in options.items():
        make_method(name, **given)
    truth = _Truth(graph, opinions, resistance, goal, backend)
    objective = make_objective(truth.graph, truth.checked_opinions, goal, candidates=candidates)
    worth = to_host(objective.worth())
    allowed = worth > 0 if check_flag("skip_at_goal", skip_at_goal) else worth >= 0
    parts = truth.gains.nodes, truth.gains.values, truth.gains.lower, truth.gains.upper
    labels, values, lower, upper = (part[allowed] for part in parts)
    rivals, n = NodeValues(labels, values, lower, upper, truth.gains.stats), labels.size
    if ks is None:
        ks = [2**power for power in range(11) if 2**power <= n]
    ks = [check_integer("each k", k, 0, n) for k in (ks if isinstance(ks, Iterable) else [ks])]
    rows = []
    for name, given in options.items():
        selector = truth.selector
        if name in SOLVERS:  # from nothing, so that its time is its own
            selector = Selector(truth.graph, truth.resistance, backend)
            given["ranked"] = True
        elif "seed" in METHODS[name]:
            given.setdefault("seed", seed)
        given |= {"progress": progress, "candidates": None if allowed.all() else allowed}
        best = selector.select(truth.opinions, max(ks, default=0), goal, name, **given)
        for k in ks:
            nodes = best.nodes[:k]
            scores = truth.after(nodes), precision(nodes, rivals), ndcg(nodes, rivals)
            rows.append((name, k, *scores, best.stats.seconds))
    columns = ["method", "k", "overall_opinion", "precision", "ndcg", "seconds"]
    return pandas.DataFrame(rows, columns=columns)


class _Truth:
    def __init__(
        self,
        graph: GraphLike,
        opinions: PerNode,
        resistance: PerNode,
        goal: Goal,
        backend: BackendName,
    ) -> None:
        model, given = as_problem(graph, opinions, resistance, backend)
        self.graph, self.resistance = model.graph, model.resistance
        objective = make_objective(self.graph, given, goal)
        self.checked_opinions, self.opinions, self.sign = given, given.values, objective.sign
        self.selector = Selector(self.graph, self.resistance, backend)
        rho = structural_centrality(self.graph, self.resistance, backend=backend)
        bounds = Bounds(rho.values, rho.lower, rho.upper).times(to_host(objective.worth()))
        self.gains = NodeValues(rho.nodes, *bounds, rho.stats)
        self.before = float((rho.values * to_host(self.opinions)).sum())

    def after(self, nodes: NodeSet | Selection) -> float:
        chosen, truth = _locate(nodes, self.gains)
        return self.before + self.sign * math.fsum(truth.values[chosen])


def _locate(nodes: Any, gains: Any) -> tuple[Array, Bounds]:
    if not isinstance(gains, NodeValues):  # loading would drop its bounds
        gains = loaded(gains, "gains")
    labels: Array | None
    if isinstance(gains, NodeValues):
        labels, truth = gains.nodes, Bounds(gains.values, gains.lower, gains.upper)
    else:
        labelled = isinstance(gains, ByLabel)
        values = to_host(as_numbers(gains.numbers if labelled else gains, "gains"))
        if values.ndim != 1 or not ((values >= 0) & (values < np.inf)).all():
            raise InputError("gains must be one finite number, 0 or more, for each node")
        labels, truth = gains.labels if labelled else None, Bounds(values, values, values)
    chosen = Labels(truth.values.size, labels).locate(getattr(nodes, "nodes", nodes), "nodes")
    if np.unique(chosen).size < chosen.size:
        raise InputError("nodes repeats a label")
    return chosen, truth
