"""Parquet files and xlsx workbooks."""

import csv
import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError, require
from ..files import Listing, list_files
from ..source import Source
from ..text.decoding import Chunk

_FILTERS = threading.Lock()  # two threads that swap the warning filters at once lose them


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


def workbook_text(source: Source) -> Iterator[Chunk]:
    """The one sheet that holds anything, as tab-separated text with a line for each row."""
    openpyxl = require("openpyxl", "formats", "reading xlsx")
    require("defusedxml", "formats", "reading xlsx")  # with it, openpyxl expands no entities
    archive = source.stream
    source.check_size(sum(item.file_size for item in archive.infolist()))
    try:
        with _FILTERS, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True)
            sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{source.name}: not a readable workbook ({str(error)[:200]})") from None
    filled = {title: rows for title, rows in sheets.items() if any(map(any, rows))}
    if len(filled) > 1:
        tables = {t: rows for t, rows in filled.items() if any(sum(map(bool, r)) > 1 for r in rows)}
        filled = tables or filled
    if len(filled) != 1:
        raise InputError(
            f"{source.name}: one sheet must hold a table, and these do: {list(filled) or 'none'}; "
            "save the one that you want by itself"
        )
    (rows,) = filled.values()
    used = sorted({place for row in rows for place, cell in enumerate(row) if cell})
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(
        [row[i] if i < len(row) else "" for i in range(used[0], used[-1] + 1)] for row in rows
    )
    yield Chunk(text.getvalue().encode(), 1, len(rows))


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # the declared size may be wrong, or enormous
    return [list(map(_cell, row)) for row in sheet.iter_rows(values_only=True)]


def _cell(value: object) -> str:
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value)
    return "" if value is None else " ".join(str(value).splitlines())
