"""Warnings about numeric columns and edge attributes that were not used as weights."""

from collections.abc import Collection, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

from ...errors import show, warn
from ..edge_list import EdgeOptions
from ..names import INDEX_NAMES, is_id_name, is_time_name, plain_name, words_of

_NEVER_WEIGHTS = ("index", "key", "label", "type", "unnamed", "networkxkey", *INDEX_NAMES)
_SIGNS = {"sign", "signed", "trust", "rating", "vote", "sentiment", "polarity", "valence"}


def is_worth_a_warning(name: object, options: EdgeOptions) -> bool:
    """Once the user has named the weights, only a column that is named like a sign is."""
    if options.weight is not None:
        return options.weight is not False and not words_of(name).isdisjoint(_SIGNS)
    return not (plain_name(name) in _NEVER_WEIGHTS or is_id_name(name) or is_time_name(name))


def warn_ignored(
    origin: str, kind: str, names: Collection[object], negative: Collection[object]
) -> None:
    """Warn about the first that holds negative numbers, or else about the first of `names`."""
    for name in negative:
        warn(
            f"{origin}: {kind} {show(name)} was ignored, and holds negative numbers. They may mean "
            "distrust, which is being counted as trust; remove those edges, or pass weight=False "
            "to keep them"
        )
        return
    for name in names:
        warn(
            f"{origin}: {kind} {show(name)} was ignored; pass weight={show(name)} if it holds "
            "weights, or weight=False"
        )
        return


def warn_ignored_attributes(
    origin: str,
    attributes: Iterable[tuple[object, Iterable[Any]]],
    used: str | None,
    options: EdgeOptions,
) -> None:
    """`warn_ignored` for edge attributes. `used` holds the weights, and None is a missing value."""
    numeric, negative = [], []
    for name, column in attributes:
        if str(name) == used or not is_worth_a_warning(name, options):
            continue
        values = [x for x in column if x is not None]
        numbers = [x for x in values if isinstance(x, Real | Decimal) and not isinstance(x, bool)]
        if 2 * len(numbers) > len(values):
            numeric.append(name)
            negative += [name] if any(float(x) < 0 for x in numbers) else []
    warn_ignored(origin, "attribute", numeric if used is None else [], negative)
