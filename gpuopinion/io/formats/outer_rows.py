"""Whether a table looks like a list of edges: by its first rows, and then by its labels."""

import numpy as np

from ...errors import InputError, show, warn
from ...graph.adapters.columns import EdgeColumns
from ...graph.edge_list import EdgeList
from ...graph.names import TOTALS, is_counter, plain_name
from ..text.dialect import Dialect, is_number, to_number
from .lists import listed_in

_OVERRULE = "If each row is an edge, pass format='edgelist'"


def check_rows(name: str, dialect: Dialect, columns: EdgeColumns, named: bool) -> None:
    """`named` says that the header names the two ends."""
    cells = [list(column) for column in zip(*dialect.rows, strict=True)]
    if not cells:
        return
    sources, targets = cells[columns.source], cells[columns.target]
    known = set(sources)
    whole = all(label.isdecimal() for label in known)
    for cell in targets if len(known) == len(sources) else ():
        pieces = listed_in(cell)
        labels = all(piece in known or (whole and piece.isdecimal()) for piece in pieces)
        if labels and len(pieces) > 1 and cell not in known and pieces[0] != "0":
            raise InputError(
                f"{name}: the cell {show(cell)} looks like a list of neighbours; pass "
                f"format='adjlist' to read it so. {_OVERRULE}"
            )
    header = set(dialect.names or ())
    if len(header) > 3 and any(2 * len(header & set(column)) >= len(header) for column in cells):
        raise InputError(
            f"{name} has the same labels on its rows and columns, but is no square of numbers. "
            f"Mend the matrix. {_OVERRULE}"
        )
    if not named and _fractions(sources) != _fractions(targets) and known.isdisjoint(targets):
        raise InputError(
            f"{name} looks like a table of values, not of edges: one of its two columns holds "
            f"fractions. See source= and target=. {_OVERRULE}"
        )
    entries = cells[1:]
    numbers = all(is_number(cell) or not cell for column in entries for cell in column)
    flags = set(targets) <= {"0", "1", ""} and (len(known) == len(sources) or known <= {"0", "1"})
    headed_as_nodes = columns.source > 0 and known <= {"0", "1"}  # as by id1, id2, id3
    if (
        len(entries) > 2
        and numbers
        and len(sources) > 2
        and flags
        and (not named or headed_as_nodes)
    ):
        raise InputError(
            f"{name} looks like a matrix that is not square, and two-mode data is not read. "
            f"{_OVERRULE}"
        )
    others = [column for place, column in enumerate(cells) if place not in columns]
    texts = [column for column in others if not any(map(is_number, column))]
    nodes = all(2 * sum(cell in known for cell in column) > len(column) for column in others)
    if not named and nodes and len(known) == len(sources) > 2 and (texts or len(others) > 1):
        warn(
            f"{name} was read as an edge list, and its further columns name nodes too; pass "
            "format='adjlist' if each row lists a node's neighbours, or format='edgelist'"
        )


def _fractions(cells: list[str]) -> bool:
    return all(map(is_number, cells)) and any(to_number(cell) % 1 for cell in cells)


def doubt_ends(edges: EdgeList, dialect: Dialect, header: bool | None) -> None:
    """A first row may be a header, and a last one a total, if their labels are in no other."""
    if edges.tails.size < 3:
        return

    def first_is_alone() -> bool:
        ends = edges.tails[0], edges.heads[0]
        return not any(np.isin(side[1:], ends).any() for side in (edges.tails, edges.heads))

    first = dialect.rows[0]
    by_pandas = first[0] == "0" and dialect.delimiter == "," and is_counter(first)
    open_to_doubt = header is None and dialect.names is None
    if (
        open_to_doubt
        and (by_pandas or not any(map(is_number, first)))
        and (first[0].startswith(("#", "%")) or first_is_alone())
    ):
        names = " and ".join(edges.labels.name(side[0]) for side in (edges.tails, edges.heads))
        warn(
            f"{edges.origin}, line {dialect.start + 1}: {names} may be a header, and were "
            "read as an edge; pass header=True or header=False"
        )
    last = edges.labels.take(edges.tails[-1:])[0]
    if plain_name(last) in TOTALS and not (edges.tails[:-1] == edges.tails[-1]).any():
        warn(
            f"{edges.origin}: the last row, {show(last)}, may hold totals, and was read as an edge"
        )
