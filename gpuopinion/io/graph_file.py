"""A graph file, by the reader for its format."""

from typing import Any

from ..graph.adapters import frames
from ..graph.edge_list import EdgeList, EdgeOptions
from ..graph.store import Parts
from ..progress import Report
from .files import is_folder, name_of
from .formats import documents, edge_table, matrices, pajek, sheets
from .formats.detect import format_of
from .source import open_source
from .text.decoding import chunks


def read_parts(
    path: Any, options: EdgeOptions, header: bool | None, encoding: str | None, report: Report
) -> Parts:
    if is_folder(name := name_of(path)):
        return frames.from_frame(sheets.read_parquet(name), None, options, name).build(options)
    with open_source(path, report) as source:
        kind, name = format_of(source), source.name
        edges: EdgeList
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
            edges = edge_table.read_edge_list(name, text, options, header)
    return edges.build(options)
