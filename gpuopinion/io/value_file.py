"""Per-node values from a file or a table in memory: one a row, node and value, or wider."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, library, to_host
from ..errors import InputError, show, warn
from ..graph.adapters.columns import NODE_NAMES, VALUE_NAMES, position
from ..graph.adapters.frames import column_names
from ..graph.adapters.pairs import id_column
from ..graph.columns import ByLabel, by_label, column_of, flat_numbers, gathered, is_frame, items_of
from ..graph.edge_list import EdgeOptions
from ..graph.labels import as_labels, number_nodes, some
from ..graph.names import TOTALS, find_name, is_counter, plain_name
from .formats import parquet
from .formats.known import Format, format_of
from .formats.request import Request
from .formats.workbooks import Workbook
from .source import Source, open_source
from .text import cells
from .text.cells import table_labels
from .text.decoding import chunks, document
from .text.dialect import (
    DELIMITERS,
    MISSING,
    SAMPLE,
    TRUTHS,
    Dialect,
    is_number,
    sniff,
    split,
    to_number,
)
from .text.table import Rows, Table
from .value_columns import Columns, ValueOptions


class Listed(NamedTuple):
    labels: Array | None
    values: Array  # NaN where blank
    where: Callable[[int], str]
    doubt: str | None = None  # a warning, for when all else is well
    column: str = ""
    node: str | None = None
    by_row: bool = False


class Loaded(NamedTuple):
    values: Any  # by label, or an array
    column: str
    node: str | None


def load_values(given: Any, options: ValueOptions) -> Loaded:
    if isinstance(given, str | os.PathLike):
        with open_source(given) as source:
            listed = _from_file(source, options)
    else:
        listed = _from_memory(gathered(given), options)
    return _finished(listed, options)


def _finished(listed: Listed, options: ValueOptions) -> Loaded:
    labels, values, where, doubt = _without_total(listed)[:4]
    if np.isinf(values).any():
        raise InputError(f"{where(int(np.isinf(values).argmax()))}: the value is infinite")
    if options.scale is not None:
        low, high = options.scale
        with np.errstate(over="ignore"):
            scaled = (values - low) / (high - low)
        if not options.clip and (outside := (scaled < 0) | (scaled > 1)).any():
            row = int(outside.argmax())
            raise InputError(
                f"{where(row)}: {values[row]:g} is outside scale=({low:g}, {high:g}), "
                f"as {outside.sum():,} in all are; they run from "
                f"{np.nanmin(values)} to {np.nanmax(values)}, and read_values clips them with "
                "clip=True"
            )
        values = scaled + 0.0
    values = values.clip(0, 1) if options.clip else values
    blank = np.isnan(values)
    result: Any
    if labels is None:
        if blank.any() and options.default is None:
            raise InputError(f"{where(int(blank.argmax()))}: no value; default= fills one in")
        result = np.where(blank, options.default or 0.0, values)
    else:
        rows = np.flatnonzero(~blank)
        combined = _combine(labels[rows], values[rows], options.aggregate, lambda i: where(rows[i]))
        result = ByLabel(*combined, options.default)
        result.by_row = listed.by_row
    if doubt:
        warn(doubt)
    return Loaded(result, listed.column, listed.node)


def _without_total(listed: Listed) -> Listed:
    labels, values = listed.labels, listed.values
    if labels is None or labels.size < 2 or plain_name(labels[-1]) not in TOTALS:
        return listed
    rest, texts = values[:-1][~np.isnan(values[:-1])], list(map(str, labels[:-1]))
    sums = np.isclose(values[-1], [rest.sum(), rest.sum() / max(rest.size, 1)], 1e-3, 0.006).any()
    row = f"{listed.where(labels.size - 1)}: {show(labels[-1])}"
    if not (sums or all(text.isdecimal() for text in texts)):
        warn(f"{row} may be a row of totals, and was read as a node")
        return listed
    warn(f"{row} is a row of totals, and was left out")
    textual = all(isinstance(label, str) for label in labels)
    return listed._replace(
        labels=table_labels(texts) if textual else as_labels(labels[:-1]), values=values[:-1]
    )


def _combine(
    labels: Array, values: Array, aggregate: str | None, where: Callable[[int], str]
) -> tuple[Array, Array]:
    distinct, (places,) = number_nodes([labels])
    if distinct.size == labels.size:
        return labels, values
    counts = np.bincount(places)
    if aggregate is None:
        again = np.setdiff1d(np.arange(places.size), np.unique(places, return_index=True)[1])[0]
        raise InputError(
            f"{where(int(again))}: nodes are listed more than once ({some(distinct[counts > 1])}); "
            "pass aggregate='mean' or aggregate='last', or see node="
        )
    if aggregate == "mean":
        means = np.bincount(places, values) / counts
        return distinct, means.clip(values.min(), values.max())
    return distinct, values[::-1][np.unique(places[::-1], return_index=True)[1]]


def _from_file(source: Source, options: ValueOptions) -> Listed:
    kind = _kind_of(source, options)
    if kind.name == "parquet":
        return _from_frame(source.name, parquet.read_parquet(source), options)
    if kind.name == "xlsx":
        book = Workbook(source)
        words = options.role, options.role + "s", "vertices", "nodes"
        source = book.as_text(book.choose(options.sheet, _is_header, words))
        options = replace(options, encoding=None)
    return _from_text(source, options)


def _kind_of(source: Source, options: ValueOptions) -> Format:
    # With columns named, no table is taken for a matrix or a list of neighbours.
    kind = format_of(source, Request(EdgeOptions(source=0), sheet=options.sheet))
    if kind.name not in ("parquet", "xlsx", "edgelist", "netzschleuder"):
        raise InputError(f"{source.name} is {kind.title}, not a table of values")
    return kind


def _from_memory(given: Any, options: ValueOptions) -> Listed:
    if is_frame(given) and (given.shape[1] > 1 or options.node is not None):
        return _from_frame("the table", given, options)
    if is_frame(given) and options.column is not None:
        position(options.column, column_names(given), given.shape[1], "the table: column")
    elif (options.column, options.node) != (None, None):
        raise InputError("column= and node= are for a table, and this is one column")
    found = by_label(given, "the values")
    if isinstance(found, ByLabel):
        return Listed(
            found.labels,
            found.numbers,
            lambda row: f"node {show(found.labels[row])}",
            by_row=found.by_row,
        )
    if not (isinstance(found, list | tuple) or hasattr(found, "shape")):
        raise InputError(
            f"expected the path of a file, a table, a column or a mapping, not {show(given)}"
        )
    return Listed(None, to_host(flat_numbers(found, "the values")), lambda row: f"row {row}")


def _from_frame(name: str, frame: Any, options: ValueOptions) -> Listed:
    names, index = column_names(frame), None
    columns = [column_of(frame, place) for place in range(len(names))]
    if library(frame) == "pandas":  # its index is one more column, after the others
        if options.column is not None:
            place = position(options.column, names, len(names), f"{name}: column")
            options = replace(
                options, column=names[place] if isinstance(names[place], str | int) else place
            )
        index = len(names)
        names, columns = [*names, frame.index.name or "index"], [*columns, frame.index.to_series()]
        if (
            frame.index.name is not None
            and options.node is None
            and not any(plain_name(x) in NODE_NAMES for x in names)
        ):
            options = replace(options, node=names[index])
    heads = [c.iloc[:SAMPLE] if library(c) == "pandas" else c[:SAMPLE] for c in columns]
    samples = [
        [
            float(x) if isinstance(x, int | float) else str(x)
            for x in items_of(head).tolist()
            if x is not None and x == x
        ]
        for head in heads
    ]
    table = Columns(name, names, samples, index)
    node, column, doubt = table.choose(options)
    values = flat_numbers(items_of(columns[column]), f"{name}: the values")
    listed = Listed(None, values, lambda row: f"{name}, row {row}", doubt, table.name(column))
    if node is None:
        return listed
    labels = as_labels(id_column(items_of(columns[node]), name))
    by_row = (
        node == index
        and frame.index.name is None
        and table.counts_rows(node)
        and options.node is None
    )
    return listed._replace(labels=labels, node=table.name(node), by_row=by_row)


def _text_table(source: Source, options: ValueOptions) -> tuple[Table, Columns]:
    name = source.name
    table = Table(
        name, chunks(source, options.encoding), lambda lines: _dialect(lines, name, options)
    )
    dialect = table.dialect
    if not dialect.rows:
        raise InputError(f"{name} holds no values")
    samples = [
        [_sampled(row[place]) for row in dialect.rows if row[place] not in MISSING]
        for place in range(dialect.width)
    ]
    return table, Columns(name, dialect.names, samples)


def _from_text(source: Source, options: ValueOptions) -> Listed:
    table, columns = _text_table(source, options)
    dialect, (node, column, doubt) = table.dialect, columns.choose(options)
    if options.header is None and _may_be_headed_by_pandas(dialect, column):
        doubt = (
            f"{source.name}, line {dialect.start + 1}: this may be the header that pandas writes, "
            "and was read as a value; pass header=True or header=False"
        )

    def convert(rows: Rows) -> tuple[Rows, Any, Array]:
        commas = dialect.delimiter == ";"
        values = cells.numbers(rows.columns[column], rows.where, "value", commas, blank=True)
        return rows, None if node is None else cells.ids(rows.columns[node], rows.where), values

    parts = list(table.map([column] if node is None else [node, column], convert))
    ends = np.cumsum([rows.size for rows, _, _ in parts])

    def where(row: int) -> str:
        part = int(np.searchsorted(ends, row, side="right"))
        return parts[part][0].where(row - int(ends[part]) + parts[part][0].size)

    labels = None
    if node is not None:
        distinct, (places,) = cells.number_ids([[ids for _, ids, _ in parts]])
        labels = distinct[places]
    values, named = np.concatenate([values for _, _, values in parts]), node is not None
    return Listed(
        labels,
        values,
        where,
        doubt,
        columns.name(column),
        columns.name(node or 0) if named else None,
    )


def _may_be_headed_by_pandas(dialect: Dialect, column: int) -> bool:
    """It heads columns 0, 1 and so on, and gives every float below a decimal point."""
    first, *rest = dialect.rows
    counted = dialect.names is None and first[0] == "0" and is_counter(first)
    in_order = dialect.width > 1 and is_counter([row[0] for row in dialect.rows])
    return counted and len(rest) > 1 and not in_order and all("." in row[column] for row in rest)


def _is_header(row: list[str]) -> bool:
    known = sum(plain_name(cell) in (*NODE_NAMES, *VALUE_NAMES) for cell in row)
    return known >= min(2, len(row)) and not any(map(is_number, row))


def _sampled(cell: str) -> float | str:
    cell = TRUTHS.get(cell.lower(), cell)
    return to_number(cell) if is_number(cell) else cell


def _dialect(lines: list[str], name: str, options: ValueOptions) -> Dialect:
    asked = [wanted for wanted in (options.column, options.node) if isinstance(wanted, str)]

    def is_header(row: list[str]) -> bool:
        if asked:
            return all(find_name(wanted, row) is not None for wanted in asked)
        return _is_header(row)

    # In a single column, 0,25 is a quarter and not node 0, as long as "node 0" comes up again.
    body = [line.strip() for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
    numbers = [line for line in body if re.fullmatch(r"-?\d+(,\d+)?", line)]
    above = body[: len(body) - len(numbers)]
    if body[len(above) :] == numbers and not (above and "," in above[-1]):
        wholes = [line.partition(",")[0] for line in numbers]
        repeats = len(set(wholes)) < len(wholes) and options.aggregate is None
        if any("," in line for line in numbers) and (repeats or above) and options.node is None:
            lines = [
                f'"{x.strip()}"' if x.strip() and x.lstrip()[0] not in "#%" else x for x in lines
            ]
            dialect = sniff(lines, name, is_header, options.header, 1)
            dialect.delimiter = "\n"
            return dialect
    dialect = sniff(lines, name, is_header, options.header, 1)
    if dialect.counts and len(dialect.counts) > 1:
        raise InputError(f"{name}, line {dialect.start}: not as many fields as the other lines")
    return dialect


def load_labels(path: Any, options: ValueOptions) -> Any:
    """A column of labels as a list, even beside a row index; a wider table as values by label."""
    with open_source(path) as source:
        if _kind_of(source, options).name != "edgelist" or options.column is not None:
            return _finished(_from_file(source, options), options).values
        text = document(source, options.encoding)
    items = [split(x, "\n")[0] for x in text.split("\n") if x.strip() and x[:2] != "# "]
    options = replace(options, encoding=None)
    if len(items) > 1 and re.match(r'""?[,;\t]|[,;\t]|"[^"]*"\n"1" ', text):
        table, columns = _text_table(Source.of(source.name, text), options)
        if columns.width == 2 and columns.unnamed == [0] and _lists_labels(columns, options):
            return [x for rows in table.map([1], lambda r: r.columns[1].to_pylist()) for x in rows]
    last = [split(item, delimiter) for item in items[-1:] for delimiter in DELIMITERS]
    if not any(len(cells) > 1 and isinstance(_sampled(cells[-1]), float) for cells in last):
        return (
            items[1:]
            if items and (plain_name(items[0]) in NODE_NAMES or items[0] == "column_0")
            else items
        )
    return _finished(_from_file(Source.of(source.name, text), options), options).values


def _lists_labels(columns: Columns, options: ValueOptions) -> bool:
    """Whether the column beside an index holds labels, and not flags or weights."""
    cells = columns.samples[1]
    if columns.is_id(1) or not columns.numeric[1]:
        return True
    weights = columns.plain[1] in (*VALUE_NAMES, options.role) or not columns.numeric[0]
    return (
        columns.whole[1]
        and not weights
        and len(set(cells)) == len(cells)
        and not set(cells) <= {0, 1}
    )
