"""A checksum of arcs and their weights that no order of the arcs changes."""

import numpy as np

from ..arrays import Array
from ..graph.blocks import blocks
from ..graph.sorting import pack


def scrambled(words: Array) -> Array:
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words = (words ^ words >> np.uint64(31)) * np.uint64(multiplier)
    return words


def checksum(tails: Array, heads: Array, weights: Array | None) -> int:
    """Modulo 2^64, as kernels/layout.cu computes it."""
    total = 0
    for part in blocks(tails.size):
        keys = pack(tails[part], heads[part]).view(np.uint64)
        own = np.ones(keys.size) if weights is None else weights[part]
        total += int(scrambled(scrambled(keys) ^ own.view(np.uint64)).sum())
    return total % 2**64
