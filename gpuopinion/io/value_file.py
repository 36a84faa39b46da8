"""Per-node values from a file: one a line, node and value, or a wide table."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, as_numbers
from ..errors import InputError, check_choice, check_flag, check_real, show, warn
from ..graph.adapters.columns import NODE_NAMES, VALUE_NAMES, position
from ..graph.labels import as_labels, number_nodes, some
from ..graph.names import find_name, plain_name
from ..graph.per_node import ByLabel
from .formats import sheets
from .formats.detect import format_of
from .source import Source, open_source
from .text import cells
from .text.decoding import chunks
from .text.dialect import DELIMITERS, MISSING, Dialect, is_number, sniff, split, to_number
from .text.table import Rows, Table


@dataclass(frozen=True)
class ValueOptions:
    column: str | int | None = None
    node: str | int | None = None
    default: float | None = None
    aggregate: str | None = None
    scale: tuple[float, float] | None = None
    header: bool | None = None
    encoding: str | None = None
    role: str = "value"  # the name of the column to take, if there are several and none is given

    def __post_init__(self) -> None:
        if self.default is not None:
            check_real("default", self.default, -math.inf, math.inf)
        if self.aggregate is not None:
            check_choice("aggregate", self.aggregate, ("mean", "last"))
        if self.header is not None:
            check_flag("header", self.header)
        for name in ("column", "node"):
            if not isinstance(getattr(self, name), str | int | np.integer | None):
                raise InputError(
                    f"{name}= takes a name or a position, not {show(getattr(self, name))}"
                )
        if self.scale is not None:
            ends = as_numbers(self.scale, "scale")
            if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] == ends[1]:
                raise InputError(f"scale must be (low, high), not {show(self.scale)}")


class Listed(NamedTuple):
    labels: Array | None
    values: Array  # NaN where blank
    where: Callable[[int], str]
    doubt: str | None  # a warning, for when all else is well


def load_values(path: Any, options: ValueOptions) -> Any:
    with open_source(path) as source:
        kind, name = format_of(source), source.name
        if kind not in ("parquet", "table", "xlsx"):
            raise InputError(f"{name} is a {kind} file, not a table of values")
        read = _from_parquet if kind == "parquet" else _from_text
        labels, values, where, doubt = read(source, options)
    if np.isinf(values).any():
        raise InputError(f"{where(int(np.isinf(values).argmax()))}: the value is infinite")
    if options.scale is not None:
        low, high = options.scale
        scaled = (values - low) / (high - low)
        if (outside := (scaled < 0) | (scaled > 1)).any():
            row = int(outside.argmax())
            raise InputError(f"{where(row)}: {values[row]:g} is outside scale=({low:g}, {high:g})")
        values = scaled + 0.0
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
    if doubt:
        warn(doubt)
    return result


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
            "pass aggregate='mean' or aggregate='last'"
        )
    if aggregate == "mean":
        means = np.bincount(places, values) / counts
        return distinct, means.clip(values.min(), values.max())
    return distinct, values[::-1][np.unique(places[::-1], return_index=True)[1]]


def _choose(
    name: str, names: list[str] | None, samples: list[list[Any]], options: ValueOptions
) -> tuple[int | None, int, str | None]:
    """The columns of labels and of values, and a warning if the second is a guess."""
    width, plain = len(samples), [plain_name(item) for item in names or ()]
    given = {
        what: position(wanted, names, width, f"{name}: {what}")
        for what, wanted in (("node", options.node), ("column", options.column))
        if wanted is not None
    }
    numeric = [
        all(isinstance(x, float) for x in cells[:1]) or _mostly_numbers(cells) for cells in samples
    ]
    whole = [all(not isinstance(x, float) or x.is_integer() for x in cells) for cells in samples]
    free = [place for place in range(width) if place != given.get("column")]
    named = [plain.index(word) for word in NODE_NAMES if word in plain]
    node = given.get("node", next((place for place in named if place in free), None))
    if node is None and width > 1:
        index = [plain.index("indexlevel0")] if "indexlevel0" in plain else []
        texts = [place for place in free if not numeric[place]]
        first = [p for p in free[:1] if whole[p] and not (plain and plain[p] in VALUE_NAMES)]
        leads = first if first == [0] and not (plain and plain[0] == "" and texts) else []
        node = next(iter(index + leads + texts + first), None)
        if node is None and names is None:
            raise InputError(f"{name}: cannot tell which column holds the nodes; pass node=")
    if "column" in given:
        if given["column"] == node:
            raise InputError(f"{name}: column= and node= are the same column; they count from 0")
        return node, given["column"], None
    others = [place for place in range(width) if place != node]
    options_left = [p for p in others if numeric[p] and not (plain and plain[p] == "")] or others
    for word in (options.role, options.role + "s", "value"):
        if word in plain and plain.index(word) in others:
            return node, plain.index(word), None
    if len(options_left) == 1:
        return node, options_left[0], None
    fractional = [place for place in options_left if not whole[place]]
    if len(fractional) == 1 and names is None:
        doubt = f"{name}: column {fractional[0]} was taken for the values; pass column= to be sure"
        return node, fractional[0], doubt
    choices = ", ".join(show(names[place] if names else place) for place in options_left)
    raise InputError(
        f"{name}: pass column= to say which holds the values: {choices or 'none does'}"
    )


def _mostly_numbers(cells: list[Any]) -> bool:
    return 2 * sum(isinstance(cell, float) for cell in cells) > len(cells)


def _from_parquet(source: Source, options: ValueOptions) -> Listed:
    table, name = sheets.read_parquet(source), source.name
    samples = [
        [
            float(x) if isinstance(x, int | float) else x
            for x in column[:400].to_pylist()
            if x is not None
        ]
        for column in table.columns
    ]
    node, column, doubt = _choose(name, table.column_names, samples, options)
    if node is not None and table.column(node).null_count:
        raise InputError(f"{name}: a node's label is missing")
    labels = None if node is None else as_labels(table.column(node).to_pylist())
    values = as_numbers(table.column(column).to_numpy(), f"{name}: the values")
    return Listed(labels, values, lambda row: f"{name}, row {row}", doubt)


def _from_text(source: Source, options: ValueOptions) -> Listed:
    name = source.name
    text = sheets.workbook_text(source) if source.parts else chunks(source, options.encoding)
    table = Table(name, text, lambda lines: _dialect(lines, name, options))
    dialect = table.dialect
    if not dialect.rows:
        raise InputError(f"{name} holds no values")
    samples = [
        [_sampled(row[place]) for row in dialect.rows if row[place] not in MISSING]
        for place in range(dialect.width)
    ]
    node, column, doubt = _choose(name, dialect.names, samples, options)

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
    return Listed(labels, np.concatenate([values for _, _, values in parts]), where, doubt)


def _sampled(cell: str) -> float | str:
    return to_number(cell) if is_number(cell) else cell


def _dialect(lines: list[str], name: str, options: ValueOptions) -> Dialect:
    asked = [wanted for wanted in (options.column, options.node) if isinstance(wanted, str)]

    def is_header(row: list[str]) -> bool:
        if asked:
            return all(find_name(wanted, row) is not None for wanted in asked)
        known = sum(plain_name(cell) in (*NODE_NAMES, *VALUE_NAMES) for cell in row)
        return known >= min(2, len(row)) and not any(map(is_number, row))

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


def load_labels(path: Any, encoding: str | None) -> Any:
    """A file of one label a line as a list; a wider one as values by label."""
    with open_source(path) as source:
        if format_of(source) == "table":
            lines = [line for chunk in chunks(source, encoding) for line in chunk.lines()]
            items = [split(line, "\n")[0] for line in lines if line.strip() and line[:2] != "# "]
            last = [split(item, delimiter) for item in items[-1:] for delimiter in DELIMITERS]
            if not any(len(cells) > 1 and is_number(cells[-1]) for cells in last):
                return items[1:] if items and plain_name(items[0]) in NODE_NAMES else items
    return load_values(path, ValueOptions(encoding=encoding, role="audience"))
