"""Arrow's arrays, which cross to NumPy by their buffers: its own conversions import pandas."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Array
from ..blocks import joined
from ..labels import number_nodes

Ids: TypeAlias = Any  # NumPy integers, or Arrow strings


def as_numpy(column: Any, dtype: Any) -> Array:
    """A view of an Arrow array of that type, which has no nulls."""
    if not len(column):
        return np.empty(0, dtype)
    return np.frombuffer(column.buffers()[1], dtype)[column.offset :][: len(column)]


def signed_integers(column: Any) -> Array | None:
    """A chunked array's entries, if they are signed integers and none is null."""
    if not pa.types.is_signed_integer(column.type) or column.null_count:
        return None
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return joined([as_numpy(chunk, f"i{column.type.byte_width}") for chunk in chunks])


def number_texts(
    columns: list[list[Ids]], spell: Callable[[list[str]], Array]
) -> tuple[Array, list[Array]]:
    """`number_nodes` for text in pieces. `spell` makes the labels from the distinct strings."""
    joined = [
        pa.chunked_array(list(map(_as_text, pieces)), pa.large_string()) for pieces in columns
    ]
    everything = pa.chunked_array(
        [c for column in joined for c in column.chunks], pa.large_string()
    )
    distinct = pc.unique(everything)
    labels, (places,) = number_nodes([spell(distinct.to_pylist())])
    found = [pc.index_in(column, value_set=distinct).combine_chunks() for column in joined]
    return labels, [places[as_numpy(column, np.int32)] for column in found]


def _as_text(piece: Ids) -> Any:
    if isinstance(piece, np.ndarray):
        buffers = [None, pa.py_buffer(piece.astype(np.int64))]
        piece = pa.Array.from_buffers(pa.int64(), piece.size, buffers)
    return piece.cast(pa.large_string())
