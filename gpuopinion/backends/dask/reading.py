"""Partitioned Parquet and text, read on the workers by the same readers as on one machine."""

import glob
import io
import os
from dataclasses import replace
from typing import Any

from ...arrays import Array
from ...edges import EdgeOptions, Edges
from ...errors import InputError, show
from ...graph import Graph
from ...io import edge_list, frames
from ...io.columns import EdgeColumns
from ...io.declared import Declared
from ...io.formats import format_of
from ...io.sheets import parquet_for
from ...io.source import Source, open_source
from ...io.table import Table
from ...io.text import chunks, marked_encoding
from .edges import noted
from .graph import SplitGraph

TEXT_BYTES = 32 << 20  # an uncompressed file is read in ranges of this size
PARQUET_ROWS = 1 << 22


def read_split(
    backend: Any, path: Any, options: EdgeOptions, header: bool | None, encoding: str | None
) -> Graph:
    files, jobs = _files(path), []
    with open_source(files[0]) as source:
        kind = format_of(source)
    declared, origin = Declared(), files[0] if len(files) == 1 else f"{files[0]} and the rest"
    if kind == "parquet":
        jobs = [job for file in files for job in _parquet_jobs(file, options)]
    elif kind == "table":
        first = None
        for file in files:
            own, columns, found = _text_jobs(file, options, header, encoding, first)
            jobs += own
            if first is None and own:
                first, declared = columns, found
    else:
        raise InputError(
            f"{files[0]}: a split graph is read from Parquet or edge lists, not {kind}"
        )
    if not jobs:
        raise InputError(f"{origin} holds no edges")

    def extra(labels: Array, edges: int) -> Array | None:
        declared.check(origin, edges, edges)
        return declared.missing_nodes(origin, labels)

    def partitions() -> list[Any]:
        return [backend.cluster.submit(None, noted, *job) for job in jobs]

    graph = object.__new__(SplitGraph)
    graph._split(backend, partitions, options, origin, kind == "table", extra)
    return graph


def _files(path: Any) -> list[str]:
    """From a file, a folder, a pattern, or a list of those. Workers must see the same paths."""
    if isinstance(path, list | tuple) and path:
        return [file for item in path for file in _files(item)]
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {show(path)}")
    name = os.path.abspath(os.path.expanduser(os.fsdecode(path)))
    if os.path.isfile(name):
        return [name]
    pattern = os.path.join(glob.escape(name), "**") if os.path.isdir(name) else name
    found = [file for file in glob.glob(pattern, recursive=True) if os.path.isfile(file)]
    found = sorted(file for file in found if not os.path.basename(file).startswith("_"))
    if not found:
        raise InputError(f"{os.fsdecode(path)}: no such file")
    return found


def _parquet_jobs(file: str, options: EdgeOptions) -> list[tuple[Any, ...]]:
    with parquet_for(file) as parquet:
        metadata = parquet.read_metadata(file)
    runs: list[list[int]] = []
    rows = PARQUET_ROWS
    for group in range(metadata.num_row_groups):
        if rows >= PARQUET_ROWS:
            runs.append([])
            rows = 0
        runs[-1].append(group)
        rows += metadata.row_group(group).num_rows
    return [(_read_parquet, file, tuple(run), options) for run in runs]


def _read_parquet(file: str, groups: tuple[int, ...], options: EdgeOptions) -> Edges:
    with parquet_for(file) as parquet:
        table = parquet.ParquetFile(file).read_row_groups(list(groups), use_threads=False)
    name = file if groups[0] == 0 else f"{file}, from row group {groups[0]}"
    return frames.from_frame(table, None, options, name)


def _text_jobs(
    file: str,
    options: EdgeOptions,
    header: bool | None,
    encoding: str | None,
    first: EdgeColumns | None,
) -> tuple[list[tuple[Any, ...]], EdgeColumns | None, Declared]:
    """A later file with no header of its own takes the `first` file's columns."""
    with open_source(file) as source:
        if not source.head.strip():
            return [], first, Declared()
        text = chunks(source, encoding)
        table = edge_list.sniff_edges(source.name, text, options, header)
        dialect = table.dialect
        if first is None or dialect.names is not None:
            first, declared = edge_list.judge(table, options)
        else:
            declared = Declared()
            if dialect.rows and dialect.width <= max(place or 0 for place in first):
                raise InputError(f"{file} has fewer columns than the files before it")
        plain = source.is_plain() and marked_encoding(source.head) in (None, "utf-8")
        plain = plain and b"\n" in source.head and b'"' not in source.head and not table.repaired
    starts = range(0, os.path.getsize(file), TEXT_BYTES) if plain else [None]
    light = replace(dialect, rows=dialect.rows[:1])
    jobs = [
        (_read_text, file, start, TEXT_BYTES, light, first, encoding, declared.directed)
        for start in starts
    ]
    return jobs if dialect.rows else [], first, declared


def _read_text(
    file: str,
    start: int | None,
    size: int,
    dialect: Any,
    columns: EdgeColumns,
    encoding: str | None,
    directed: bool | None,
) -> Edges:
    """The lines that start in a range of bytes; with no start, the whole file."""
    with open_source(file) as source:
        if start is not None:
            source = _range(source, start, size)
            dialect = replace(dialect, start=0) if start else dialect
        text = edge_list.NetworkxDicts().repaired(chunks(source, encoding))
        table = Table(source.name, text, lambda _: dialect)
        pieces = edge_list.read_pieces(table, columns)
    return edge_list.join_pieces(source.name, pieces, Declared(directed))


def _range(source: Source, start: int, size: int) -> Source:
    raw = source.as_file()
    if start:
        raw.seek(start - 1)
        raw.readline()
    data = raw.read(max(start + size - raw.tell(), 0))
    data += raw.readline() if data and not data.endswith(b"\n") else b""
    name = f"{source.name}, counting from byte {start:,}" if start else source.name
    return Source(name, io.BytesIO(data), raw, lambda _: None)
