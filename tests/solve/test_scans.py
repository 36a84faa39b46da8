"""Scan pushes and the untiled residual, against dense and extended-precision arithmetic."""

import logging
import math

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import gpuopinion as gop
from gpuopinion.backends.protocol import ScanParams
from gpuopinion.backends.resolver import load
from gpuopinion.solve.linear import scans

from .. import reference
from ..platforms import with_numba

pytestmark = with_numba


@pytest.fixture
def two_parts(monkeypatch):
    """Small graphs are split as large ones are."""
    monkeypatch.setattr("gpuopinion.backends.numba.rows.MIN_PARALLEL_WORK", 600)
    monkeypatch.setattr("gpuopinion.backends.numba.rows.CHUNK_WORK", 50)


@pytest.fixture
def strategies(caplog):
    """The names of the strategies that have run."""
    caplog.set_level(logging.DEBUG, "gpuopinion")
    return lambda: {str(record.args[2]) for record in caplog.records if record.args}


def scanning(graph, resistance, adjoint):
    system = load("numba").system(graph.store, resistance, adjoint, for_scans=True)
    system.reset(None)
    return system


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize(("weighted", "directed"), [(False, True), (True, True), (True, False)])
def test_the_untiled_residual_keeps_its_stated_rounding(adjoint, weighted, directed):
    graph = reference.random_graph(30_000, 200_000, 0, weighted, directed, skew=6)
    x, resistance = reference.random_values(graph.n_nodes)
    system = scanning(graph, resistance, adjoint)
    system.load(x - 0.1)
    system.recompute_residual()
    links = graph.to_scipy()
    links = sparse.csr_array(links - sparse.diags_array(links.diagonal()), dtype=np.longdouble)
    scale, x = (
        system.read("row_scale").astype(np.longdouble),
        (x - 0.1).clip(0).astype(np.longdouble),
    )
    inflow = scale * (links @ x) if adjoint else links.T @ (scale * x)
    error = np.abs(system.read("r") - (1 + inflow - x))
    assert (error <= (system.row_sum_depth + 4) * 2.0**-53 * (1 + inflow + x)).all()
    assert system.row_sum_depth < 80 and system.scanner() is not None
    plain = load("scipy").system(graph.store, resistance, adjoint)
    for name in "absorb", "row_scale":
        np.testing.assert_allclose(system.read(name), plain.read(name), rtol=1e-14)


@pytest.mark.parametrize("directed", [False, True])
def test_a_hub_does_not_inflate_the_untiled_residual(directed):
    """A plain sum of these equal terms is off by thousands of roundings."""
    n = 200_001
    pairs = np.stack([np.arange(1, n), np.zeros(n - 1, int)], axis=1)
    system = scanning(gop.Graph.from_edges(pairs, directed=directed), np.full(n, 0.5), False)
    system.load(np.append(0, np.full(n - 1, 0.2)))
    system.recompute_residual()
    error = abs(system.read("r")[0] / math.fsum([1] + [0.1] * (n - 1)) - 1)
    assert error <= (system.row_sum_depth + 4) * 2.0**-53


@pytest.mark.parametrize("guess", [0.0, 0.3])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("adjoint", "directed"), [(False, True), (False, False), (True, False)])
def test_scans_keep_the_residual_and_converge(two_parts, adjoint, directed, weighted, guess):
    graph = reference.random_graph(300, 1500, 1, weighted, directed)
    opinions, resistance = reference.random_values(300)
    resistance[::7] = 1
    system = scanning(graph, resistance, adjoint)
    assert system.rows.n_chunks > 4
    system.reset(opinions, 0.1 if adjoint else None)
    links = reference.dense(graph) * (1 - np.eye(300))
    matrix = system.read("row_scale")[:, None] * links
    matrix = matrix if adjoint else matrix.T
    for scans_allowed, first_guess in (3, guess), (500, 0.0):
        stats = system.scanner().scan(ScanParams(1e-6, 1.1, first_guess, scans_allowed, 0.0, 1e9))
        x, r = system.read("x"), system.read("r")
        # The in-weights behind a guess are in float32.
        np.testing.assert_allclose(r, opinions + matrix @ x - x, atol=1e-3 if guess else 1e-11)
        assert (stats.active_fraction == 0) == (scans_allowed == 500)
    assert system.residual_stats(1e-6).frontier_work == 0


def test_the_thread_count_changes_no_digit(two_parts, monkeypatch, strategies):
    from gpuopinion.backends.numba import threadpool

    found = set()
    for threads in 1, 2, 5, 2:
        monkeypatch.setattr(threadpool.limit, "threads", threads, raising=False)
        matrices = (
            reference.random_graph(4000, 30_000, directed=x).to_scipy() for x in (True, False)
        )
        given = reference.random_values(4000)
        rho = gop.structural_centrality(next(matrices), given[1], backend="numba")
        z = gop.equilibrium(next(matrices), *given, backend="numba")
        found.add(rho.values.tobytes() + z.values.tobytes())
    assert len(found) == 1 and "scan pushes" in strategies()


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(reference.tiny_models())
def test_bounds_from_scans_hold_in_exact_fractions(model):
    adjacency, _, opinions, resistance = model
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scans, "suits", lambda *_: True)  # even where the rule would not scan
        patch.setattr("gpuopinion.solve.linear.strategies.LocalPushes.advance", lambda *_: False)
        matrix, exact = sparse.csr_array(adjacency), reference.exact_matrix(adjacency, resistance)
        best = gop.select(matrix, opinions, resistance, 1, backend="numba")
        z = gop.equilibrium(matrix, opinions, resistance, backend="numba")
    reference.check_selection(best, exact.sum(axis=0), opinions, "max")
    assert reference.holds(z.lower, exact @ reference.fractions(opinions), z.upper)
    assert (z.upper - z.lower).max() <= 2e-8 or resistance.min() < 0.01


