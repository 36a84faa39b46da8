"""Parquet files, and folders of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from ...arrays import as_numbers
from ...errors import InputError
from ...graph.adapters import frames
from ...graph.columns import items_of
from ...graph.edge_list import EdgeList
from ...graph.labels import Labels
from ...graph.names import is_default_header
from ...progress import Report
from ..files import Listing, list_files
from ..source import READ_SHARE, Source
from ..text.cells import text_labels
from .request import Request

PROGRESS_STEPS = 50
_INDEX = "__index_level_0__"  # where pandas keeps one that has no name


@contextmanager
def parquet_errors(name: str) -> Iterator[None]:
    """Reports Arrow's errors as bad input in that file."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: not readable as Parquet ({str(error)[:200]})") from None


def parquet_dataset(listing: Listing) -> Any:
    """Parts as one table, in which folders named key=value are columns."""
    from pyarrow import dataset

    return dataset.dataset(
        listing.paths,
        format="parquet",
        filesystem=listing.system,
        partitioning=dataset.HivePartitioning.discover(infer_dictionary=True),
        partition_base_dir=listing.root,
    )


def read_parquet(source: Source | str) -> Any:
    """An Arrow table, from a file or from a folder of parts."""
    from pyarrow import parquet

    with parquet_errors(source if isinstance(source, str) else source.name):
        if isinstance(source, str):
            return parquet_dataset(list_files(source)).to_table()
        if (path := source.path()) is not None:
            with pa.OSFile(path) as file:
                return _read_groups(parquet.ParquetFile(file), source.report)
        # Arrow's threads would call back into Python to read this file.
        return parquet.ParquetFile(source.as_file()).read(use_threads=False)


def _read_groups(file: Any, report: Report) -> Any:
    count, tables = file.num_row_groups, []
    step = count // PROGRESS_STEPS + 1
    for first in range(0, count, step):
        tables.append(file.read_row_groups(range(first, min(first + step, count))))
        report(READ_SHARE * min((first + step) / count, 1))
    return pa.concat_tables(tables) if tables else file.read()


def read_edges(source: Source | str, request: Request) -> EdgeList:
    table, name = read_parquet(source), source if isinstance(source, str) else source.name
    if not request.names_columns and (matrix := _as_matrix(name, table)) is not None:
        return matrix
    columns = frames.frame_columns(table, request.edges, name)
    request.said.append(columns.describe(table.column_names))
    return frames.frame_edges(table, columns, None, name)


def _as_matrix(name: str, table: Any) -> EdgeList | None:
    """A square frame whose columns are named as its index is, or only numbered."""
    labels = [each for each in table.column_names if each != _INDEX]
    if not 3 < len(labels) == table.num_rows:
        return None
    side = table[_INDEX].to_pylist() if _INDEX in table.column_names else None
    if not (is_default_header(labels) if side is None else list(map(str, side)) == labels):
        return None
    columns = [as_numbers(items_of(table[each]), f"{name}: the matrix") for each in labels]
    heads, tails = np.nonzero(entries := np.stack(columns))
    known = Labels.checked(len(labels), text_labels(labels))
    return EdgeList(known, tails, heads, entries[heads, tails], origin=name, matrix=True)
