"""Edges from cuGraph."""

from typing import Any

import numpy as np

from ...arrays import namespace, to_host
from ...errors import InputError
from ..edge_list import EdgeList, EdgeOptions
from ..labels import as_labels
from .columns import EdgeColumns
from .frames import column_names, frame_edges

_ORIGIN = "the cuGraph graph"


def from_cugraph(graph: Any, options: EdgeOptions) -> EdgeList:
    if not hasattr(graph, "decompress_to_edgelist"):
        raise InputError(f"cannot make a graph from a {type(graph).__name__}")
    frame = graph.decompress_to_edgelist(return_unrenumbered_edgelist=True)
    if hasattr(frame, "compute"):
        raise InputError("for a multi-GPU cuGraph graph, pass its Dask edge frame instead")
    names = column_names(frame)
    if "src" not in names or "dst" not in names:
        raise InputError(f"{_ORIGIN} has labels of several columns, which are not read")
    weight = options.weight_attribute([name for name in names if name == "weight"], _ORIGIN)
    place = None if weight is None else names.index(weight)
    columns = EdgeColumns(names.index("src"), names.index("dst"), place, None)
    edges = frame_edges(frame, columns, graph.nodes(), _ORIGIN)
    edges.directed = bool(graph.is_directed())
    if edges.directed:
        _orient(edges, graph)
    return edges


def _orient(edges: EdgeList, graph: Any) -> None:
    """A graph that is stored transposed may list its arcs backwards; its degrees tell."""
    degrees, n = graph.out_degree(), edges.labels.n
    expected = np.zeros(n, np.int64)
    places = edges.labels.find(as_labels(degrees["vertex"]))
    expected[places[places >= 0]] = degrees["degree"].to_numpy()[places >= 0]
    if not edges.tails.size:
        return
    xp = namespace(edges.tails)
    forward, backward = (
        np.array_equal(to_host(xp.bincount(ends, minlength=n)), expected)
        for ends in (edges.tails, edges.heads)
    )
    if not forward and not backward:
        raise InputError(f"the arcs that {_ORIGIN} lists do not match its out-degrees")
    if not forward:
        edges.tails, edges.heads = edges.heads, edges.tails