def test_only_a_graph_that_serves_one_solve_is_scanned(strategies, caplog):
    graph, given = reference.random_graph(2000, 9000), reference.random_values(2000)
    kept = gop.select(graph, *given, 5, backend="numba")
    gop.select(graph.to_scipy(), given[0], given[1] / 50, 5, backend="numba")
    assert "scan pushes" not in strategies()
    caplog.clear()
    assert list(gop.select(graph.to_scipy(), *given, 5, backend="numba")) == list(kept)
    assert strategies() <= {"scan pushes", "local pushes"} and "scan pushes" in strategies()


def test_divergence_is_noticed_and_the_answer_is_still_proved(monkeypatch, strategies):
    """Over-relaxation diverges on directed triangles, here taken for a symmetric graph."""
    monkeypatch.setattr("gpuopinion.graph.store.Store.reciprocity", 1.0)
    nodes = np.arange(900)
    matrix = sparse.csr_array((np.ones(900), (nodes, nodes // 3 * 3 + (nodes - 1) % 3)))
    _, resistance = reference.random_values(900)
    resistance = 0.06 + resistance / 20
    omegas, sound = [], scans.ScanParams
    monkeypatch.setattr(scans, "ScanParams", lambda *args: omegas.append(args[1]) or sound(*args))
    rho = gop.structural_centrality(matrix, resistance, backend="numba")
    assert omegas[0] > 1.3 and omegas[1] == 1
    assert rho.values == pytest.approx(reference.centrality(matrix.toarray(), resistance), rel=1e-8)


@pytest.mark.parametrize("one_way", [1, 40, 900])
def test_a_graph_that_only_seems_symmetric_is_solved(cpu, monkeypatch, one_way):
    monkeypatch.setattr("gpuopinion.graph.store.Store.reciprocity", 1.0)
    parts = (
        reference.random_graph(400, 900, directed=False),
        reference.random_graph(400, one_way, 1),
    )
    matrix, given = (parts[0].to_scipy() + parts[1].to_scipy()).sign(), reference.random_values(400)
    wanted = reference.influence_matrix(matrix.toarray(), given[1]) @ given[0]
    for graph in matrix, gop.Graph(matrix):
        z = gop.equilibrium(graph, *given, backend=cpu)
        assert reference.holds(z.lower, wanted, z.upper, 1e-13) and (z.upper - z.lower).max() < 2e-8


def test_sweeps_take_over_a_system_that_scans_began(monkeypatch, strategies):
    monkeypatch.setattr(scans, "MAX_SCANS", 2)
    monkeypatch.setattr(scans, "MAX_RUNS", 1)
    graph, given = reference.random_graph(500, 2000, directed=False), reference.random_values(500)
    z = gop.equilibrium(graph.to_scipy(), *given, backend="numba")
    assert z.values == pytest.approx(
        reference.influence_matrix(graph, given[1]) @ given[0], abs=1e-8
    )
    assert {"scan pushes", "Anderson SOR in float32"} <= strategies()


@pytest.mark.parametrize("form", ["sorted", "unsorted", "repeated", "wide"])
def test_a_borrowed_matrix_is_read_right_and_never_changed(cpu, form):
    indices = {"unsorted": [2, 1, 0, 0], "repeated": [1, 1, 0, 0]}.get(form, [1, 2, 0, 0])
    matrix = sparse.csr_array(([1.0, 3, 1, 1], indices, [0, 2, 2, 3, 4]), shape=(4, 4))
    if form == "wide":
        matrix.indices, matrix.indptr = matrix.indices.astype("i8"), matrix.indptr.astype("i8")
    dense, arrays = matrix.toarray(), (matrix.data, matrix.indices, matrix.indptr)
    before = [array.copy() for array in arrays]
    rho = gop.structural_centrality(matrix, 0.4, backend=cpu)
    assert rho.values == pytest.approx(reference.centrality(dense, 0.4))
    assert all(
        np.array_equal(x, y) and x.flags.writeable for x, y in zip(arrays, before, strict=True)
    )
    kept = gop.Selector(matrix, 0.4, cpu)
    matrix.indices[:], matrix.data[:] = 3, 9
    assert np.array_equal(reference.dense(kept.graph), dense)


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_the_peer_gives_the_dense_answers(directed):
    from benchmarks import peers

    graph, given = (
        reference.random_graph(300, 1500, directed=directed),
        reference.random_values(300),
    )
    matrix = reference.influence_matrix(graph, given[1])
    nodes, residual, _ = peers.scan_select(graph.to_scipy(), *given, 3, directed, True)
    assert (
        set(nodes) == set(np.argsort(matrix.sum(axis=0) * (given[0] - 1))[:3]) and residual <= 1.001
    )
    if not directed:
        z = peers.scan_equilibrium(graph.to_scipy(), *given, 1e-8, True)[0]
        assert z == pytest.approx(matrix @ given[0], abs=1e-8)
