"""Parquet files, and folders of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError
from ...graph.adapters import frames
from ...graph.edge_list import EdgeList
from ..files import Listing, list_files
from ..source import Source
from .request import Request


@contextmanager
def parquet_errors(name: str) -> Iterator[None]:
    """Reports Arrow's errors as bad input in that file."""
    import pyarrow as pa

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
        return parquet.ParquetFile(source.as_file()).read(use_threads=False)


def read_edges(source: Source | str, request: Request) -> EdgeList:
    table, name = read_parquet(source), source if isinstance(source, str) else source.name
    columns = frames.frame_columns(table, request.edges, name)
    request.said.append(columns.describe(table.column_names))
    return frames.frame_edges(table, columns, None, name)
