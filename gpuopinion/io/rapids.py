"""Graphs from and to cuGraph."""

from typing import Any

import numpy as np

from ..arcs import Arcs
from ..arrays import Array, namespace, to_host
from ..edges import EdgeOptions, Edges
from ..errors import InputError
from ..labels import as_labels
from .columns import EdgeColumns
from .frames import column_names, frame_edges

_ORIGIN = "the cuGraph graph"


def from_cugraph(graph: Any, options: EdgeOptions) -> Edges:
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


def _orient(edges: Edges, graph: Any) -> None:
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


def cugraph_scores(arcs: Arcs, measure: str, sources: int, seed: int, damping: float) -> Array:
    """A baseline's score for each node."""
    import cudf
    import cugraph

    n = arcs.n_nodes
    arcs = arcs if measure == "pagerank" else arcs.without_loops()
    columns: dict[str, Array] = {"src": arcs.tails(), "dst": arcs.heads}
    weight = "weight" if measure == "pagerank" and arcs.weights is not None else None
    if weight and arcs.weights is not None:
        columns[weight] = arcs.weights
    graph = cugraph.Graph(directed=True)
    graph.from_cudf_edgelist(
        cudf.DataFrame(columns),
        source="src",
        destination="dst",
        weight=weight,
        store_transposed=measure == "pagerank",
        vertices=cudf.Series(np.arange(n, dtype=np.int32)),
    )
    if measure == "pagerank":
        frame, column = cugraph.pagerank(graph, alpha=damping, max_iter=500, tol=1e-7), "pagerank"
    elif measure == "degree":
        frame, column = graph.in_degree(), "degree"
    else:
        k = None if sources == n else sources
        frame = cugraph.betweenness_centrality(graph, k=k, random_state=seed % 2**31)
        column = "betweenness_centrality"
    scores = np.zeros(n)
    scores[frame["vertex"].to_numpy()] = frame[column].to_numpy()
    return scores
