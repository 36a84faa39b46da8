"""The rows whose changes a sweep keeps, and their summary. The tuned backends compile the same."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, namespace
from .protocol import OUTLIER, TAIL, Swept

SAMPLE = 3072


class Watch(NamedTuple):
    rows: Array  # ascending; in a sample, a long row may come several times
    weights: Array  # of each row's change, in a norm
    sampled: bool


def watch(offsets: Array, sampled: bool) -> Watch:
    """Every row; or a sample, evenly spaced through the work of a sweep."""
    xp, n = namespace(offsets), offsets.size - 1
    rows = xp.arange(n, dtype=np.int64)
    if sampled:
        work = rows  # up to the end of each row
        work += 1
        work += offsets[1:].view(f"i{offsets.dtype.itemsize}")
        count = min(SAMPLE, int(work[-1]))
        marks = (2 * xp.arange(count, dtype=np.int64) + 1) * int(work[-1]) // (2 * count)
        rows = xp.searchsorted(work, marks, side="right").astype(np.int64)
    lengths = (offsets[rows + 1] - offsets[rows]).astype(np.float64) + 1
    # In a norm over all rows, a change counts 1 / length. A sample meets long rows more often.
    return Watch(rows, 1 / lengths if sampled else 1 / xp.sqrt(lengths), sampled)


def summarise(changes: Array, slot: int, watched: Watch) -> Swept:
    """`changes` has a row for each slot, and a column for each watched row."""
    sizes, weights = np.abs(changes[slot]), watched.weights
    if not watched.sampled:
        tail = sizes.max()
    else:
        weighed = sizes * weights
        weights = weights / np.hypot(1, weighed / (OUTLIER * weighed.mean() + 1e-300))
        place = int(sizes.size * (1 - TAIL))
        tail = np.partition(sizes, place)[place]
    scaled = changes * weights
    return Swept(np.einsum("iv,jv->ij", scaled, scaled), float(tail))
