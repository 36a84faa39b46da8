"""What gpuopinion is measured against: the paper's pseudocode, and SciPy at its best."""

from collections.abc import Callable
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
