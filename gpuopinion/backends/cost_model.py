"""A cost model that decides when Numba's start-up time is worth paying.

It compares the time that SciPy has taken in this process with Numba's start-up time. The seconds
are nominal: counts of work at the rates of the machine in docs/performance.md. So the same calls
make the same choices on any machine, however busy it is.
"""

import math

from ..graph.store import Store
from ..jit import compiled

# SciPy's extra time over Numba, in seconds for each arc and for each node.
LAYOUT, PASS = (22e-9, 60e-9), (2.2e-9, 28e-9)
CERTIFYING = 3  # A float64 residual costs as much as this many sweeps.
LANE_SHARE = 0.7  # A lane of a block costs this share of a pass.
PUSH_SECONDS = 30e-9  # for an arc
SAMPLE_SECONDS = 300e-9  # for a walk, or a node of a forest
LOAD_SECONDS, COMPILE_SECONDS = 0.6, 6.0  # Numba's, less the import of SciPy that it spares
# Below this many arcs and nodes, Python's overhead dominates on either backend.
LEAST_WORK = 20_000
MOST_PASSES = 60  # No more are predicted. A solve that takes more switches backend as it runs.
# The kernels that take the longest to compile, by whether a solve scans or sweeps.
ESSENTIAL = {
    True: ("rows._out_weights", "scan._scan"),
    False: ("layout._tally", "tiles._sort_groups", "sweep.sor_sweep", "residual.residual"),
}
BLOCK_KERNELS = "lane_scan.scan", "lane_residual.residual"

_spent = 0.0


def seconds(store: Store, rate: tuple[float, float]) -> float:
    return rate[0] * store.n_arcs + rate[1] * store.n_nodes


def record(amount: float) -> None:
    """Add to the time that SciPy has taken."""
    global _spent
    _spent += amount


def predict_seconds(store: Store, resistance: float) -> float:
    """SciPy's extra time for one solve, at that typical resistance."""
    passes = min(4 / math.sqrt(resistance + 1e-9), MOST_PASSES) + CERTIFYING
    return seconds(store, LAYOUT) + passes * seconds(store, PASS)


def block_seconds(store: Store, passes: float, lanes: int) -> float:
    """SciPy's extra time for that many passes of a block."""
    return LANE_SHARE * passes * lanes * seconds(store, PASS)


def numba_is_worthwhile(ahead: float, time_limit: float, kernels: tuple[str, ...]) -> bool:
    """Whether SciPy's extra time so far, plus the time `ahead`, exceeds Numba's start-up time."""
    if compiled.loaded.issuperset(kernels):
        return True
    total = min(_spent + ahead, time_limit / 2)
    is_worth_loading = total >= LOAD_SECONDS or bool(compiled.loaded)
    return total >= COMPILE_SECONDS or (is_worth_loading and compiled.holds(kernels))
