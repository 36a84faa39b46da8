"""Graphs from dense and sparse adjacency matrices."""

from typing import Any

import numpy as np

from ...arrays import Array, as_numbers, library, namespace, on_device
from ...errors import InputError, show
from ..arcs import MAX_NODES, Arcs, blocks, offset_type
from ..edge_list import EdgeList, EdgeOptions
from ..labels import Labels
from ..store import Parts, Store


def refuse_named_weight(options: EdgeOptions, what: str) -> None:
    options.refuse_columns(what)
    if not isinstance(options.weight, bool | None):
        raise InputError(f"weight={show(options.weight)} names a column, and {what} has none")


def from_matrix(matrix: Any, nodes: Any, options: EdgeOptions) -> Parts:
    refuse_named_weight(options, "a matrix")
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
                return Parts(
                    Store(arcs.transposed() if turn else arcs, options.directed), labels, {}
                )
        entries = matrix.tocoo()
        tails, heads, values = entries.row, entries.col, entries.data
        for ends in (tails, heads):
            if ends.size and not 0 <= int(ends.min()) <= int(ends.max()) < n:
                raise InputError("the sparse matrix is corrupt: an index lies outside its shape")
    weights: Array | None = as_numbers(values, "the matrix")
    if options.weight is False or values.dtype == np.bool_:
        tails, heads, weights = tails[values != 0], heads[values != 0], None
    return EdgeList(labels, tails, heads, weights, origin="the matrix", matrix=True).build(options)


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
