"""The Trivial Graph Format: a line for each node, a line with only #, and a line for each edge."""

from ...errors import InputError, show
from ...graph.edge_list import EdgeList
from ...graph.labels import Labels
from ..source import Source
from ..text.cells import text_labels
from ..text.decoding import document
from ..text.dialect import is_comment
from .records import Record, from_records
from .request import Opening, Request


def _sections(lines: list[str]) -> tuple[list[list[str]], list[list[str]]] | None:
    filled = [line.strip() for line in lines if line.strip()]
    if "#" not in filled:
        return None
    cut = filled.index("#")
    return [x.split(None, 1) for x in filled[:cut]], [x.split(None, 2) for x in filled[cut + 1 :]]


def is_tgf(start: Opening) -> bool:
    """An edge list may have such a comment too, but then its labels are ids like its ends."""
    nodes, edges = _sections(start.lines) or ([], [])
    ids = {row[0] for row in nodes}
    if not edges or len(ids) < max(len(nodes), 2) or any(map(is_comment, ids)):
        return False
    are_edges = all(len(row) > 1 and row[1].split()[0] in ids for row in nodes)
    return not are_edges and all(len(row) > 1 and {*row[:2]} <= ids for row in edges)


def read_tgf(source: Source, request: Request) -> EdgeList:
    name = source.name
    if (sections := _sections(document(source, request.encoding).split("\n"))) is None:
        raise InputError(f"{name}: TGF needs a line with only #, between its nodes and its edges")
    if short := [row for row in sections[1] if len(row) < 2]:
        raise InputError(f"{name}: {show(short[0][0])} is not an edge of TGF")
    nodes = {row[0]: {"label": row[1]} if row[1:] else {} for row in sections[0]}
    listed = [Record(row[0], row[1], {"text": row[2]} if row[2:] else {}) for row in sections[1]]
    edges = from_records(name, nodes, listed, request)
    edges.labels = Labels(len(nodes), text_labels(list(nodes)))
    return edges
