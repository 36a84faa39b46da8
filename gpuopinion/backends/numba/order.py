"""Where each node's entries are stored: batch by batch, so that a batch's rows are contiguous.

Node v is in batch v mod BATCHES, which is a power of two. `batches` holds the first place of each
batch, and the end.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ...jit.compiler import as_readonly_unsigned, inline
from ..batches import BATCHES

STRIDE, BATCH_BITS = np.uint64(BATCHES), BATCHES.bit_length() - 1


def batch_starts(n: int) -> Array:
    batch = np.arange(BATCHES + 1)
    return as_readonly_unsigned(batch * (n // BATCHES) + np.minimum(batch, n % BATCHES))


def by_place(values: Array) -> Array:
    return np.concatenate([values[batch::BATCHES] for batch in range(BATCHES)])


def places_of(batches: Array, nodes: Array) -> Array:
    places: Array = batches.view(np.int64)[nodes & (BATCHES - 1)] + (nodes >> BATCH_BITS)
    return places


@inline
def place_of(batches: Array, node: Any) -> Any:
    return batches[node % STRIDE] + node // STRIDE
