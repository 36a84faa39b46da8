"""What `--plot` draws."""

import io
import os
from typing import Any

from .. import plot
from ..errors import InputError, require
from ..io.output import write_atomically
from ..results import Selection

FORMATS = ("png", "svg", "pdf")


def plot_format(path: str) -> str:
    kind = os.path.splitext(path)[1].lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    require("matplotlib", "plot", "plotting")
    return kind


def save_summary(
    path: str, graph: Any, given: Any, resistance: Any, best: Selection, **rest: Any
) -> None:
    """Needs no display."""
    figure = require("matplotlib.figure", "plot", "plotting").Figure(
        (10, 3.8), layout="constrained"
    )
    left, right = figure.subplots(1, 2)
    plot.gains(best, left)
    plot.opinions(graph, given, resistance, best, right, **rest)
    content = io.BytesIO()
    figure.savefig(content, format=plot_format(path), dpi=110)
    write_atomically(path, content.getvalue())
