"""Plots, which need the ``plot`` extra. Each is drawn on `ax`, or on a new figure."""

from .curves import METRICS as METRICS
from .curves import comparison, gains, levers, reduction
from .drawing import network
from .per_node import opinions, stability, trajectory

__all__ = [
    "comparison",
    "gains",
    "levers",
    "network",
    "opinions",
    "reduction",
    "stability",
    "trajectory",
]
