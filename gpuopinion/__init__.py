"""Certified opinion maximisation in the Friedkin-Johnsen model, on GPUs and CPUs."""

import sys as _sys

from . import distributions, metrics, plot
from .api.levers import select_leaders, tune_resistance
from .api.questions import equilibrium, evaluate, select, structural_centrality
from .api.reading import read_graph, read_values
from .api.selector import Selector
from .api.stability import stability
from .api.study import internal_opinions, measures, trajectory
from .api.verification import verify
from .errors import BackendUnavailable, InputError
from .graph import Graph
from .metrics import compare
from .results import Batch, NodeValues, Selection, Tuning

# Modules that stored pickles name, and where they are now.
for _then, _now in {"arcs": "arcs", "labels": "labels", "values": "per_node"}.items():
    _sys.modules[f"{__name__}.{_then}"] = _sys.modules[f"{__name__}.graph.{_now}"]

__version__ = "0.2.0"

__all__ = [
    "BackendUnavailable",
    "Batch",
    "Graph",
    "InputError",
    "NodeValues",
    "Selection",
    "Selector",
    "Tuning",
    "compare",
    "distributions",
    "equilibrium",
    "evaluate",
    "internal_opinions",
    "measures",
    "metrics",
    "plot",
    "read_graph",
    "read_values",
    "select",
    "select_leaders",
    "stability",
    "structural_centrality",
    "trajectory",
    "tune_resistance",
    "verify",
]
