"""Direct solves on the host: `method="exact"`, and the rescue where iteration crawls."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..arcs import Arcs
from ..arrays import Array
from ..backends.common import fold_loops, out_weights

Solve: TypeAlias = Callable[[Array], Array]

EXACT_NODES = 10_000  # a dense factorisation of this size takes 800 MB and some seconds
RESCUE_NODES = 4_000
NARROW_ARCS = 50_000_000
NARROW_FLOPS, NARROW_FILL = 4e9, 6e7


def factorise(arcs: Arcs, resistance: Array, adjoint: bool, dense_up_to: int) -> Solve | None:
    """A solver for the system, or None if a factorisation would be slow or is singular."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    n = arcs.n_nodes
    if arcs.n_arcs > NARROW_ARCS and n > dense_up_to:
        return None
    links = arcs.without_loops().to_scipy()
    order = _narrow_order(links)
    if order is None and n > dense_up_to:
        return None
    share = fold_loops(resistance, *out_weights(arcs))[1]
    matrix = sparse.eye_array(n) - sparse.diags_array(share) @ links
    matrix = sparse.csr_array(matrix if adjoint else matrix.T)
    if order is None:
        # `lu_factor` warns of a singular matrix, which the residual will show anyway.
        dense = linalg.lapack.dgetrf(matrix.toarray(order="F"), overwrite_a=True)[:2]
        return lambda b: np.asarray(linalg.lu_solve(dense, b, check_finite=False))
    try:
        # An M-matrix needs no pivoting, so the fill stays inside the envelope.
        factors = splu(
            matrix[order][:, order].tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    back = np.argsort(order)
    return lambda b: np.asarray(factors.solve(b[order])[back])


def _narrow_order(links: Any) -> Array | None:
    """Reverse Cuthill-McKee, if the envelope that it leaves is cheap to factorise."""
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n = links.shape[0]
    pattern = links.astype(np.bool_)
    pattern = sparse.csr_array(pattern + pattern.T + sparse.eye_array(n, dtype=np.bool_))
    order: Array = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    firsts = np.minimum.reduceat(np.argsort(order)[pattern.indices], pattern.indptr[:-1])
    fronts = np.cumsum(np.bincount(firsts, minlength=n) - 1.0)
    return order if fronts.sum() <= NARROW_FILL and (fronts**2).sum() <= NARROW_FLOPS else None
