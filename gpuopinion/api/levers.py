"""The other two ways to move opinion: what people express, and how far they resist."""

import math
from typing import Any

import numpy as np

from ..arrays import Array, to_host
from ..backends import host
from ..backends.choice import BackendName
from ..choose import policy
from ..choose.greedy import Steps, greedy, tolerance_for
from ..choose.objective import Goal, make_objective
from ..errors import InputError, check_integer, check_real, warn
from ..graph.forms import DaskClient, NodeSet, PerNode
from ..graph.labels import some
from ..graph.node_sets import audience_weights
from ..graph.per_node import RESISTANCE, node_values
from ..results import GREEDY, Interval, Selection, Terms, Tuning
from ..solve.bounds import Bounds
from ..solve.levers import Rows, Standing, leader_rows
from .inputs import GraphLike, as_problem, loaded, read_if_path
from .outputs import as_interval, shortfall, stats_of
from .running import run

NOTHING = 1e-11  # a mean opinion that moves less than this has not been seen to move


class _Problem:
    """Checked, and with opinions turned round if need be, so that the goal is 1."""

    def __init__(self, given: dict[str, Any]) -> None:
        names = "graph", "opinions", "resistance", "backend", "client"
        self.model, opinions = as_problem(*(given[name] for name in names))
        graph, audience = self.model.graph, read_if_path(given["audience"], "audience")
        if not graph.n_nodes:
            raise InputError("the graph has no nodes")
        objective = make_objective(
            graph, opinions, given["goal"], None, given["candidates"], given["exclude"]
        )
        self.goal, self.allowed = objective.goal, to_host(objective.worth()) >= 0
        self.opinions = to_host(opinions.values if self.goal == "max" else 1 - opinions.values)
        self.audience = None if audience is None else audience_weights(graph, audience)
        self.tie_rtol = check_real("tie_rtol", given["tie_rtol"], 0, 0.1, closed=True)

    def count(self, k: Any) -> int:
        self.model.graph.store.need_whole("a greedy choice")
        return check_integer("k", k, 0, int(self.allowed.sum()))

    def standing(self, tolerance: float | None = None) -> Standing:
        size = self.model.graph.n_nodes + self.model.graph.n_arcs
        return Standing(self.model, self.opinions, self.audience, tolerance or tolerance_for(size))

    def as_given(self, overall: Bounds, total: float) -> Interval:
        """An overall opinion, turned back."""
        if self.goal == "min":
            overall = Bounds(total, total * (1 - 1e-14), total * (1 + 1e-14)).plus(overall, -1)
        return as_interval(overall.of_total(total))

    def verdict(self, steps: Steps, ceiling: float, total: float) -> tuple[bool, float]:
        secured = steps.total.lower
        regret = max(math.nextafter(ceiling - secured, math.inf), 0.0)
        certified = regret <= 2 * self.tie_rtol * secured + NOTHING * total
        if self.model.meter.expired:
            warn(
                f"time_limit={self.model.meter.limit:g} ran out; "
                f"the best gains at most {regret:.3g} more"
            )
        return certified, regret


