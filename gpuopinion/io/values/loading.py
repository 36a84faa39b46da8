"""Chooses the reader for a source of per-node values."""

import os
from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...graph.columns import gathered
from ...graph.edge_list import EdgeOptions
from ..formats import parquet
from ..formats.known import Format, format_of
from ..formats.request import Request
from ..formats.workbooks import Workbook
from ..source import Source, open_source
from .cleaning import Listed, Loaded, cleaned
from .columns import ValueOptions
from .from_table import from_frame, from_memory
from .from_text import from_text, is_header


def load_values(given: Any, options: ValueOptions) -> Loaded:
    if isinstance(given, str | os.PathLike):
        with open_source(given) as source:
            listed = from_file(source, options)
    else:
        listed = from_memory(gathered(given), options)
    return cleaned(listed, options)


def from_file(source: Source, options: ValueOptions) -> Listed:
    kind = kind_of(source, options)
    if kind.name == "parquet":
        return from_frame(source.name, parquet.read_parquet(source), options)
    if kind.name == "xlsx":
        book = Workbook(source)
        words = options.role, options.role + "s", "vertices", "nodes"
        source = book.as_text(book.choose(options.sheet, is_header, words))
        options = replace(options, encoding=None)
    return from_text(source, options)


def kind_of(source: Source, options: ValueOptions) -> Format:
    # With columns named, no table is taken for a matrix or a list of neighbours.
    kind = format_of(source, Request(EdgeOptions(source=0), sheet=options.sheet))
    if kind.name not in ("parquet", "xlsx", "edgelist", "netzschleuder"):
        raise InputError(f"{source.name} is {kind.title}, not a table of values")
    return kind
