"""A solver: an estimate, and the strategies that tighten it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

from ..arrays import Array, to_host
from ..backends import host
from ..backends.choice import Choice
from ..backends.host import Solve
from ..errors import InputError
from ..graph.store import Store
from . import mixing
from .estimate import Edit, Estimate
from .global_inf_approx import GlobalInfApprox
from .meter import Meter
from .strategies import DirectSolve, LocalPushes, Sweeps
from .strategy import Strategy, Task

Kind: TypeAlias = Literal["accelerated", "published", "exact"]

EXACT_NODES = 10_000  # a dense factorisation of this size takes 800 MB and some seconds
RESCUE_NODES = 4_000  # and of this size, about as long as sweeps take to turn out slow
RESISTANCE_SAMPLE = 256  # nodes, whose mean resistance shapes the first guess


class Solver:
    def __init__(self, estimate: Estimate, kind: Kind, store: Store, resistance: Array) -> None:
        self.estimate, self.kind = estimate, kind
        usual = float(to_host(resistance[:: estimate.n // RESISTANCE_SAMPLE + 1]).mean())
        # Visits are about 1 + (1 - alpha) / alpha times a row's length over the mean length.
        self._base = max(estimate.m / estimate.n * usual / (1.001 - usual), 1e-3)
        limit = EXACT_NODES if kind == "exact" else RESCUE_NODES
        self._begin(partial(host.factorise, store, resistance, estimate.adjoint, limit))

    def _begin(self, factorise: Callable[[], Solve | None]) -> None:
        self._factorise = factorise
        self._strategies: list[Strategy] = [GlobalInfApprox()]
        if self.kind != "published":
            self._strategies = [
                DirectSolve(factorise, at_once=self.kind == "exact"),
                LocalPushes(),
                *(Sweeps(style, self._base) for style in mixing.STYLES),
            ]

    def restart(self, source: Array | None) -> None:
        self.estimate.restart(source)
        self._begin(self._factorise)

    def edit(self, change: Edit, least: float) -> None:
        self.estimate.edit(change, least)
        self._begin(lambda: None)  # the graph's own arcs are out of date

    def tighten(self, tolerance: float) -> bool:
        """Work until the certificate meets `tolerance`. False: it is as tight as it will get."""
        estimate, task = self.estimate, None
        while threshold := estimate.threshold_for(tolerance):
            reached = estimate.certificate().tolerance
            task = task or Task(estimate, partial(_show, estimate.meter, reached, tolerance))
            task.threshold = threshold
            task.show(reached)
            if not any(strategy.advance(task) for strategy in self._strategies):
                self._strategies = []  # none has anything more to offer
                break
        return estimate.certificate().tolerance <= tolerance


def _show(meter: Meter, start: float, goal: float, reached: float) -> None:
    if 0 < goal < start and 0 < reached < math.inf:
        meter.report(math.log(start / reached) / math.log(start / goal))


def start_solver(
    store: Store,
    resistance: Array,
    least: float,
    choice: Choice,
    meter: Meter,
    kind: Kind = "accelerated",
    adjoint: bool = False,
) -> Solver:
    if kind == "exact":
        if store.n_nodes > EXACT_NODES:
            raise InputError(
                f"method='exact' is for at most {EXACT_NODES:,} nodes, and the graph has "
                f"{store.n_nodes:,}; method='mis' proves the same set"
            )
        store.need_whole("method='exact'")
    meter.backend, system = choice.make(
        store, lambda backend: backend.system(store, resistance, adjoint)
    )
    return Solver(Estimate(system, store, least, adjoint, meter), kind, store, resistance)
