"""A model that changes: when to repair its solve in place, and when to build it again."""

from typing import Any

import numpy as np

from .arrays import Array, among, distinct, to_host
from .edits import Edited, take_rows
from .errors import InputError
from .graph import Graph
from .labels import some
from .methods.influence import SolvedInfluence
from .methods.overlay import Overlay
from .model import Model
from .values import RESISTANCE, ByLabel, checked_values, resolve

OVERLAY_SHARE = 1 / 32  # of the arcs; past this, the changed rows are merged into the graph
OVERLAY_LEAST = 2_000


class Network:
    """Holds the model as it was last built, and the edits since."""

    def __init__(self, model: Model, common: float | None) -> None:
        self.built, self.common = model, common  # `common` is the resistance, if all share one
        self.edits = Edited.of(model.graph)
        self.resistance = model.resistance
        self._merged: Graph | None = model.graph

    @property
    def graph(self) -> Graph:
        if self._merged is None:
            self._merged = self.edits.graph()
        return self._merged

    @property
    def patched(self) -> bool:
        """Whether `built` is out of date, but for its accelerated solver."""
        return bool(self.edits.nodes.size)

    def model(self) -> Model:
        """The model with every edit merged in."""
        self.built.forget_lost()
        if self.patched:
            self._rebuild(self.edits, self.resistance)
        return self.built

    def model_for(self, opinions: Any, patch: bool) -> Model:
        """The model that covers `opinions`. With `patch`, only its accelerated solve is needed."""
        self.built.forget_lost()
        strangers = isinstance(opinions, ByLabel) and (
            (self.built.graph._labels.find(opinions.labels) < 0).any()
        )
        if strangers:
            return self.model().covering(opinions)
        return self.built if patch and "accelerated" in self.built.solved else self.model()

    def update(self, add: Any, remove: Any, resistance: Any) -> None:
        if self.built.graph._home() is not None:
            raise InputError("a graph that is split over a Dask cluster cannot be updated")
        edits = self.edits.changed(add, remove)
        nodes, values, common = self._new_resistance(edits.base, resistance)
        grown = edits.base.n_nodes - self.resistance.size
        # Nothing is refused from here on.
        updated = to_host(self.resistance)
        if grown or (nodes.size and not self.patched):
            updated = np.concatenate([updated, np.ones(grown)])
        updated[nodes], self.common = values, common
        limit = max(OVERLAY_SHARE * edits.base.n_arcs, OVERLAY_LEAST)
        self.built.forget_lost()
        solved = self.built.solved.get("accelerated")
        if solved and not grown and nodes.size <= limit:
            edits = edits.including(nodes)
            if edits.keys.size + edits.nodes.size <= limit:
                self._repair(solved[1], edits, updated, float(values.min(initial=1)))
                return
        self._rebuild(edits, updated)

    def _new_resistance(self, graph: Graph, given: Any) -> tuple[Array, Array, float | None]:
        """The nodes whose resistance changes or is new, their values, and the common value."""
        known, given = self.resistance.size, resolve(given, "resistance")
        newcomers = np.arange(known, graph.n_nodes)
        if given is not None and not isinstance(given, ByLabel):
            values = to_host(checked_values(graph, given, "resistance", RESISTANCE)[0])
            nodes = np.append(np.flatnonzero(values[:known] != to_host(self.resistance)), newcomers)
            return nodes, values[nodes], common_value(given)
        nodes, values = newcomers[:0], np.empty(0)
        if given is not None:
            nodes, values = graph._labels.locate(given.labels, "resistance"), given.numbers
            if distinct(nodes).size < nodes.size:
                repeated = np.bincount(nodes, minlength=graph.n_nodes) > 1
                raise InputError(f"resistance has several values for {some(graph.nodes[repeated])}")
            wrong = ~((values > 0) & (values <= 1))
            if wrong.any():
                raise InputError(
                    f"resistance must lie in {RESISTANCE.text}, but node "
                    f"{graph._labels.name(nodes[wrong][0])} has {values[wrong][0]}"
                )
        missing = np.setdiff1d(newcomers, nodes)
        if missing.size and self.common is None:
            raise InputError(
                f"the new nodes {some(graph.nodes[missing])} need a resistance: "
                "pass resistance={label: value}"
            )
        filled = np.full(missing.size, self.common or 1.0)
        return np.append(nodes, missing), np.append(values, filled), self.common

    def _repair(
        self, influence: SolvedInfluence, edits: Edited, resistance: Array, least: float
    ) -> None:
        if not edits.nodes.size:
            return
        solver = influence.solver
        if self.resistance is self.built.resistance and resistance is self.resistance:
            resistance = resistance.copy()  # later updates write to it
        fresh = edits.nodes[~among(edits.nodes, self.edits.nodes)]
        self.edits, self.resistance, self._merged = edits, resistance, None
        try:
            if solver.stale:
                solver.certificate()
            overlay = (
                solver.system if isinstance(solver.system, Overlay) else Overlay(solver.system)
            )
            stale = take_rows(self.built.graph._model(), fresh)
            rows = edits.rows().rescaled()
            drift = overlay.change(edits.nodes, rows, resistance[edits.nodes], fresh, stale)
            influence.helper = None  # it knows nothing of the edits
            solver.system, solver.direct, solver.rescued = overlay, None, True
            solver.least_resistance = min(solver.least_resistance, least)
            solver.disturb(drift)
        except BaseException:  # interrupted half way: the solve is lost, and the edits are not
            self.built.forget()
            self._rebuild(edits, resistance)
            raise

    def _rebuild(self, edits: Edited, resistance: Array) -> None:
        old = self.built
        graph = self.graph if edits is self.edits else edits.graph()
        model = Model(
            graph, resistance, float(resistance.min()) if resistance.size else 1, old.choice
        )
        solved = old.solved.get("accelerated")
        warm = solved[1].solver.system.read("x") if solved else old.warm
        if warm is not None:
            model.warm = np.concatenate([warm, np.ones(graph.n_nodes - warm.size)])
        self.built, self.edits, self.resistance = model, Edited.of(graph), resistance
        self._merged = graph


def common_value(resistance: Any) -> float | None:
    return float(resistance) if isinstance(resistance, int | float | np.number) else None
