"""One round of listening: the residual of the adjoint system in which nobody resists."""

import numpy as np

from ..arrays import Array
from ..backends import host
from ..backends.choice import Choice
from ..backends.protocol import Backend, LinearSystem
from ..graph.store import Store
from .certificate import relative_rounding
from .meter import Meter

RENEWAL = 64  # rounds on one system; a cluster keeps each one's history, and `auto` chooses again
SLIP = 12  # times gamma: over the residual's rounding, and the few operations round it here


class Listening:
    def __init__(self, store: Store, choice: Choice, meter: Meter) -> None:
        self._store, self._choice, self._meter = store, choice, meter
        self._system: LinearSystem | None = None
        self._rounds = 0
        self.slip = 0.0  # no result is out by more than this times the greatest value given

    def pull(self, values: Array) -> Array:
        """How far the mean of the others whom each node hears is above its own value.

        No value is negative. It means nothing for a node that hears nobody else.
        """
        store, meter = self._store, self._meter
        if not store.n_nodes:
            return values
        system = self._system
        if system is None or self._rounds % RENEWAL == 0 or system.lost():
            system = self._system = self._start()
        system.load(values)
        system.certify()
        system.survey(0.0)  # where a device's work is checked
        self._rounds, self.slip = self._rounds + 1, SLIP * relative_rounding(system.rounding)
        meter.effort.arc_updates += store.n_arcs
        return system.read("r")

    def _start(self) -> LinearSystem:
        nobody = np.zeros(self._store.n_nodes)

        def build(backend: Backend) -> LinearSystem:
            return backend.system(self._store, nobody, True)

        self._meter.backend, system = self._choice.make(self._store, build, 1.0)
        system.reset(nobody)
        return system

    def heard(self, values: Array) -> Array:
        """The mean over each node's arcs, its loop included; for a sink, its own value."""
        heard: Array = values + self._store.keep("outward", self._outward) * self.pull(values)
        return heard

    def _outward(self) -> Array:
        away, loop = host.weights_out(self._store, scaled=True)
        return np.asarray(away / np.where(away > 0, away + loop, 1))
