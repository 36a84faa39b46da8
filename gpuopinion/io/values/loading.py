"""Chooses the reader for a source of per-node values."""

import os
from dataclasses import replace
from itertools import takewhile
from typing import Any

from ...errors import InputError
from ...graph.columns import gathered
from ...graph.edge_list import EdgeOptions
from ..formats import columnar, json_files
from ..formats.known import Format, format_of
from ..formats.request import Request
from ..formats.workbooks import Workbook
from ..source import Source, open_source
from .cleaning import Listed, Loaded, cleaned
from .columns import ValueOptions
from .from_arrays import from_arrays, from_json
from .from_table import from_frame, from_memory
from .from_text import from_text, is_header

_KINDS = "edgelist", "netzschleuder", "xlsx", "parquet", "feather", "json", "npy", "npz", "mat"


def load_values(given: Any, options: ValueOptions) -> Loaded:
    if isinstance(given, str | os.PathLike):
        return load_columns(given, [options])[0]
    return cleaned(from_memory(gathered(given), options), options)


def load_columns(path: Any, requests: list[ValueOptions]) -> list[Loaded]:
    """Several kinds of value from one file, which is parsed once for each table that they name."""
    listed: list[Listed] = []
    while len(listed) < len(requests):
        with open_source(path) as source:
            listed += from_file(source, requests[len(listed) :])
    return list(map(cleaned, listed, requests))


def from_file(source: Source, requests: list[ValueOptions]) -> list[Listed]:
    """The values for the first of `requests`, and for as many more as name the same table."""
    first = requests[0]
    requests = list(
        takewhile(lambda x: (x.encoding, x.sheet) == (first.encoding, first.sheet), requests)
    )
    kind = kind_of(source, first)
    if kind.name in ("parquet", "feather"):
        table = (columnar.read_parquet if kind.name == "parquet" else columnar.read_feather)(source)
        return [from_frame(source.name, table, options) for options in requests]
    if kind.name == "json":
        content = json_files.parse(source, first.encoding)
        return [from_json(source.name, content, options) for options in requests]
    if kind.name in ("npy", "npz", "mat"):
        return from_arrays(source, requests)
    if kind.name != "xlsx":
        return from_text(source, requests)
    book = Workbook(source)

    def title(options: ValueOptions) -> str:
        words = options.role, options.role + "s", "vertices", "nodes"
        return book.choose(options.sheet, is_header, words)

    sheet = title(first)
    alike = first, *takewhile(lambda options: title(options) == sheet, requests[1:])
    wanted = [replace(options, encoding=None) for options in alike]
    return book.read(sheet, lambda text: from_text(text, wanted))


def kind_of(source: Source, options: ValueOptions) -> Format:
    # With columns named, no table is taken for a matrix or a list of neighbours.
    kind = format_of(source, Request(EdgeOptions(source=0), sheet=options.sheet))
    if kind.name not in _KINDS:
        raise InputError(f"{source.name} is {kind.title}, not a table of values")
    return kind
