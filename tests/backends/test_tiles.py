"""The Numba backend's tiles, on graphs large enough to have several parts and tasks."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

import gpuopinion as gop
from gpuopinion.backends.resolver import load

from .. import reference
from ..platforms import with_numba

pytestmark = with_numba


def check_residual(graph, adjoint):
    opinions, resistance = reference.random_values(graph.n_nodes)
    system = load("numba").system(graph.store, resistance, adjoint)
    system.reset(None)
    system.load(opinions)
    system.recompute_residual()
    links = graph.to_scipy()
    links = sparse.csr_array(links - sparse.diags_array(links.diagonal()), dtype=np.longdouble)
    row_scale, x = system.read("row_scale").astype(np.longdouble), opinions.astype(np.longdouble)
    inflow = row_scale * (links @ x) if adjoint else links.T @ (row_scale * x)
    error = np.abs(system.read("r") - (1 + inflow - x))
    assert (error <= (system.row_sum_depth + 4) * 2.0**-53 * (1 + inflow + x)).all()
    return system.layout.tiling.tiled


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize(("weighted", "directed"), [(False, True), (True, True), (False, False)])
def test_every_arc_is_summed_once(adjoint, weighted, directed):
    tiled = check_residual(reference.random_graph(150_001, 700_000, 0, weighted, directed), adjoint)
    assert min(tiled.tiles.starts.shape) > 2 and tiled.tiles.long_rows.size


def test_more_rows_and_a_longer_row_than_sixteen_bits_can_number():
    tiled = check_residual(reference.regular("star", 2_300_000), False)
    assert 2**15 < tiled.sums <= 2**16 and tiled.row_sum_depth > 70


def test_reciprocity_is_judged_node_by_node():
    graph = gop.Graph.from_edges([(0, 1), (1, 0), (1, 2), (3, 2), (2, 4), (4, 2)], nodes=[5])
    assert graph.store.reciprocities().tolist() == [1, 0.5, 1, 0, 1, 0]
    assert graph.store.reciprocity == pytest.approx(4 / 6)


@pytest.mark.parametrize("adjoint", [False, True])
def test_grouping_tasks_changes_no_digit(monkeypatch, adjoint):
    from gpuopinion.backends.numba import block

    found = []
    for width in 1, 3:
        monkeypatch.setattr(block, "_group_width", lambda _, width=width: width)
        graph = reference.random_graph(70_001, 700_000)
        assert min(np.diff(check_residual(graph, adjoint).batches)) > 3
        opinions, resistance = reference.random_values(graph.n_nodes)
        solve = (
            partial(gop.equilibrium, graph, opinions)
            if adjoint
            else partial(gop.structural_centrality, graph)
        )
        found.append(solve(resistance, 1e-3, backend="numba").values)
    np.testing.assert_array_equal(*found)
