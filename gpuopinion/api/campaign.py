"""One call of `select`: its arguments checked, its topics answered, and the results made."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..choose import baselines
from ..choose.answer import Answer
from ..choose.constraint import make_constraint
from ..choose.objective import make_objective
from ..errors import InputError, warn
from ..graph.node_sets import audience_weights
from ..graph.per_node import Opinions
from ..results import Audience, Selection, Terms
from ..solve.centrality import Centrality
from ..solve.options import BASELINES, OPTIONS, SAMPLERS, SOLVERS, Method, make_method
from ..solve.updates import ChangingModel
from .inputs import loaded, read_if_path
from .outputs import as_interval, stats_of


@dataclass(frozen=True)
class Campaign:
    """The arguments of `select`, as they were given."""

    k: Any
    goal: str
    method: Method
    candidates: Any
    exclude: Any
    audience: Any
    target: Any
    costs: Any
    budget: Any
    reach: Any
    ranked: Any
    tie_rtol: Any

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Campaign":
        """From the `locals()` of a function that spells them out, and has `**unknown`."""
        name = given["method"]
        method = make_method(name, {key: given[key] for key in OPTIONS} | given["unknown"])
        if given["audience"] is not None and name in SAMPLERS:
            raise InputError(f"method={name!r} takes no audience=; use method='mis'")
        if given["k"] is None and name in BASELINES:
            raise InputError(f"method={name!r} only ranks, so it needs k")
        read = {key: read_if_path(given[key], key) for key in ("audience", "target", "costs")}
        for key in "candidates", "exclude", "audience":  # a second attempt reads them again
            read[key] = (
                _kept(given[key]) if isinstance(given[key], Iterator) else read.get(key, given[key])
            )
        return cls(
            **{each.name: given[each.name] for each in fields(cls)} | read | {"method": method}
        )

    def answer(self, changing: ChangingModel, opinions: Any, many: bool = False) -> list[Selection]:
        method, opinions = self.method, opinions if many else loaded(opinions, "opinions")
        accelerated = method.name == "mis" and method.accelerate and self.audience is None
        model = changing.model_for(opinions, accelerated)
        graph, effort, side = model.graph, model.meter.effort, model.side
        given = (
            Opinions.by_topic(graph, opinions) if many else Opinions.checked(graph, opinions, side)
        )
        objective = make_objective(
            graph, given, self.goal, self.target, self.candidates, self.exclude, side
        )
        limits = self.k, self.costs, self.budget, self.reach, self.ranked, self.tie_rtol
        limit, topics = make_constraint(graph, objective.reachable, *limits), objective.topics()
        weights = None if self.audience is None else audience_weights(graph, self.audience, side)
        while True:
            centrality = model.centrality(method, weights)
            centrality.approximate(method.tolerance)  # even if there is no topic
            answers = [limit.solve(centrality, topic, method.tolerance, effort) for topic in topics]
            proved = all(answer.certified for answer in answers)
            if not changing.patched or (proved and centrality.error() <= method.epsilon):
                break
            model = changing.model()  # a patched solve stalls sooner than a whole one
        if method.name in BASELINES:
            scores = baselines.ranking(model, method)
            answers = [
                baselines.judged(scores, best, centrality, topic)
                for best, topic in zip(answers, topics, strict=True)
            ]
        _warn_of_doubts(method, answers, centrality)
        overall, stats = centrality.overall(given), stats_of(model.meter, method.name)
        heard = None if weights is None else Audience(graph.labels, weights.copy())
        return [
            Selection(
                graph.labels.take(answer.nodes),
                *answer.gains,
                certified=answer.certified,
                regret=answer.regret,
                tied=graph.labels.take(answer.tied),
                opinion_before=as_interval(before),
                opinion_after=as_interval(
                    before.plus(answer.gains.total(), objective.sign).of_total(centrality.total)
                ),
                goal=objective.goal,
                confidence=method.confidence if method.name in SAMPLERS else None,
                cost=answer.cost,
                stats=stats,
                terms=Terms(objective.targets(answer.nodes), heard),
            )
            for answer, before in zip(answers, overall, strict=True)
        ]


def _kept(items: Iterator[Any]) -> Any:
    """Labels as a set, which is never taken for weights; Booleans in their order."""
    listed = list(items)
    return listed if any(isinstance(item, bool | np.bool_) for item in listed[:1]) else set(listed)


def _warn_of_doubts(method: Method, answers: list[Answer], centrality: Centrality) -> None:
    doubted = [answer for answer in answers if method.name in SOLVERS and not answer.certified]
    for answer in doubted:
        warn(
            "the set is not certified: the bounds could not be made tight enough, in float64 and "
            f"in reasonable time; the best set gains at most {answer.regret:.3g} more"
        )
    if centrality.error() > method.epsilon and not doubted:
        warn(
            f"epsilon={method.epsilon:g} is beyond float64 here; the bounds hold, but the gains "
            f"are only proved to {centrality.error():.2g}"
        )
