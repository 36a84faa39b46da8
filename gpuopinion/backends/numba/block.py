"""The kernels on one set of tiles: a whole graph's, or a block of a split one's."""

import functools
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ..common import SUMMARY, held, joined, padded, swept_of
from ..protocol import FLUTTER, Begun, Correction, Start, State, Step, Survey, Swept
from . import residual, sweep, team
from .sweep import Plan
from .tiles import Tiled

EPSILON = {real: float(np.finfo(real).eps) for real in (np.float32, np.float64)}
APART = 16  # numbers between the sums of two lanes, so that they share no cache line


class Tiling:
    """Tiles, and the order of the jobs that sweep them."""

    def __init__(self, tiled: Tiled, base: int = 0) -> None:
        self.tiled, self.base, self.tasks = tiled, np.uint64(base), tiled.batches[-1]
        self.plan = functools.cache(partial(sweep.sweep_plan, tiled.batches))


class NumbaBlock:
    def __init__(self, tiling: Tiling, adjoint: bool) -> None:
        self.tiling, self.adjoint = tiling, bool(adjoint)

    def begin(self, state: State, work: Correction, start: Start) -> Begun:
        sums = np.empty((team.row_tasks(state.x.size), len(Begun._fields)))
        start = Start(float(start.scale), float(start.base), False, False)
        team.run(sweep.begin, len(sums), state, work, start, self.adjoint, sums)
        return Begun(*np.add.reduce(sums).tolist())

    def mix(self, work: Correction, step: Step, sent: Array) -> None:
        self._run(self.tiling.plan(True, False), work, step, sent, np.uint64(0))

    def sweep(self, work: Correction, step: Step, sent: Array, mix: bool = False) -> Swept:
        plan = self.tiling.plan(mix, True)
        return swept_of(self._run(plan, work, step, sent, self.tiling.base))

    def _run(self, plan: Plan, work: Correction, step: Step, sent: Array, base: Any) -> Array:
        tiled, real, lanes = self.tiling.tiled, sent.dtype.type, team.thread_count()
        this = sweep.Sweep(
            mix=tuple(map(real, padded(step.mix))),
            relax=real(step.relax),
            discount=real(step.discount),
            level=real(step.level),
            flutter=real(FLUTTER * EPSILON[real]),
            adjoint=self.adjoint,
            base=base,
            new=work.slots[step.slot],
            change=work.changes[step.slot],
            sent=sent,
            sums=np.empty((lanes, tiled.sums + APART), real),
            summaries=np.zeros((self.tiling.tasks, SUMMARY)),
        )
        team.run(
            sweep.sweep, plan.stages.size, tiled.tiles, plan, held(work, step), this, lanes=lanes
        )
        return this.summaries

    def finish(self, x: Array, work: Correction, mix: tuple[float, ...]) -> None:
        slots = held(work, Step(0, mix, 1, 0, 0)).slots
        team.run(sweep.finish, team.row_tasks(x.size), x, slots, tuple(map(float, padded(mix))))

    def residual(self, state: State, sent: Array, send: bool = False) -> None:
        """With `send`, negative x is first raised to 0, and `sent` filled in from x."""
        tiled, tasks, lanes = self.tiling.tiled, self.tiling.tasks, team.thread_count()
        this = residual.Pass(
            self.adjoint, tasks * send, sent, np.empty((lanes, tiled.sums + APART))
        )
        team.run(residual.residual, tasks * (1 + send), tiled.tiles, state, this, lanes=lanes)

    def survey(self, state: State, costs: Array, threshold: float) -> Survey:
        parts = np.zeros((team.row_tasks(costs.size), len(Survey._fields)))
        team.run(residual.survey, len(parts), state, costs, float(threshold), parts)
        return joined(parts.tolist())
