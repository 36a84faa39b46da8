"""`watch.summarise` in one call: on a small graph, NumPy's many cost as much as the sweep."""

import numpy as np

from ...arrays import Array
from ..protocol import DEPTH, OUTLIER, TAIL
from .jit import relaxed


@relaxed
def summarise(changes: Array, slot: int, weights: Array, sampled: bool, gram: Array) -> float:
    """Fills in `gram`, and returns the tail."""
    latest, count = changes[slot], weights.size
    usual, squares = 0.0, np.empty(count)
    for i in range(count):
        usual += abs(latest[i]) * weights[i]
    scale = 1 / (OUTLIER * usual / count + 1e-300) if sampled else 0.0
    for i in range(count):
        excess = latest[i] * weights[i] * scale
        squares[i] = weights[i] * weights[i] / (1 + excess * excess)
    for j in range(DEPTH):
        for k in range(j + 1):
            total = 0.0
            for i in range(count):
                total += changes[j, i] * changes[k, i] * squares[i]
            gram[j, k] = gram[k, j] = total
    # Sizes order as their bits do, so the tail is found a bit at a time, to a part in 256.
    bits, tail, magnitude = latest.view(np.int64), 0, (1 << 63) - 1
    if not sampled:
        for i in range(count):
            tail = max(tail, bits[i] & magnitude)
    for bit in range(62, 43 if sampled else 62, -1):
        trial, reaching = tail | 1 << bit, 0
        for i in range(count):
            reaching += bits[i] & magnitude >= trial
        tail = trial if reaching >= count - int(count * (1 - TAIL)) else tail
    return float(np.int64(tail).view(np.float64))
