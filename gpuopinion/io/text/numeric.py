"""The fast path for chunks of plain numbers, and when it is worth starting Numba for it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Array
from ...jit import compiled
from .decoding import Chunk
from .dialect import DELIMITERS, SPACE, Dialect, is_number

KERNEL = "digits.parse"
# From this size on, the kernel saves more memory than Numba itself takes. From the second, it saves
# more time than compiling it does.
LOAD_BYTES, COMPILE_BYTES = 192 << 20, 300 << 20


class Wanted(NamedTuple):
    """The columns to read, by what they should hold."""

    ids: tuple[int, ...] = ()
    numbers: tuple[int, ...] = ()
    texts: tuple[int, ...] = ()

    def places(self) -> list[int]:
        return list(dict.fromkeys(self.ids + self.numbers + self.texts))


# Gives the wanted columns of a chunk, or None if the general reader must read it.
Parser: TypeAlias = Callable[[Chunk], dict[int, Array] | None]


def is_worthwhile(size: int) -> bool:
    """Whether that many bytes repay the start of the kernel."""
    if KERNEL in compiled.loaded or size >= COMPILE_BYTES:
        return True
    return (size >= LOAD_BYTES or bool(compiled.loaded)) and compiled.holds([KERNEL])


def suits(dialect: Dialect, wanted: Wanted) -> bool:
    """Whether the first row suggests that the fast path would accept the table."""
    places, first = wanted.places(), dialect.rows[:1]
    return (
        len(places) == len(wanted.ids + wanted.numbers) == sum(map(len, wanted))
        and (dialect.delimiter in DELIMITERS or dialect.width == 1)
        and all(is_number(row[place]) for row in first for place in places)
    )


def make_parser(dialect: Dialect, wanted: Wanted) -> Parser | None:
    """None where Numba is not available."""
    try:
        from .digits import parse
    except (ImportError, OSError):
        return None
    places = wanted.places()
    rows = np.full(dialect.width, -1, np.int64)
    rows[places] = range(len(places))
    delimiters = (
        ord(dialect.delimiter),
        ord("\t" if dialect.delimiter == SPACE else dialect.delimiter),
    )

    def parsed(chunk: Chunk) -> dict[int, Array] | None:
        ids = np.empty((len(wanted.ids), chunk.size), np.int64)
        reals = np.empty((len(wanted.numbers), chunk.size))
        data = np.frombuffer(chunk.data, np.uint8)
        if not chunk.data.endswith(b"\n") or not parse(data, delimiters, rows, ids, reals):
            return None
        narrowed = [row.astype(np.int32 if row.max() < 2**31 else np.int64) for row in ids]
        return dict(zip(places, [*narrowed, *reals], strict=True))

    return parsed
