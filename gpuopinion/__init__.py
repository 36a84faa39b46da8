"""Certified opinion maximisation in the Friedkin-Johnsen model, on GPUs and CPUs."""

from . import distributions, metrics, plot
from .api import equilibrium, select, structural_centrality
from .errors import BackendUnavailable, InputError
from .graph import Graph
from .io import read_graph, read_values
from .metrics import compare
from .results import NodeValues, Selection
from .selector import Selector
from .verification import verify

__version__ = "0.2.0"

__all__ = [
    "BackendUnavailable",
    "Graph",
    "InputError",
    "NodeValues",
    "Selection",
    "Selector",
    "compare",
    "distributions",
    "equilibrium",
    "metrics",
    "plot",
    "read_graph",
    "read_values",
    "select",
    "structural_centrality",
    "verify",
]
