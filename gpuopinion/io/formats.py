"""Which reader a graph file goes to."""

import re
from typing import Any

from ..edges import Built, EdgeOptions, Edges
from ..errors import InputError
from ..progress import Report
from .files import is_folder, name_of
from .source import Source, open_source
from .text import chunks, opening

_SKIPPED = r"(?:\s*[#%].*\n)*\s*"
_TEXT_FORMATS = {
    "matrix market": re.compile(r"\s*%+\s*matrixmarket\s+matrix", re.IGNORECASE),
    "graphml": re.compile(r"\s*<(\?xml|!--|!DOCTYPE|graphml)"),
    "pajek": re.compile(_SKIPPED + r"\*(vertices|network)\b", re.IGNORECASE),
    "gml": re.compile(_SKIPPED + r'(?:\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,8}graph\s*\['),
    "json": re.compile(r'\s*(\{\s*"|\[\s*[\[{])'),
}


def format_of(source: Source) -> str:
    if source.parts:
        return "npz" if source.parts[0].endswith(".npy") else "xlsx"
    if source.head.startswith(b"PAR1"):
        return "parquet"
    refused = {
        b"\x80\x02": "a pickle",
        b"\x80\x03": "a pickle",
        b"\x80\x04": "a pickle",
        b"\x80\x05": "a pickle",
        b"\x93NUMPY": "a NumPy array",
        b"\xd0\xcf\x11\xe0": "an old Excel file",
    }
    text = re.sub(r"\s*\n\s*", "\n", opening(source)[:8192])
    kind = next((name for name, start in _TEXT_FORMATS.items() if start.match(text)), "table")
    other = next((what for magic, what in refused.items() if source.head.startswith(magic)), None)
    if other or kind == "json":
        raise InputError(f"{source.name} is {other or 'JSON'}, which is not read; save it as CSV")
    return kind


def read_built(
    path: Any, options: EdgeOptions, header: bool | None, encoding: str | None, report: Report
) -> Built:
    from . import documents, edge_list, frames, matrices, pajek, sheets

    if is_folder(name := name_of(path)):
        return frames.from_frame(sheets.read_parquet(name), None, options, name).build(options)
    with open_source(path, report) as source:
        kind, name = format_of(source), source.name
        edges: Edges
        if kind == "npz":
            return matrices.read_npz(source, options)
        if kind == "parquet":
            edges = frames.from_frame(sheets.read_parquet(source), None, options, name)
        elif kind == "gml":
            edges = documents.read_gml(source, options, encoding)
        elif kind == "graphml":
            edges = documents.read_graphml(source, options, encoding)
        elif kind == "pajek":
            edges = pajek.read_pajek(name, chunks(source, encoding), options)
        elif kind == "matrix market":
            edges = matrices.read_matrix_market(name, chunks(source, encoding), options)
        else:
            text = sheets.workbook_text(source) if kind == "xlsx" else chunks(source, encoding)
            edges = edge_list.read_edge_list(name, text, options, header)
    return edges.build(options)
