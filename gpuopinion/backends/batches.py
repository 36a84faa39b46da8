"""Multicolour ordering for block SOR: node v is in batch v mod the number of batches.

A batch reads the new values of earlier batches only, so its rows can run in any order and on any
number of threads. Real graphs number the members of a clique consecutively. This interleaving puts
them in different batches, so that they see each other's updates within one sweep.
"""

import numpy as np

from ..arrays import Array

BATCHES = 8  # Twice as many save half a sweep, and lose as much to synchronisation.
# In a directed graph, omega is at most 1 plus this times the share of a row's arcs that are
# reciprocated.
MAX_EXTRA_OMEGA_DIRECTED = np.float32(0.5)
MAX_OMEGA = 1.9  # SOR diverges for omega >= 2.


def batch_count(n_arcs: int, least: int) -> int:
    """The number of batches: fewer than BATCHES if one would have under `least` arcs."""
    return min(BATCHES, 1 + n_arcs // least)


def omega_max_for(in_batch_weight: Array, offdiag_weight: Array) -> Array:
    """The greatest safe relaxation factor of each row.

    Arcs within a batch get a Jacobi update. By Gershgorin's theorem, sweeps on an undirected graph
    converge while 2 / omega > 1 + in_batch_weight / offdiag_weight.
    """
    omega_max: Array = np.maximum(
        MAX_OMEGA / (1 + in_batch_weight / np.maximum(offdiag_weight, 1e-300)), 1.0
    )
    return omega_max.astype(np.float32)


def reciprocity_omega_max(omega_max: Array, reciprocities: Array) -> Array:
    """Lower limits for rows with one-way arcs, since over-relaxation diverges on cycles."""
    limited: Array = np.minimum(omega_max, 1 + MAX_EXTRA_OMEGA_DIRECTED * reciprocities)
    return limited


def row_keys(nodes: Array, lengths: Array, count: int, longest: int) -> Array:
    """Keys that sort rows by batch, and then by length up to `longest`."""
    keys: Array = nodes % count * (longest + 1) + np.minimum(lengths, longest)
    return keys
