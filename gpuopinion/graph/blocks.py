"""Long arrays are processed in blocks, so that temporaries stay small and in the cache."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ..arrays import Array, on_device
from ..threads import parallel_map

T = TypeVar("T")

BLOCK = 1 << 18  # elements
DEVICE_BLOCK = 1 << 25  # on a device, where each step costs launches and a wait


def blocks(size: int, where: object = None) -> Iterator[slice]:
    """Larger ones for an array `where` that is on a device."""
    step = DEVICE_BLOCK if on_device(where) else BLOCK
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def map_blocks(function: Callable[[slice], T], size: int, where: object = None) -> list[T]:
    """Call `function` on each of `blocks`: on all cores, or in order for a device."""
    parts = blocks(size, where)
    return list(map(function, parts)) if on_device(where) else parallel_map(function, parts)


def joined(pieces: list[Array]) -> Array:
    """Concatenate host arrays on all cores. A single piece is not copied."""
    if len(pieces) < 2:
        return pieces[0] if pieces else np.empty(0, np.int32)
    ends = np.cumsum([piece.size for piece in pieces])
    whole = np.empty(ends[-1], np.result_type(*{piece.dtype for piece in pieces}))

    def copy(place: int) -> None:
        whole[ends[place] - pieces[place].size : ends[place]] = pieces[place]

    parallel_map(copy, range(len(pieces)))
    return whole
