"""Where each node's entries are stored: in the graph's order, or batch by batch for sweeps.

Node v is in batch v mod the number of batches, which is a power of two. `batches` holds the first
place of each batch, and the end. The graph's own order is the case of one batch.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...jit.compiler import ONE, ZERO, as_readonly_unsigned, inline
from ..batches import BATCHES

BATCH_BITS = np.uint64(BATCHES.bit_length() - 1)


class Order(NamedTuple):
    nodes: Array  # the node at each place
    places: Array  # the place of each node
    batches: Array


def interleaved(n: int) -> Order:
    """The order for sweeps."""
    nodes = [np.arange(batch, n, BATCHES, dtype=np.uint32) for batch in range(BATCHES)]
    batches = np.cumsum([0, *map(len, nodes)])
    places = np.arange(-(-n // BATCHES), dtype=np.uint32)[:, None] + batches[:-1].astype(np.uint32)
    return Order(*map(as_readonly_unsigned, (np.concatenate(nodes), places.ravel()[:n], batches)))


def by_place(values: Array) -> Array:
    """Values by node, in the order for sweeps."""
    return np.concatenate([values[batch::BATCHES] for batch in range(BATCHES)])


@inline
def batch_bits(batches: Array) -> Any:
    """The base-2 logarithm of the number of batches."""
    return BATCH_BITS if batches.size > 2 else ZERO


@inline
def place_of(batches: Array, node: Any) -> Any:
    """`Order.places[node]`, with no scattered read."""
    bits = batch_bits(batches)
    return batches[node & ((ONE << bits) - ONE)] + (node >> bits)
