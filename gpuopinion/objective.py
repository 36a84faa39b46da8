"""What is being maximised: each node's gain is its centrality times its worth."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, library, namespace, to_host
from .edges import as_numbers
from .errors import InputError, check_choice
from .graph import Graph
from .values import OPINION, checked_values, node_mask, node_values

OUT_OF_REACH = -1.0


class Opinions(NamedTuple):
    values: Array  # one for each node, or a column for each topic
    least: float  # no value is smaller
    most: float

    @classmethod
    def checked(cls, graph: Graph, opinions: Any) -> "Opinions":
        return cls(*checked_values(graph, opinions, "opinions", OPINION))

    @classmethod
    def by_topic(cls, graph: Graph, opinions: Any) -> "Opinions":
        """From an (n, topics) array, or a frame indexed by label."""
        if library(opinions) == "pandas" and hasattr(opinions, "columns"):
            columns = [cls.checked(graph, column).values for _, column in opinions.items()]
            opinions = np.array(columns).reshape(len(columns), graph.n_nodes).T
        values = as_numbers(opinions, "opinions")
        if values.ndim != 2 or values.shape[0] != graph.n_nodes:
            raise InputError(
                f"opinions must have a row for each of the {graph.n_nodes:,} nodes and a column "
                f"for each topic, not shape {values.shape}"
            )
        values = to_host(values)
        # One pass: floats in [0, 1] are those whose bits do not pass the bits of 1.
        if values.view(np.uint64).max(initial=0) > np.float64(1).view(np.uint64):
            for topic, column in enumerate(values.T):
                checked_values(graph, column, f"opinions, column {topic},", OPINION)
        return cls(values, 0.0, 1.0)


@dataclass(frozen=True)
class Objective:
    goal: str
    opinions: Opinions
    target: Array | None
    allowed: Array | None  # a mask of those who can be reached
    reachable: int

    @property
    def sign(self) -> int:
        return 1 if self.goal == "max" else -1

    def topics(self) -> list["Objective"]:
        values = self.opinions.values
        if values.ndim == 1:
            return [self]
        return [replace(self, opinions=self.opinions._replace(values=s)) for s in values.T]

    def in_reach(self) -> Array:
        return np.arange(self.reachable) if self.allowed is None else np.flatnonzero(self.allowed)

    def worth(self, nodes: Array | None = None) -> Array:
        """How far persuasion moves each opinion towards the goal, or OUT_OF_REACH.

        For some nodes it is on the host. For all, it is where the opinions are.
        """

        def part(values: Array) -> Array:
            if nodes is None:
                whole: Array = namespace(self.opinions.values).asarray(values)
                return whole
            return to_host(values[namespace(values).asarray(nodes)])

        now = part(self.opinions.values)
        xp = namespace(now)
        end = float(self.goal == "max") if self.target is None else part(self.target)
        worth: Array = xp.maximum(end - now if self.goal == "max" else now - end, 0.0) + 0.0
        return worth if self.allowed is None else xp.where(part(self.allowed), worth, OUT_OF_REACH)


def make_objective(
    graph: Graph,
    opinions: Opinions,
    goal: str,
    target: Any = None,
    candidates: Any = None,
    exclude: Any = None,
) -> Objective:
    check_choice("goal", goal, ("max", "min"))
    if target is not None:
        target = to_host(node_values(graph, target, "target", OPINION))
    if candidates is None and exclude is None:
        return Objective(goal, opinions, target, None, graph.n_nodes)
    allowed = ~node_mask(graph, [] if exclude is None else exclude, "exclude")
    if candidates is not None:
        allowed &= node_mask(graph, candidates, "candidates")
    return Objective(goal, opinions, target, allowed, int(allowed.sum()))
