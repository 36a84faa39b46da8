"""Edges from pairs of labels."""

from typing import Any

import numpy as np

from ...arrays import Array, as_numbers, beside, on_device, to_host
from ...errors import InputError, show
from ..device_input import admitted
from ..edge_list import EdgeList
from ..labels import as_labels


def from_pairs_of_labels(edges: Any, weights: Any, nodes: Any) -> EdgeList:
    sources, targets = label_pairs(edges, "edges")
    if weights is not None:
        weights = as_numbers(admitted(weights), "weights")
        if weights.shape != (sources.size,):
            raise InputError(f"weights has shape {weights.shape}, for {sources.size:,} edges")
        weights = beside(weights, sources)
    extra = None if nodes is None else as_labels(nodes)
    if extra is not None and extra.dtype == object:
        sources, targets = to_host(sources), to_host(targets)
        weights = None if weights is None else to_host(weights)
    extra = None if extra is None else beside(extra, sources)
    return EdgeList.between(sources, targets, extra, weights=weights, directed=True, origin="edges")


def label_pairs(edges: Any, name: str) -> tuple[Array, Array]:
    """The two columns of an (m, 2) array or list of labels."""
    if not on_device(edges) and not hasattr(edges, "__array__"):
        try:
            pairs = [_pair(edge) for edge in edges]
        except (TypeError, ValueError):
            raise InputError(f"{name} must be pairs of node labels, not {show(edges)}") from None
        columns = [as_labels(pair[side] for pair in pairs) for side in (0, 1)]
    else:
        edges = admitted(edges) if on_device(edges) else np.asarray(edges)
        if edges.ndim != 2 or edges.shape[1] != 2:
            raise InputError(f"{name} must have shape (m, 2), not {edges.shape}")
        columns = [edges[:, 0], edges[:, 1]]
    return id_column(columns[0], name), id_column(columns[1], name)


def _pair(edge: Any) -> tuple[Any, Any]:
    if isinstance(edge, str | bytes):
        raise TypeError
    source, target = edge
    return source, target


def id_column(column: Array, name: str) -> Array:
    """Labels as integers or objects. Whole floats, as np.loadtxt gives them, are integers."""
    if column.dtype.kind == "i":
        return column
    if column.dtype.kind == "u" and column.dtype.itemsize < 8:
        return column.astype(np.int64)
    if on_device(column) or column.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = column.astype(np.int64)
        exact = (whole == column) & (abs(column) <= 2**53)
        if not bool(exact.all()):
            raise InputError(f"{name}: {show(float(column[~exact][0]))} is not an exact whole id")
        return whole
    labels = as_labels(column, name)
    if labels.dtype == object and any(x is None or x != x for x in labels.tolist()):
        raise InputError(f"{name}: a node label is missing (None or NaN)")
    return labels
