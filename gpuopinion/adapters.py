"""Matrices and other libraries' graphs, brought to arcs. No library is imported to recognise it."""

import os
from typing import Any

import numpy as np

from .arcs import MAX_NODES, Arcs, blocks, offset_type
from .arrays import Array, library, namespace, on_device
from .edges import Built, EdgeOptions, Edges, as_numbers
from .errors import InputError, show
from .labels import Labels, as_labels


def _libraries(data: object) -> set[str]:
    return {base.__module__.partition(".")[0] for base in type(data).__mro__}


def is_dask_frame(data: object) -> bool:
    return library(data) in ("dask", "dask_expr", "dask_cudf") and hasattr(data, "columns")


def build(data: Any, nodes: Any, options: EdgeOptions) -> Built:
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(f"Graph takes data in memory; open {show(data)} with read_graph")
    libraries = _libraries(data)
    if libraries & {"pandas", "polars", "pyarrow", "cudf"}:
        from .io.frames import from_frame

        return from_frame(data, nodes, options).build(options)
    if isinstance(data, Built):
        _refuse_named_weight(options, "a Graph")
        arcs = data.arcs
        edges = Edges(data.labels, arcs.tails(), arcs.heads, arcs.weights, data.directed)
        edges.attributes = data.attributes
    elif "networkx" in libraries:
        edges = from_networkx(data, options)
    elif "igraph" in libraries:
        edges = _from_igraph(data, options)
    elif "cugraph" in libraries:
        from .io.rapids import from_cugraph

        edges = from_cugraph(data, options)
    else:
        return from_matrix(data, nodes, options)
    if nodes is not None:
        edges.labels = Labels.checked(edges.labels.n, nodes)
    if edges.directed is None:
        return _build_matrix(edges, options)
    return edges.build(options)


def _refuse_named_weight(options: EdgeOptions, what: str) -> None:
    options.refuse_columns(what)
    if not isinstance(options.weight, bool | None):
        raise InputError(f"weight={show(options.weight)} names a column, and {what} has none")


def from_matrix(matrix: Any, nodes: Any, options: EdgeOptions) -> Built:
    _refuse_named_weight(options, "a matrix")
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        if not isinstance(matrix, list | tuple | np.ndarray) and not on_device(matrix):
            raise InputError(f"cannot make a graph from a {type(matrix).__name__}")
        matrix = as_numbers(matrix, "the matrix")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"an adjacency matrix must be square, not of shape {matrix.shape}; "
            "for a list of edges use Graph.from_edges"
        )
    n = int(matrix.shape[0])
    if n > MAX_NODES:
        raise InputError(f"the matrix has {n:,} rows; the limit is {MAX_NODES:,}")
    labels = Labels(n) if nodes is None else Labels.checked(n, nodes)
    if not is_sparse:
        tails, heads = namespace(matrix).nonzero(matrix)
        values = matrix[tails, heads]
    else:
        if library(matrix) == "scipy" and matrix.format in ("csr", "csc"):
            arcs = _copy_compressed(matrix, options)
            if arcs is not None and options.directed is not False:
                turn = (matrix.format == "csc") != options.reverse
                return Built(arcs.transposed() if turn else arcs, labels, options.directed, {})
        entries = matrix.tocoo()
        tails, heads, values = entries.row, entries.col, entries.data
        for ends in (tails, heads):
            if ends.size and not 0 <= int(ends.min()) <= int(ends.max()) < n:
                raise InputError("the sparse matrix is corrupt: an index lies outside its shape")
    weights: Array | None = as_numbers(values, "the matrix")
    if options.weight is False or values.dtype == np.bool_:
        tails, heads, weights = tails[values != 0], heads[values != 0], None
    return _build_matrix(Edges(labels, tails, heads, weights, origin="the matrix"), options)


def _build_matrix(edges: Edges, options: EdgeOptions) -> Built:
    """A matrix says what it means, so its direction draws no warning."""
    edges.directed = True
    return edges.build(options)._replace(directed=options.directed)


