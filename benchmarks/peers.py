"""What gpuopinion is measured against: the paper's pseudocode, the scan push, SciPy, a script."""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, cg

TOLERANCE = 1e-3


def rows(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    return matrix.indptr.view(f"u{matrix.indptr.itemsize}"), matrix.indices.astype(np.uint32)


@numba.njit(cache=True)
def fifo_push(
    offsets: np.ndarray, heads: np.ndarray, resistance: np.ndarray
) -> tuple[np.ndarray, int]:
    """GlobalInfApprox on one thread. Returns the centrality and the number of arc updates."""
    n = resistance.size
    rho, residual = np.zeros(n), np.ones(n)
    queue, queued = np.arange(n + 1).astype(np.uint32), np.ones(n, np.bool_)
    front, back, updates = 0, n, 0
    while front != back:
        u = queue[front]
        front = front + 1 if front < n else 0
        amount, degree = residual[u], np.int64(offsets[u + 1] - offsets[u])
        residual[u], queued[u] = 0.0, False
        if degree == 0:
            rho[u] += amount
            continue
        rho[u] += resistance[u] * amount
        share = (1 - resistance[u]) * amount / degree
        for arc in range(offsets[u], offsets[u + 1]):
            v = heads[arc]
            residual[v] += share
            if residual[v] > TOLERANCE and not queued[v]:
                queue[back], queued[v] = v, True
                back = back + 1 if back < n else 0
        updates += degree
    return rho, updates


@numba.njit(cache=True)
def plain_walks(
    offsets: np.ndarray, heads: np.ndarray, resistance: np.ndarray, walks: int
) -> np.ndarray:
    """RWB on one thread, with Numba's generator."""
    n = resistance.size
    hits = np.zeros(n, np.int64)
    for _ in range(walks):
        u = np.random.randint(n)  # noqa: NPY002
        while offsets[u + 1] > offsets[u] and np.random.random() >= resistance[u]:  # noqa: NPY002
            u = np.int64(heads[np.random.randint(offsets[u], offsets[u + 1])])  # noqa: NPY002
        hits[u] += 1
    return hits


@numba.njit(cache=True)
def plain_forests(
    offsets: np.ndarray, heads: np.ndarray, resistance: np.ndarray, count: int
) -> np.ndarray:
    """Wilson's algorithm on one thread, with Numba's generator."""
    n = resistance.size
    hits, following, root = np.zeros(n, np.int64), np.empty(n, np.int32), np.empty(n, np.int32)
    for _ in range(count):
        placed = np.zeros(n, np.bool_)
        for start in range(n):
            u = start
            while not placed[u]:
                if offsets[u + 1] == offsets[u] or np.random.random() < resistance[u]:  # noqa: NPY002
                    placed[u], root[u] = True, u
                else:
                    following[u] = heads[np.random.randint(offsets[u], offsets[u + 1])]  # noqa: NPY002
                    u = np.int64(following[u])
            end, u = root[u], start
            while not placed[u]:
                placed[u], root[u] = True, end
                u = np.int64(following[u])
        for u in range(n):
            hits[root[u]] += 1
    return hits


def _spreader(matrix: Any, resistance: Any) -> Callable[[Any], Any]:
    """x -> B^T x, with no transpose or scaled copy to pay for. Takes CuPy's matrices too."""
    degrees, turned = matrix.indptr[1:] - matrix.indptr[:-1], matrix.T
    share = (1 - resistance) / (degrees + (degrees == 0))
    return lambda x: turned @ (share * x)


def power_iteration(matrix: Any, resistance: Any) -> Any:
    spread, visits = _spreader(matrix, resistance), resistance * 0 + 1
    residual = spread(visits)
    while residual.max() > TOLERANCE:
        visits += residual
        residual = spread(residual)
    return visits


def krylov(matrix: Any, resistance: np.ndarray, steps: int, watch: Any = None) -> np.ndarray:
    spread = _spreader(matrix, resistance)
    operator = LinearOperator(matrix.shape, lambda x: x - spread(x), dtype=float)
    return bicgstab(operator, np.ones(resistance.size), rtol=1e-14, maxiter=steps, callback=watch)[
        0
    ]


def krylov_steps(matrix: Any, resistance: np.ndarray) -> int:
    """The fewest steps that reach the tolerance. BiCGSTAB is told this for free."""
    spread, sizes = _spreader(matrix, resistance), []

    def watch(x: np.ndarray) -> None:
        sizes.append(np.abs(1 + spread(x) - x).max())
        if sizes[-1] <= TOLERANCE:
            raise StopIteration

    try:
        krylov(matrix, resistance, 500, watch)
    except StopIteration:
        return len(sizes)
    return 500


def krylov_equilibrium(
    matrix: Any, opinions: np.ndarray, resistance: np.ndarray, atol: float
) -> np.ndarray:
    """BiCGSTAB, for a directed graph. `atol` is a relative residual in the 2-norm, and no bound."""
    degrees = np.diff(matrix.indptr)
    absorb = np.where(degrees > 0, resistance, 1)
    scale = (1 - absorb) / np.maximum(degrees, 1)
    operator = LinearOperator(matrix.shape, lambda z: z - scale * (matrix @ z), dtype=float)
    return bicgstab(operator, absorb * opinions, rtol=atol, maxiter=500)[0]


def classic_system(matrix: Any) -> Any:
    """I + L, whose solution for the opinions is the equilibrium under classic resistance."""
    return sparse.csr_array(sparse.diags_array(1 + matrix.sum(axis=1)) - matrix)


def conjugate_gradients(system: Any, opinions: np.ndarray, atol: float) -> Callable[[], np.ndarray]:
    """A job, with the diagonal as preconditioner. It is told for free when `atol` is proved."""
    inverse, sizes = sparse.diags_array(1 / system.diagonal()), []

    def watch(z: np.ndarray) -> None:
        sizes.append(np.abs(opinions - system @ z).max())  # which bounds the error

    cg(system, opinions, rtol=0, atol=atol, M=inverse, callback=watch)
    steps = int(np.argmax(np.array(sizes) <= atol)) + 1
    return lambda: cg(system, opinions, rtol=0, M=inverse, maxiter=steps)[0]


_FAST = {"cache": True, "fastmath": True, "error_model": "numpy"}
ONE = np.uint64(1)


@numba.njit(inline="always")
def _scatter(offsets: np.ndarray, heads: np.ndarray, r: np.ndarray, u: Any, flow: float) -> int:
    """Adds `flow` at each head of u. Self-loops are divided out, so r[u] is left as it was."""
    arc, end, own = np.uint64(offsets[u]), np.uint64(offsets[u + ONE]), r[u]
    length = np.int64(end - arc)
    while arc < end:
        r[heads[arc]] += flow
        arc += ONE
    r[u] = own
    return length


@numba.njit(**_FAST)
def _residual(
    offsets: np.ndarray, heads: np.ndarray, scale: np.ndarray, rhs: np.ndarray, x: np.ndarray
) -> np.ndarray:
    r = rhs - x
    for u in range(np.uint64(x.size)):
        _scatter(offsets, heads, r, u, scale[u] * x[u])
    return r


@numba.njit(**_FAST)
def _scan_push(
    offsets: np.ndarray,
    heads: np.ndarray,
    scale: np.ndarray,
    rhs: np.ndarray,
    limits: np.ndarray,
    omega: float,
    x: np.ndarray,
) -> tuple[float, int]:
    """Solves x = rhs + A^T (scale * x) in place, from a guess, until every |r| is within its limit.

    Returns the greatest ratio of a fresh residual to its limit, and the arc updates.
    """
    n, r = np.uint64(x.size), _residual(offsets, heads, scale, rhs, x)
    updates, pushed = 2 * heads.size, heads.size
    while 20 * pushed >= heads.size > 0:
        pushed = 0
        for u in range(n):
            if abs(r[u]) > limits[u]:
                amount = omega * r[u]
                x[u], r[u] = x[u] + amount, r[u] - amount
                pushed += _scatter(offsets, heads, r, u, scale[u] * amount)
        updates += pushed
    marks = np.zeros((x.size + 7) // 8 * 8, np.uint8)
    for u in range(n):
        marks[u] = abs(r[u]) > limits[u]
    words, is_active = marks.view(np.uint64), True
    while is_active:
        is_active = False
        for word in range(np.uint64(words.size)):
            if not words[word]:
                continue
            for u in range(word * np.uint64(8), (word + ONE) * np.uint64(8)):
                if marks[u] and abs(r[u]) > limits[u]:
                    amount, is_active = omega * r[u], True
                    x[u], r[u] = x[u] + amount, r[u] - amount
                    updates += _scatter(offsets, heads, r, u, scale[u] * amount)
                    for arc in range(offsets[u], offsets[u + ONE]):
                        marks[heads[arc]] = 1
                else:
                    marks[u] = 0
    r, worst = _residual(offsets, heads, scale, rhs, x), 0.0
    for u in range(n):
        worst = max(worst, abs(r[u]) / limits[u])
    return worst, updates


@numba.njit(**_FAST)
def _coefficients(
    offsets: np.ndarray, heads: np.ndarray, resistance: np.ndarray, loops: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """Absorption, each arc's share, and the mean absorption weighted by out-degree plus 1."""
    absorb, scale, mean = np.empty(resistance.size), np.empty(resistance.size), 0.0
    for u in range(np.uint64(resistance.size)):
        degree, alpha, loop = np.int64(offsets[u + ONE] - offsets[u]), resistance[u], 0
        for arc in range(offsets[u], offsets[u + ONE] if loops else offsets[u]):
            loop += heads[arc] == u
        scale[u] = (1 - alpha) / (degree - (1 - alpha) * loop) if degree > loop else 0.0
        absorb[u] = 1 - scale[u] * (degree - loop)
        mean += absorb[u] * (degree + 1)
    return absorb, scale, mean / (resistance.size + heads.size)


@numba.njit(**_FAST)
def _scan_centrality(
    offsets: np.ndarray, heads: np.ndarray, resistance: np.ndarray, directed: bool, loops: bool
) -> tuple[np.ndarray, float, int]:
    n, (absorb, scale, mean) = resistance.size, _coefficients(offsets, heads, resistance, loops)
    degrees = np.zeros(n, np.uint32) if directed else offsets[1:] - offsets[:-1]
    for arc in range(heads.size if directed else 0):
        degrees[heads[arc]] += 1
    x, total, slope = np.empty(n), 0.0, (1 - mean) / mean * n / heads.size
    for u in range(n):
        x[u] = 1 + slope * degrees[u]
        total += absorb[u] * x[u]
    x *= n / total
    omega = 1.0 if directed else 2 / (1 + np.sqrt(mean * (2 - mean)))
    worst, updates = _scan_push(offsets, heads, scale, np.ones(n), np.full(n, TOLERANCE), omega, x)
    return absorb * x, worst, updates


def _unsigned(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    return matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32)


def scan_select(
    matrix: Any, opinions: np.ndarray, resistance: np.ndarray, k: int, directed: bool, loops: bool
) -> tuple[np.ndarray, float, int]:
    """The top k by the scan push on one thread, its residual over 1e-3, and its arc updates.

    It checks nothing, ignores weights, and is told whether the graph is directed or has self-loops.
    """
    rho, worst, updates = _scan_centrality(*_unsigned(matrix), resistance, directed, loops)
    return np.argpartition(rho * (opinions - 1), k)[:k], worst, updates


@numba.njit(**_FAST)
def _scan_equilibrium(
    offsets: np.ndarray,
    heads: np.ndarray,
    opinions: np.ndarray,
    resistance: np.ndarray,
    atol: float,
    loops: bool,
) -> tuple[np.ndarray, float, int]:
    n, (absorb, scale, mean) = resistance.size, _coefficients(offsets, heads, resistance, loops)
    rhs, limits, held, absorbed = np.empty(n), np.empty(n), 0.0, 0.0
    for u in range(n):
        scale[u], size = max(scale[u], 1e-30), offsets[u + 1] - offsets[u] + 1.0
        rhs[u], limits[u] = absorb[u] * opinions[u] / scale[u], atol * absorb[u] / scale[u]
        held, absorbed = held + size * absorb[u] * opinions[u], absorbed + size * absorb[u]
    x = rhs + held / absorbed * (1 - absorb) / scale
    omega = 2 / (1 + np.sqrt(mean * (2 - mean)))
    worst, updates = _scan_push(offsets, heads, scale, rhs, limits, omega, x)
    return x * scale, worst, updates


def scan_equilibrium(
    matrix: Any, opinions: np.ndarray, resistance: np.ndarray, atol: float, loops: bool
) -> tuple[np.ndarray, float, int]:
    """The same loop for a symmetric matrix, on which z / scale solves a system of that form."""
    return _scan_equilibrium(*_unsigned(matrix), opinions, resistance, atol, loops)


def script(edges: Path, values: Path, k: int) -> list[int]:
    """The nodes that `script.py` chooses, in a process of its own."""
    words = [sys.executable, Path(__file__).with_name("script.py"), edges, values, str(k)]
    return json.loads(subprocess.check_output(words))
