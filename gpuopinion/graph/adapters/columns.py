"""Which column is which, by the user's word or by its name."""

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, show, warn
from ..edge_list import EdgeOptions
from ..names import find_name, plain_name

_ENDS = (
    "source/target src/dst src/dest src/tgt src/trg source/destination from/to fromnodeid/tonodeid "
    "fromnode/tonode fromid/toid sourceid/targetid sourcenode/targetnode srcid/dstid id1/id2 "
    "node1/node2 nodea/nodeb user1/user2 vertex1/vertex2 follower/followee follower/followed "
    "followerid/followeeid listener/speaker"
)
END_NAMES = [tuple(pair.split("/")) for pair in _ENDS.split()]
NODE_NAMES = ("node", "nodeid", "id", "label", "name", "user", "userid", "vertex", "person")
VALUE_NAMES = ("value", "opinion", "opinions", "resistance", "alpha", "cost", "costs", "weight")
_NOT_WEIGHTS = ("id", "time", "date", "index", "key", "label", "type", "unnamed", "year", "ts")


class EdgeColumns(NamedTuple):
    source: int
    target: int
    weight: int | None
    kind: int | None  # Gephi's Type, which says "Directed" or "Undirected"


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
) -> EdgeColumns:
    """`declared` is the column that the format keeps weights in, or False if it has none."""
    width = len(numeric)
    if width < 2:
        raise InputError(f"{origin}: an edge needs two columns, and there is {width or 'none'}")
    plain = [plain_name(name) for name in names or ()]
    # A first column with no name is the index that pandas writes.
    first = int(width > 2 and bool(plain) and plain[0] in ("", "unnamed0"))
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
    found = [place for place in others if plain and plain[place] in ("weight", "weights")]
    found += [declared] if declared in others and not isinstance(declared, bool) else []
    if options.weight is True and not (found := found or spare[:1]):
        raise InputError(f"{origin}: weight=True, but no column holds weights")
    spare = [
        place
        for place in spare
        if not plain or not (plain[place].startswith(_NOT_WEIGHTS) or plain[place].endswith("id"))
    ]
    if spare and not found and declared is None:
        name = spare[0] if names is None else names[spare[0]]
        warn(
            f"{origin}: column {show(name)} was ignored, as it may be a timestamp; pass "
            f"weight={show(name)} if it holds weights, or weight=False"
        )
    return EdgeColumns(ends[0], ends[1], found[0] if found else None, kind)
