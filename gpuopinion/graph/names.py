"""Names of columns and attributes, matched as people type them."""

import re
from collections.abc import Sequence


def plain_name(name: object) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def find_name(wanted: str, names: Sequence[object]) -> int | None:
    """The position of a name, spelled exactly or else loosely."""
    if wanted in names:
        return names.index(wanted)
    plain = [plain_name(name) for name in names]
    return plain.index(plain_name(wanted)) if plain_name(wanted) in plain else None
