"""Edges as two rows of text: one of sources and one of targets, as PyTorch Geometric has them."""

from ...errors import InputError, warn
from ...graph.adapters.matrices import refuse_named_weight
from ...graph.edge_list import EdgeList
from ...graph.labels import Labels
from ...graph.names import is_default_header
from ..source import Source
from ..text.cells import number_ids, texts
from ..text.decoding import document
from ..text.dialect import DELIMITERS, is_number, split, to_number
from .request import Opening, Request, content_of

MOST_EDGE_COLUMNS = 4  # two ends, a weight and a time


def _two_rows(lines: list[str]) -> list[list[str]] | None:
    """Without the header and the index that pandas and R add."""
    for delimiter in DELIMITERS if len(lines) in (2, 3) else ():
        *header, sources, targets = (split(line, delimiter) for line in lines)
        if len(sources) != len(targets) or len(sources) < 2:
            continue
        has_index = not header[0][0] if header else not is_number(sources[0])
        if not header or is_default_header(header[0][has_index:]):
            return [sources[has_index:], targets[has_index:]]
    return None


def has_two_rows(lines: list[str]) -> bool:
    rows = _two_rows(lines)
    if rows is None or len(rows[0]) <= MOST_EDGE_COLUMNS:
        return False
    return all(is_number(cell) and not to_number(cell) % 1 for row in rows for cell in row[:100])


def is_edge_index(start: Opening) -> bool:
    return start.whole and has_two_rows(start.content)


def read_edge_index(source: Source, request: Request) -> EdgeList:
    lines = content_of(document(source, request.encoding).split("\n"))
    return from_lines(source.name, lines, request)


def from_lines(name: str, lines: list[str], request: Request) -> EdgeList:
    refuse_named_weight(request.edges, "an edge_index")
    rows = _two_rows(lines)
    if rows is None or not all(is_number(cell) for row in rows for cell in row):
        raise InputError(f"{name}: an edge_index is two rows of numbers, of equal length")
    if request.format is None:
        warn(
            f"{name} has two rows, and was read as an edge_index of {len(rows[0]):,} edges; pass "
            "format='edge_index' to confirm, or format='edgelist' if each row is an edge"
        )
    labels, (tails, heads) = number_ids([[texts(row)] for row in rows])
    return EdgeList(Labels(labels.size, labels), tails, heads, origin=name)
