"""A right-hand side on a few nodes gets pushes if it stays local, and sweeps if it spreads."""

import numpy as np
import pytest
from scipy import sparse

import gpuopinion as gop
from gpuopinion.solve.linear.estimate import MIN_PUSH_BUDGET

from .. import reference
from ..platforms import with_numba

pytestmark = with_numba

N, CLIQUE = 20_000, 12


@pytest.fixture(scope="module")
def graph():
    """A clique on the first nodes, and a separate random graph."""
    rest = reference.random_graph(N - CLIQUE, 300_000, directed=False, skew=1).to_scipy()
    return gop.Graph(sparse.block_diag([1 - np.eye(CLIQUE), rest], format="csr"), directed=False)


def solved(graph, node):
    """The statistics of an equilibrium in which only `node` has an opinion."""
    opinions, matrix = (np.arange(N) == node) * 1.0, graph.to_scipy()
    z = gop.equilibrium(graph, opinions, 0.5, backend="numba")
    wanted = np.zeros(N)
    for _ in range(50):
        wanted = (opinions + matrix @ wanted / matrix.sum(axis=1)) / 2
    assert reference.holds(z.lower, wanted, z.upper, 1e-13)
    return z.stats


def test_a_local_problem_needs_no_sweep(graph):
    assert solved(graph, 0).sweeps == 0


def test_a_problem_that_spreads_is_soon_left_to_sweeps(graph, caplog):
    caplog.set_level("DEBUG", "gpuopinion.solve")
    assert solved(graph, N - 1).sweeps > 0
    _, _, strategy, _, passes, *_ = caplog.records[0].args
    assert str(strategy) == "local pushes"
    # The count includes one pass for the residual that follows the pushes.
    assert (passes - 1) * graph.n_arcs < 2 * MIN_PUSH_BUDGET