def select_leaders(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode | None = None,
    k: int | None = None,
    goal: Goal = "max",
    weight: float | None = None,
    *,
    backend: BackendName = "auto",
    client: DaskClient | None = None,
    candidates: NodeSet | None = None,
    exclude: NodeSet | None = None,
    audience: NodeSet | PerNode | None = None,
    tie_rtol: float = 1e-9,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Selection:
    """k people whose expressed opinion is fixed at the goal, in the order of a greedy choice.

    Each gain is what that person adds to those before. The problem is NP-hard, so the set is
    seldom `certified`; `regret` and `proved_share` say how good it is proved to be.

    Args:
        weight: Instead, they begin to hear an outside voice at the goal, as an arc of this weight.

    >>> list(select_leaders([[0, 1, 0], [0, 0, 1], [0, 0, 0]], 0.0, 0.1, 1))
    [2]
    """
    problem = _Problem(locals())
    model, count = problem.model, problem.count(k)
    weight = None if weight is None else check_real("weight", weight, 0, math.inf)

    def job() -> Selection:
        start = problem.standing()
        rows = leader_rows(start.rows, np.add(*host.weights_out(model.graph.store)), weight)
        steps = greedy(start, problem.allowed, count, lambda _: rows, diminishing=True)
        everybody = count == problem.allowed.sum()
        ceiling = steps.total.lower if everybody else steps.ceiling
        certified, regret = problem.verdict(steps, ceiling, start.total)
        return Selection(
            model.graph.labels.take(steps.nodes),
            *steps.gains,
            certified=certified,
            regret=regret,
            tied=model.graph.labels.take(steps.nodes[:0]),
            opinion_before=problem.as_given(start.overall, start.total),
            opinion_after=problem.as_given(start.overall.plus(steps.total, 1), start.total),
            goal=problem.goal,
            confidence=None,
            cost=None,
            stats=stats_of(model.meter, GREEDY),
            terms=Terms(total=start.total),
        )

    return run(lambda: model, "Choosing leaders", progress, job, time_limit)


def tune_resistance(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode | None = None,
    k: int | None = None,
    *,
    low: PerNode,
    high: PerNode,
    goal: Goal = "max",
    backend: BackendName = "auto",
    client: DaskClient | None = None,
    candidates: NodeSet | None = None,
    exclude: NodeSet | None = None,
    audience: NodeSet | PerNode | None = None,
    tie_rtol: float = 1e-9,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Tuning:
    """Everybody's best resistance between `low` and `high`, proved; or with k, a greedy few.

    Somebody whose resistance makes no difference keeps it, if it is within the limits.

    >>> tune_resistance([[0, 1], [0, 0]], [0, 1], 0.5, low=0.1, high=0.9).resistance.tolist()
    [0.1, 0.5]
    """
    problem = _Problem(locals())
    model, count = problem.model, None if k is None else problem.count(k)
    now, limits = to_host(model.resistance), _limits(problem, low, high)

    def job() -> Tuning:
        gains = None
        if count is None:
            start = problem.standing(policy.FIRST)
            tuned, last, certified, regret = _tune_all(problem, start, limits)
            nodes, after = np.flatnonzero(tuned != now), last.overall
        else:
            start = problem.standing()
            steps = greedy(start, problem.allowed, count, limits.best_for, diminishing=False)
            ceiling = policy.ceiling_for(start, limits, count, problem.tie_rtol)
            certified, regret = problem.verdict(steps, ceiling, start.total)
            tuned, nodes, gains = steps.rows.resistance.copy(), steps.nodes, steps.gains.values
            after = start.overall.plus(steps.total, 1)
        return Tuning(
            nodes=model.graph.labels.take(nodes),
            resistance=tuned,
            before=now[nodes],
            after=tuned[nodes],
            gains=gains,
            certified=certified,
            regret=regret,
            opinion_before=problem.as_given(start.overall, start.total),
            opinion_after=problem.as_given(after, start.total),
            goal=problem.goal,
            stats=stats_of(model.meter, "policy" if count is None else GREEDY),
        )

    return run(lambda: model, "Tuning", progress, job, time_limit)


def _limits(problem: _Problem, low: Any, high: Any) -> policy.Limits:
    """For those out of reach, both are the resistance that they have."""
    graph, now = problem.model.graph, to_host(problem.model.resistance)
    ends = (
        to_host(node_values(graph, loaded(x, name), name, RESISTANCE))
        for name, x in (("low", low), ("high", high))
    )
    limits = policy.Limits(*(np.where(problem.allowed, end, now) for end in ends))
    if (wrong := problem.allowed & ~((limits.low > 0) & (limits.low <= limits.high))).any():
        raise InputError(
            f"low must be over 0 and at most high, and is not for {some(graph.nodes[wrong])}"
        )
    return limits


def _tune_all(
    problem: _Problem, start: Standing, limits: policy.Limits
) -> tuple[Array, Standing, bool, float]:
    within, first = start.rows.resistance.clip(*limits), start
    if not np.array_equal(within, start.rows.resistance):
        first = start.successor(Rows(within, problem.opinions), start.tolerance)
    last, regret = policy.best_policy(first, limits, problem.tie_rtol)
    tuned, model = last.rows.resistance.copy(), problem.model
    if not (certified := regret <= problem.tie_rtol * last.total):
        warn(
            f"not certified: {shortfall(model.meter, 'tie_rtol')}; "
            f"the best gains at most {regret:.3g} more"
        )
    if problem.audience is not None:
        heard = host.heard_by(model.graph.store, tuned, problem.audience)
        tuned = tuned if heard is None else np.where(heard, tuned, within)
    return tuned, last, certified, regret