def _copy_compressed(matrix: Any, options: EdgeOptions) -> Arcs | None:
    """The quick way in, for a matrix with positive entries and no repeats; else None."""
    from scipy import sparse

    n, ends = matrix.shape[0], matrix.indptr
    m = int(ends[-1])
    fits = ends.size == n + 1 and ends[0] == 0 and m <= min(matrix.indices.size, matrix.data.size)
    heads = np.empty(m if fits else 0, np.int32)
    for part in blocks(heads.size):
        block = matrix.indices[part]
        fits = fits and block.view(f"u{block.itemsize}").max() < n
        heads[part] = block
    if not fits or (ends[1:] < ends[:-1]).any():
        raise InputError("the sparse matrix is corrupt: its indices do not fit its shape")
    data, weights = matrix.data[:m], None
    if data.dtype.kind not in "biuf":
        return None
    if not all((data[part] == 1).all() for part in blocks(m)):
        if not 0 < float(data.min()) <= float(data.max()) < np.inf:  # as float64 has them
            return None
        weights = None if options.weight is False else data.astype(np.float64)
    # Asked of our own copy: the user's matrix may carry a stale flag, and must not be sorted.
    values = np.empty(m, np.bool_) if weights is None else weights
    own = sparse.csr_array((values, heads, ends.astype(offset_type(m))), shape=(n, n))
    if not own.has_canonical_format:
        own.sort_indices()
        if not sparse.csr_array((own.data, own.indices, own.indptr), (n, n)).has_canonical_format:
            return None
    heads = own.indices.astype(np.int32, copy=False)
    return Arcs(own.indptr.astype(offset_type(m)), heads, None if weights is None else own.data)


def from_pairs_of_labels(edges: Any, weights: Any, nodes: Any) -> Edges:
    sources, targets = label_pairs(edges, "edges")
    if weights is not None:
        weights = as_numbers(weights, "weights")
        if weights.shape != (sources.size,):
            raise InputError(f"weights has shape {weights.shape}, for {sources.size:,} edges")
        if on_device(weights) and not on_device(sources):
            weights = weights.get()
        weights = namespace(sources).asarray(weights)
    extra = None if nodes is None else namespace(sources).asarray(as_labels(nodes))
    return Edges.between(sources, targets, extra, weights=weights, directed=True, origin="edges")


def label_pairs(edges: Any, name: str) -> tuple[Array, Array]:
    """The two columns of an (m, 2) array or list of labels."""
    if not on_device(edges) and not hasattr(edges, "__array__"):
        try:
            pairs = [_pair(edge) for edge in edges]
        except (TypeError, ValueError):
            raise InputError(f"{name} must be pairs of node labels, not {show(edges)}") from None
        columns = [as_labels(pair[side] for pair in pairs) for side in (0, 1)]
    else:
        edges = edges if on_device(edges) else np.asarray(edges)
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


def from_networkx(graph: Any, options: EdgeOptions, what: str = "the NetworkX graph") -> Edges:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"cannot make a graph from a {type(graph).__name__}")
    number = {node: place for place, node in enumerate(graph)}
    listed = list(graph.edges(data=True))
    key = options.weight_attribute(sorted({str(k) for *_, data in listed for k in data}), what)
    tails, heads = (np.array([number[e[side]] for e in listed], np.int32) for side in (0, 1))
    weights = None if key is None else as_numbers([d.get(key, 1) for *_, d in listed], "weights")
    rows = [data for _, data in graph.nodes(data=True)]
    names = {name for row in rows for name in row}
    attributes = {str(name): [row.get(name) for row in rows] for name in names}
    labels = Labels(len(number), as_labels(list(number)))
    return Edges(labels, tails, heads, weights, graph.is_directed(), attributes, what)


def _from_igraph(graph: Any, options: EdgeOptions) -> Edges:
    what = "the igraph graph"
    key = options.weight_attribute(graph.es.attributes(), what)
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    if not graph.is_directed():
        ends.sort(axis=1)  # so that parallel edges are repeats, whose weights add
    weights = None
    if key is not None:
        weights = as_numbers([1 if value is None else value for value in graph.es[key]], "weights")
    attributes = {name: graph.vs[name] for name in graph.vs.attributes()}
    n = graph.vcount()
    labels = Labels.checked(n, attributes["name"]) if "name" in attributes else Labels(n)
    return Edges(labels, ends[:, 0], ends[:, 1], weights, graph.is_directed(), attributes, what)
