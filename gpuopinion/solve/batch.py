"""Many models on one graph, whose solves a `BlockSolver` begins."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from .linear.block import Block, BlockSolver
from .linear.lane import Lane
from .model import Model

# Tuning: blocks solve at least this closely. That settles most near ties, each of which would
# otherwise take a solve of its own.
MAX_TOLERANCE = 1e-4

# Gives the resistance and the opinions of a range of problems, as in `Block`. It is called for each
# range in turn. Without opinions, the visits are solved.
Columns: TypeAlias = Callable[[slice], tuple[Array, Array | None]]


def solved_models(
    base: Model, columns: Columns, count: int, adjoint: bool, tolerance: float | None
) -> Iterator[Model]:
    """A model for each problem, on the graph and backend of `base`.

    Each is valid only until the next is taken. With no `tolerance`, no solve is begun.
    """
    store, solver = base.graph.store, None
    if tolerance is not None:
        solver = BlockSolver.of(store, base.resistance, base.resolver, base.meter, adjoint, count)
    step = solver.lanes if solver else 1
    for first in range(0, count, step):
        size = min(step, count - first)
        resistance, opinions = columns(slice(first, first + size))
        least = np.broadcast_to(resistance.min(axis=0, initial=1), size)
        lanes: list[Lane | None] = [None] * size
        if solver and tolerance is not None:
            lanes = solver.solve(Block(resistance, opinions, least), min(tolerance, MAX_TOLERANCE))
        for place, lane in enumerate(lanes):
            own = resistance[:, place % resistance.shape[1]]
            model = Model(
                base.graph, own, float(least[place]), base.resolver, base.meter, lane=lane
            )
            model.neighbour_average = base.neighbour_average  # It depends on the arcs alone.
            yield model
