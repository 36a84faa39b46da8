"""Edges from a text table: SNAP, KONECT, Network Repository, CSV and Gephi."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...arrays import Array, distinct
from ...errors import InputError, show, warn
from ...graph.adapters.arrow import Ids
from ...graph.adapters.columns import EdgeColumns, edge_columns, named_ends
from ...graph.adapters.frames import undirected_rows
from ...graph.edge_list import EdgeList, EdgeOptions, check_weights
from ...graph.labels import Labels
from ...graph.names import find_name
from ..text import cells
from ..text.decoding import Chunk
from ..text.dialect import Dialect, is_number, sniff
from ..text.table import Rows, Table
from .declared import Declared, from_comments

SURELY_COUNTS = 20  # rows below which a first line that could be an edge is taken for one


class Piece(NamedTuple):
    sources: Ids
    targets: Ids
    weights: Array | None
    undirected: Array | None  # by Gephi's Type
    last_line: int


def sniff_edges(
    name: str, chunks: Iterable[Chunk], options: EdgeOptions, header: bool | None
) -> Table:
    asked = [x for x in (options.source, options.target, options.weight) if isinstance(x, str)]

    def is_header(row: list[str]) -> bool:
        found = bool(asked) and all(find_name(wanted, row) is not None for wanted in asked)
        return found or named_ends(row) is not None

    dicts = NetworkxDicts()
    table = Table(
        name, dicts.repaired(chunks), lambda lines: sniff(lines, name, is_header, header, 2)
    )
    table.repaired = dicts.found
    return table


def judge(table: Table, options: EdgeOptions) -> tuple[EdgeColumns, Declared]:
    name, dialect = table.name, table.dialect
    declared = from_comments(name, dialect.comments)
    if dialect.counts:
        declared.take_counts(dialect.counts)
    if table.repaired:
        declared.weight = 2
    if not dialect.rows and dialect.names is None and not (declared.nodes or declared.edges == 0):
        raise InputError(f"{name} holds no edges")
    if dialect.width < 2:
        raise InputError(f"{name}, line {dialect.start + 1}: an edge needs two columns")
    return edge_columns(dialect.names, dialect.numeric(), options, name, declared.weight), declared


def read_edge_list(
    name: str, chunks: Iterable[Chunk], options: EdgeOptions, header: bool | None
) -> EdgeList:
    table = sniff_edges(name, chunks, options, header)
    columns, declared = judge(table, options)
    pieces = read_pieces(table, columns)
    unheaded = table.dialect.names is None and declared.edges is None and not table.dialect.counts
    if header is None and unheaded and _starts_with_counts(name, table.dialect, pieces):
        declared.take_counts([int(cell) for cell in table.dialect.rows[0]])
        rest: list[Any] = [column if column is None else column[1:] for column in pieces[0][:4]]
        pieces[0] = Piece._make([*rest, pieces[0].last_line])
    elif header and table.dialect.names and all(x.isdecimal() for x in table.dialect.names):
        counts = [int(cell[:30]) for cell in table.dialect.names]
        if counts[-1] == sum(len(piece.sources) for piece in pieces):
            declared.take_counts(counts)
    edges = join_pieces(name, pieces, declared)
    if header is None and table.dialect.names is None:
        _doubt_first_row(edges, table.dialect)
    return edges


def piece_of(rows: Rows, columns: EdgeColumns) -> Piece:
    sources, targets = (cells.ids(rows.columns[end], rows.where) for end in columns[:2])
    weights = undirected = None
    if columns.weight is not None:
        commas = rows.dialect.delimiter == ";"
        weights = cells.numbers(rows.columns[columns.weight], rows.where, "weight", commas)
        check_weights(weights, rows.where)
    if columns.kind is not None:
        undirected = undirected_rows(rows.columns[columns.kind])
    return Piece(sources, targets, weights, undirected, rows.chunk.line + rows.chunk.size - 1)


def read_pieces(table: Table, columns: EdgeColumns) -> list[Piece]:
    wanted = [place for place in columns if place is not None]
    pieces = list(table.map(wanted, lambda rows: piece_of(rows, columns)))
    pa.default_memory_pool().release_unused()
    return pieces


def join_pieces(name: str, pieces: list[Piece], declared: Declared) -> EdgeList:
    """Empties `pieces`."""
    declared.check(name, sum(len(p.sources) for p in pieces), pieces[-1].last_line if pieces else 1)
    ends = [[piece.sources for piece in pieces], [piece.targets for piece in pieces]]
    weights = _joined([piece.weights for piece in pieces])
    undirected = _joined([piece.undirected for piece in pieces if len(piece.sources)])
    pieces.clear()
    labels, (tails, heads) = cells.number_ids(ends)
    if (complete := declared.missing_nodes(name, labels)) is not None:
        places = (labels - complete[0]).astype(np.int32)
        labels, tails, heads = complete, places[tails], places[heads]
    edges = EdgeList(
        Labels(labels.size, labels), tails, heads, weights, declared.directed, origin=name
    )
    return edges if undirected is None else edges.with_kinds(undirected)


def _joined(parts: list[Array | None]) -> Array | None:
    whole = [part for part in parts if part is not None]
    return np.concatenate(whole) if whole and len(whole) == len(parts) else None


def _starts_with_counts(name: str, dialect: Dialect, pieces: list[Piece]) -> bool:
    """Whether a first line that is shaped like an edge gives the numbers of nodes and edges."""
    first, rows = dialect.rows[0] if dialect.rows else [], sum(len(p.sources) for p in pieces) - 1
    if not 2 <= len(first) <= 3 or first[-1] != str(rows) or len(set(first[:-1])) > 1 or rows < 2:
        return False
    ends = [end for piece in pieces for end in piece[:2]]
    if not first[0].isdecimal() or not all(isinstance(end, np.ndarray) for end in ends):
        return False
    ids = distinct(ends[0][1:], ends[1][1:], *ends[2:])
    if int(first[0]) not in (ids.size, ids[-1], ids[-1] + 1):
        return False
    counts = rows >= SURELY_COUNTS or rows not in ids
    if rows < SURELY_COUNTS or rows in ids:
        read = "counts; pass header=False" if counts else "an edge; pass header=True"
        warn(
            f"{name}, line {dialect.start + 1}: {show(' '.join(first))} may be an edge, or the "
            f"counts of nodes and edges. It was read as {read} if that is wrong"
        )
    return counts


def _doubt_first_row(edges: EdgeList, dialect: Dialect) -> None:
    """Above names, a header of unknown names looks like any edge."""
    if edges.tails.size < 3 or any(map(is_number, dialect.rows[0])):
        return
    ends = edges.tails[0], edges.heads[0]
    alone = not any(np.isin(column[1:], ends).any() for column in (edges.tails, edges.heads))
    if alone or str(edges.labels.array[ends[0]]).startswith(("#", "%")):
        names = " and ".join(edges.labels.name(end) for end in ends)
        warn(
            f"{edges.origin}, line {dialect.start + 1}: {names} may be a header, and were read as "
            "an edge; pass header=True or header=False"
        )


class NetworkxDicts:
    """`write_edgelist` ends each line with a dict, which becomes a column of weights here."""

    _LINE = re.compile(rb"^(\S+[ \t,]\S+?)([ \t,])\{(.*)\}$", re.MULTILINE)
    _WEIGHT = re.compile(rb"""['"]weight['"]: (?:np\.\w+\()?([^,)]+)""")

    def __init__(self) -> None:
        self.found = False

    def repaired(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            if chunk.line == 1 and chunk.data.endswith(b"}\n"):
                self.found = self._LINE.search(chunk.data) is not None
            yield (
                chunk._replace(data=self._LINE.sub(self._cell, chunk.data)) if self.found else chunk
            )

    def _cell(self, line: re.Match[bytes]) -> bytes:
        weight = self._WEIGHT.search(line[3])
        return line[1] + line[2] + (weight[1] if weight else b"1")
