"""What SciPy has cost this process, against what Numba would cost to start.

Seconds are nominal: counts of work at the rates of the machine in docs/performance.md. So the same
calls make the same choices on any machine, however busy.
"""

import math

from ..graph.store import Store
from . import compiled

# What SciPy takes beyond Numba: seconds for each arc, and for each node.
LAYOUT, PASS = (22e-9, 60e-9), (2.2e-9, 28e-9)
CERTIFYING = 3  # passes
PUSH_SECONDS = 30e-9  # for an arc
SAMPLE_SECONDS = 300e-9  # for a walk, or a node of a forest
LOAD_SECONDS, COMPILE_SECONDS = 0.6, 6.0  # Numba's, less the import of SciPy that it spares
LEAST_WORK = 20_000  # arcs and nodes, under which Python takes the time on either
MOST_PASSES = 60  # that are foreseen; a solve that takes more moves over as it goes

_spent = 0.0


def seconds(store: Store, rate: tuple[float, float]) -> float:
    return rate[0] * store.n_arcs + rate[1] * store.n_nodes


def charge(amount: float) -> None:
    global _spent
    _spent += amount


def foreseen(store: Store, resistance: float) -> float:
    """One solve, under that usual resistance."""
    passes = min(4 / math.sqrt(resistance + 1e-9), MOST_PASSES) + CERTIFYING
    return seconds(store, LAYOUT) + passes * seconds(store, PASS)


def numba_repays(ahead: float, patience: float = math.inf) -> bool:
    """Whether what is `ahead` on SciPy, with all that it has cost, covers starting Numba."""
    if compiled.loaded.issuperset(compiled.ESSENTIAL):
        return True
    total = min(_spent + ahead, patience / 2)
    return total >= COMPILE_SECONDS or (total >= LOAD_SECONDS and compiled.filled())
