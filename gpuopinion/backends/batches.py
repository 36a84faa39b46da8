"""The order of a sweep: node v is in batch v mod the number of batches.

A batch hears the new values of earlier batches only, so its rows can run in any order and on any
number of threads. Real graphs number their cliques together, and dealing the nodes out like cards
lets the members hear each other within one sweep.
"""

import numpy as np

from ..arrays import Array, namespace

BATCHES = 8  # twice as many save half a sweep, and cost as much in waiting
RETURNING = np.float32(0.5)  # the most over-relaxation where all arcs return, in a directed graph
STABLE = 1.9  # over-relaxation diverges from 2


def batch_count(n_arcs: int, least: int) -> int:
    """Fewer on a graph so small that a batch would have under `least` arcs."""
    return min(BATCHES, 1 + n_arcs // least)


def relaxation_caps(late: Array, away: Array) -> Array:
    """How far each node may be over-relaxed, if `late` of its out-weight `away` is in its batch.

    By Gershgorin's circles, sweeps on an undirected graph converge while 2 / cap > 1 + late / away.
    """
    xp = namespace(away)
    caps: Array = xp.maximum(STABLE / (1 + late / xp.maximum(away, 1e-300)), 1.0)
    return caps.astype(np.float32)


def cautious_caps(caps: Array, reciprocities: Array) -> Array:
    """Over-relaxation speeds up walks that go back and forth, and unsettles those that go round."""
    limited: Array = namespace(caps).minimum(caps, 1 + RETURNING * reciprocities)
    return limited


def row_keys(nodes: Array, lengths: Array, count: int, longest: int) -> Array:
    """Keys that sort rows by batch, and then by length up to `longest`."""
    xp = namespace(nodes)
    keys: Array = nodes % count * (longest + 1) + xp.minimum(lengths, longest)
    return keys
