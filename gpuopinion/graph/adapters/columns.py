"""Which column is which, by the user's word or by its name."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

from ...errors import InputError, show, warn
from ..edge_list import EdgeOptions
from ..names import INDEX_NAMES, find_name, is_counter, is_id_name, plain_name

_ENDS = (
    "source/target src/dst src/dest src/tgt src/trg source/destination from/to fromnodeid/tonodeid "
    "fromnode/tonode fromid/toid sourceid/targetid sourcenode/targetnode srcid/dstid id1/id2 "
    "node1/node2 nodea/nodeb user1/user2 vertex1/vertex2 follower/followee follower/followed "
    "followerid/followeeid listener/speaker"
)
FEW_ROWS = 8  # which may count up, or share no label, by chance
MOST_ENDS = 12  # columns that are tried as ends
END_NAMES = [tuple(pair.split("/")) for pair in _ENDS.split()]
NODE_NAMES = ("node", "nodeid", "id", "label", "name", "user", "userid", "vertex", "person")
VALUE_NAMES = ("value", "opinion", "opinions", "resistance", "alpha", "cost", "costs", "weight")
_WEIGHTS = ("weight", "weights", "edgeweight")
_NOT_WEIGHTS = ("id", "time", "date", "index", "key", "label", "type", "unnamed", "year", "ts")
_NEVER_WEIGHTS = (*_NOT_WEIGHTS, *INDEX_NAMES, "timestamp", "datetime", "networkxkey")


class EdgeColumns(NamedTuple):
    source: int
    target: int
    weight: int | None
    kind: int | None  # Gephi's Type, which says "Directed" or "Undirected"

    def describe(self, names: Sequence[object] | None) -> str:
        source, target, weight = (
            show(place if names is None or place is None else names[place]) for place in self[:3]
        )
        weights = "" if self.weight is None else f", weights from column {weight}"
        return f"columns {source} and {target}{weights}"


def named_ends(names: Sequence[object]) -> tuple[int, int] | None:
    plain = [plain_name(name) for name in names]
    for source, target in END_NAMES:
        if source in plain and target in plain:
            return plain.index(source), plain.index(target)
    return None


def position(wanted: str | int, names: Sequence[object] | None, width: int, what: str) -> int:
    """A column given by name, or by position from 0."""
    if not isinstance(wanted, str) and names is not None and wanted in names:
        return list(names).index(wanted)
    found = wanted if not isinstance(wanted, str) else find_name(wanted, list(names or ()))
    if found is None or isinstance(found, bool) or not -width <= found < width:
        has = f"{width} unnamed, numbered from 0" if names is None else ", ".join(map(show, names))
        raise InputError(f"{what}={show(wanted)} is not a column; the columns are {has}")
    if names is not None and isinstance(wanted, str) and list(names).count(names[found]) > 1:
        raise InputError(f"{what}={show(wanted)} names more than one column")
    return int(found) % width


def edge_columns(
    names: Sequence[object] | None,
    numeric: Sequence[bool],
    options: EdgeOptions,
    origin: str,
    declared: int | bool | None = None,
    sample: Sequence[Sequence[str]] | None = None,
) -> EdgeColumns:
    """`declared` is the column that the format keeps weights in, or False if it has none.

    A `sample` of rows tests ends that are only a guess.
    """
    width = len(numeric)
    if width < 2:
        raise InputError(f"{origin}: an edge needs two columns, and there is {width or 'none'}")
    plain = [plain_name(name) for name in names or ()]
    # A first column with no name is the index that pandas writes.
    first = int(width > 2 and bool(plain) and plain[0] in INDEX_NAMES)
    ends = list(named_ends(plain) or (first, first + 1))
    for side, (what, wanted) in enumerate([("source", options.source), ("target", options.target)]):
        if wanted is not None:
            ends[side] = position(wanted, names, width, f"{origin}: {what}")
    if ends[0] == ends[1]:
        raise InputError(f"{origin}: source and target are the same column; pass both")
    guessed = not named_ends(plain) and None in (options.source, options.target)
    unlikely = ("weight", "edgeid", *(_NOT_WEIGHTS if width > 2 else ()))
    if guessed and plain and (plain[first] in unlikely or plain[ends[1]] == "weight"):
        raise InputError(
            f"{origin}: cannot tell which of {', '.join(map(show, names or ()))} are the ends "
            "of an edge; pass source= and target="
        )
    free = [
        p
        for p in range(first, width)
        if not plain or plain[p] not in (*_WEIGHTS, *INDEX_NAMES, "type")
    ]
    if sample and len(free) > 2 and guessed and (options.source, options.target) == (None, None):
        ends = _likeliest_ends(names, numeric, sample, free, ends, origin)
        first = first + (min(ends) > first and numeric[first])
    others = [place for place in range(first, width) if place not in ends]
    kind = next((place for place in others if plain and plain[place] == "type"), None)
    if options.weight is False:
        return EdgeColumns(ends[0], ends[1], None, kind)
    if not isinstance(options.weight, bool | None):
        weight = position(options.weight, names, width, f"{origin}: weight")
        if weight in ends:
            raise InputError(
                f"{origin}: weight={show(options.weight)} is an end; columns count from 0"
            )
        return EdgeColumns(ends[0], ends[1], weight, kind)
    spare = [place for place in others if numeric[place]]
    found = [place for place in others if plain and plain[place] in _WEIGHTS]
    found += [declared] if declared in others and not isinstance(declared, bool) else []
    if options.weight is True and not (found := found or spare[:1]):
        raise InputError(f"{origin}: weight=True, but no column holds weights")
    if not found and declared is None:
        warn_unused(origin, [place if names is None else names[place] for place in spare], "column")
    return EdgeColumns(ends[0], ends[1], found[0] if found else None, kind)


def warn_unused(origin: str, numeric: Sequence[object], kind: str) -> None:
    """Of the first of these columns or attributes that may hold weights."""
    for name in numeric:
        if plain_name(name) not in _NEVER_WEIGHTS and not is_id_name(name):
            warn(
                f"{origin}: {kind} {show(name)} was ignored, as it may be a timestamp; pass "
                f"weight={show(name)} if it holds weights, or weight=False"
            )
            return


def warn_unused_attributes(origin: str, attributes: Iterable[tuple[object, list[Any]]]) -> None:
    """`warn_unused`, for the edge attributes that mostly hold numbers. None is a missing value."""
    numeric = [
        name
        for name, values in attributes
        if 2 * sum(isinstance(x, Real | Decimal) and not isinstance(x, bool) for x in values)
        > sum(x is not None for x in values)
    ]
    warn_unused(origin, numeric, "attribute")


def _likeliest_ends(
    names: Sequence[object] | None,
    numeric: Sequence[bool],
    sample: Sequence[Sequence[str]],
    free: list[int],
    usual: list[int],
    origin: str,
) -> list[int]:
    """The two ends share labels. Small weights look like ids too, so numbers need more to go on."""
    cells = {place: [row[place] for row in sample] for place in free[:MOST_ENDS]}
    sets = {place: set(column) for place, column in cells.items()}
    if not set(usual) <= set(cells):
        return usual

    def shared(pair: Sequence[int]) -> float:
        return len(sets[pair[0]] & sets[pair[1]]) / len(sets[pair[0]] | sets[pair[1]])

    named, mixed = names is not None, numeric[usual[0]] != numeric[usual[1]]
    # R and readr call a column that had no name X, or ...1.
    unnamed = names is not None and names[usual[0]] in ("X", "...1")
    counted = is_counter(cells[usual[0]]) and (unnamed or len(sample) > FEW_ROWS)
    pairs = [p for p in combinations(cells, 2) if named or not (numeric[p[0]] or numeric[p[1]])]
    best = list(
        max((p for p in pairs if not (counted and usual[0] in p)), key=shared, default=usual)
    )
    rival = shared(best) > (shared(usual) / 2 if counted else 2 * shared(usual) + 0.1)
    apart = named and not shared(usual) and (mixed or len(sample) > FEW_ROWS)
    if (best == usual and not apart) or not (rival or apart or (counted and unnamed)):
        return usual
    moves = (counted and unnamed) or (
        rival and not shared(usual) and (mixed or not numeric[best[0]])
    )
    ends = best if moves else usual
    source, target = (show(place if names is None else names[place]) for place in ends)
    warn(
        f"{origin}: columns {source} and {target} are only a guess at the ends of an edge; pass "
        "source= and target="
    )
    return ends
