"""A solver: an estimate, and the strategies that tighten it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

from ..arrays import Array
from ..backends import host
from ..backends.choice import Choice
from ..backends.host import Solve
from ..backends.protocol import Backend, LinearSystem
from ..errors import InputError
from ..graph.store import Store
from . import mixing
from .estimate import Edit, Estimate
from .global_inf_approx import GlobalInfApprox
from .meter import Meter
from .strategies import DirectSolve, LocalPushes, Relocation, Sweeps
from .strategy import Strategy, Task

Kind: TypeAlias = Literal["accelerated", "published", "exact"]

EXACT_NODES = 10_000  # a dense factorisation of this size takes 800 MB and some seconds
RESCUE_NODES = 4_000  # and of this size, about as long as sweeps take to turn out slow
SHOWN = 0.9  # of the bar


class Solver:
    def __init__(
        self,
        store: Store,
        resistance: Array,
        least: float,
        choice: Choice,
        meter: Meter,
        kind: Kind = "accelerated",
        adjoint: bool = False,
    ) -> None:
        if kind == "exact":
            _check_exact(store)

        def system_on(backend: Backend) -> LinearSystem:
            return backend.system(store, resistance, adjoint)

        def faster() -> tuple[str, LinearSystem] | None:
            backend = choice.faster(store)
            return (backend.name, system_on(backend)) if backend else None

        limit = EXACT_NODES if kind == "exact" else RESCUE_NODES
        self.kind, self._shape = kind, mixing.shape_of(store, resistance)
        self._faster: Callable[[], tuple[str, LinearSystem] | None] = faster
        self._factorise: Callable[[], Solve | None] = partial(
            host.factorise, store, resistance, adjoint, limit
        )
        placed = choice.make(store, system_on, self._shape.resistance)
        self.estimate = Estimate(placed, store, least, adjoint, meter)
        self._begin()

    def _begin(self) -> None:
        self._strategies: list[Strategy] = [Relocation(self._faster)]
        if self.kind == "published":
            self._strategies += [GlobalInfApprox()]
        else:
            self._strategies += [
                DirectSolve(self._factorise, at_once=self.kind == "exact"),
                LocalPushes(self._shape),
                *(Sweeps(style, self._shape) for style in mixing.STYLES),
            ]

    def restart(self, source: Array | None, cushion: float | None = None) -> None:
        self.estimate.restart(source, cushion)
        self._begin()

    def edit(self, change: Edit, least: float) -> None:
        self.estimate.edit(change, least)
        self._faster = self._factorise = lambda: None  # the graph's own arcs are out of date
        self._begin()

    def tighten(self, tolerance: float) -> bool:
        """Work until the certificate meets `tolerance`. False: it is as tight as it will get."""
        estimate, task = self.estimate, None
        while threshold := estimate.threshold_for(tolerance):
            if not estimate.untouched and estimate.meter.late():  # some estimate beats none
                break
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
        # Sweeps only foresee their residual, and a pass to prove it is always still to come.
        meter.report(SHOWN * min(math.log(start / reached) / math.log(start / goal), 1))


def _check_exact(store: Store) -> None:
    if store.n_nodes > EXACT_NODES:
        raise InputError(
            f"method='exact' is for at most {EXACT_NODES:,} nodes, and the graph has "
            f"{store.n_nodes:,}; method='mis' proves the same set"
        )
    store.need_whole("method='exact'")
