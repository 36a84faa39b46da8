"""No interval may miss, no regret may be too small, and a certified set is optimal."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopinion as gop
from gpuopinion.solve.linear import estimate, global_inf_approx

from .. import reference
from ..platforms import with_numba
from ..reference import check_selection, fractions, holds, tiny_models


@settings(max_examples=150)
@given(tiny_models(), st.data())
def test_selection_against_fractions(cpu, model, data):
    adjacency, graph, opinions, resistance = model
    k = data.draw(st.integers(0, graph.n_nodes))
    goal = data.draw(st.sampled_from(["max", "min"]))
    choices = [{}, {"epsilon": 0.5}, {"method": "exact"}, {"ranked": True}]
    if resistance.min() > 1e-3:
        choices += [{"accelerate": False}, {"accelerate": False, "epsilon": 0.5}]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = data.draw(st.sampled_from(choices))
        best = gop.select(graph, opinions, resistance, k, goal, backend=cpu, **options)
    assert [("not certified" in str(w.message)) for w in caught] == [True] * (not best.certified)
    check_selection(best, reference.exact_matrix(adjacency, resistance).sum(axis=0), opinions, goal)


@settings(max_examples=100)
@given(tiny_models(), st.sampled_from([0.5, 1e-3, 1e-8, 1e-17]))
@pytest.mark.filterwarnings("ignore:.*cannot be met in float64")
def test_node_values_against_fractions(cpu, model, tolerance):
    adjacency, graph, opinions, resistance = model
    matrix = reference.exact_matrix(adjacency, resistance)
    rho = gop.structural_centrality(graph, resistance, tolerance, backend=cpu)
    assert holds(rho.lower, matrix.sum(axis=0), rho.upper)
    z = gop.equilibrium(graph, opinions, resistance, tolerance, backend=cpu)
    assert holds(z.lower, matrix @ fractions(opinions), z.upper)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([1e-6, 0.01, 0.5]))
def test_selection_against_a_dense_solve(cpu, seed, weighted, directed, least):
    graph = reference.random_graph(150, 500, seed, weighted, directed)
    opinions = reference.random_values(150, seed)[0]
    resistance = gop.distributions.exponential(150, seed, low=least)
    gains = reference.centrality(graph, resistance) * (1 - opinions)
    best = gop.select(graph, opinions, resistance, seed % 40, backend=cpu)
    assert best.certified
    assert set(best.nodes) == set(np.argsort(-gains)[: seed % 40])
    assert holds(best.lower, gains[best.nodes], best.upper, 1e-10)


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_near_tie_is_settled_by_targeted_refinement(backend, accelerate):
    n, k = 400, 5
    graph = reference.random_graph(n, 900, 3, skew=1)
    opinions, resistance = reference.random_values(n, 3)
    rho = reference.centrality(graph, resistance)
    ranking = np.argsort(-rho * (1 - opinions))
    last, next_ = ranking[k - 1 : k + 1]
    opinions[last] = 1 - rho[next_] * (1 - opinions[next_]) * (1 + 1e-5) / rho[last]
    best = gop.select(graph, opinions, resistance, k, backend=backend, accelerate=accelerate)
    assert best.certified
    assert set(best.nodes) == set(ranking[:k])
    assert holds(best.lower, (rho * (1 - opinions))[best.nodes], best.upper, 1e-13)
    assert best.stats.refined >= 2 or backend == "dask"


def test_as_published_only_pushes(backend):
    graph = reference.random_graph(200, 900)
    opinions, resistance = reference.random_values(200)
    selector = gop.Selector(graph, resistance, backend)
    assert selector.select(opinions, 5, accelerate=False).stats.sweeps == 0
    residual_stats = selector._changing.built.uniform_centrality("published").proof().residual_stats
    # CUDA takes the residual afresh, since it does not trust the card, and that rounds.
    assert -1e-12 * (backend == "cuda") <= residual_stats.sum_neg <= 0 < residual_stats.sum_pos


@pytest.mark.parametrize("shape", ["ring", "star", "grid", "path", "cycle"])
@pytest.mark.parametrize("resistance", [0.5, 0.01])
def test_ties_go_to_the_earlier_node(cpu, shape, resistance):
    graph = reference.regular(shape, 900)
    best = gop.select(graph, 0.5, resistance, 7, backend=cpu)
    assert best.certified
    gains = reference.centrality(graph, resistance) * 0.5
    last = np.sort(gains)[-7]
    above = np.flatnonzero(gains > last * (1 + 1e-9))
    tied = np.flatnonzero(np.abs(gains - last) <= last * 1e-9)
    assert set(best.nodes) == {*above, *tied[: 7 - above.size]}
    assert set(best.tied) == (set(tied) if above.size + tied.size > 7 else set())


@pytest.mark.parametrize("shape", ["ring", "star", "grid", "path", "cycle"])
@with_numba
def test_a_million_ties_cost_few_passes(shape):
    graph = reference.regular(shape, 10**6)
    best = gop.select(graph, 0.5, 0.3, 64, backend="numba")
    assert best.certified
    assert best.stats.arc_updates < 200 * graph.n_arcs


def test_where_float64_cannot_decide_it_says_so(backend):
    with pytest.warns(UserWarning, match="not certified"):
        best = gop.select(reference.regular("ring", 9), 0.5, 0.3, 2, backend=backend, tie_rtol=0)
    assert not best.certified
    assert 0 < best.regret < 1e-11
    assert "Not certified" in str(best)


@pytest.mark.parametrize("resistance", [1e-14, 1e-300, 5e-324])
@pytest.mark.filterwarnings("ignore:.*not certified")
def test_absurd_resistance_ends_with_true_bounds(cpu, resistance):
    adjacency = np.array([[0, 1, 1], [1, 0, 0], [0, 1, 0]])
    opinions, alpha = np.array([0.1, 0.5, 0.3]), np.full(3, resistance)
    best = gop.select(adjacency, opinions, alpha, 1, backend=cpu)
    check_selection(best, reference.exact_matrix(adjacency, alpha).sum(axis=0), opinions, "max")


@pytest.mark.parametrize("scale", [1e-310, 1e308])
def test_extreme_weights(backend, scale):
    adjacency = np.array([[0, 1, 1], [1, 0, 0.5], [0, 1, 1]]) * scale
    rho = gop.structural_centrality(adjacency, 0.2, backend=backend)
    assert holds(rho.lower, reference.exact_matrix(adjacency, [0.2] * 3).sum(axis=0), rho.upper)


@pytest.mark.parametrize(("away", "loop"), [(1e200, 1e-200), (1e-200, 1e200)])
def test_a_weight_that_underflows_beside_its_row(backend, away, loop):
    adjacency = np.roll(np.eye(200), 1, axis=1) * away + np.eye(200) * loop
    rho = gop.structural_centrality(adjacency, 0.5, backend=backend)
    assert holds(rho.lower, np.ones(200), rho.upper)


@pytest.mark.filterwarnings("ignore:.*cannot be met in float64")
def test_a_weight_as_small_as_the_resistance_still_counts(cpu):
    adjacency, resistance = np.array([[1e160, 1.37e-160], [0, 0]]), [1.2e-320, 0.5]
    rho = gop.structural_centrality(adjacency, resistance, backend=cpu)
    assert holds(rho.lower, reference.exact_matrix(adjacency, resistance).sum(axis=0), rho.upper)


def test_ties_round_a_huge_hub(cpu):
    """Every centrality is 1, and the hub has as many visits as it has leaves."""
    graph, opinions = reference.regular("star", 100_001), np.arange(1, 100_002) % 2
    best = gop.select(graph, opinions, 1 / (1 + graph.to_scipy().sum(axis=1)), 4, backend=cpu)
    assert (best.certified, best.nodes.tolist(), best.tied.size) == (True, [1, 3, 5, 7], 50_000)
    assert holds(best.lower, np.ones(4), best.upper, 1e-15)


def test_verify_tells_good_sets_from_bad():
    graph = reference.random_graph(300, 1500, weighted=True)
    opinions, resistance = reference.random_values(300)
    gains = reference.centrality(graph, resistance) * opinions
    ranking = np.argsort(-gains)
    assert gop.verify(graph, opinions, resistance, ranking[:9], goal="min").optimal
    wrong = gop.verify(graph, opinions, resistance, ranking[1:10], goal="min")
    assert not wrong.optimal
    assert wrong.regret == pytest.approx(gains[ranking[0]] - gains[ranking[9]])
    assert wrong.best_gain == pytest.approx(gains[ranking[:9]].sum())
    assert gop.verify(reference.regular("cycle", 5000), 0.5, 1e-4, [17, 4000]).optimal
    with pytest.raises(gop.InputError, match="repeats 3"):
        gop.verify(graph, opinions, resistance, [3, 3])


def test_later_calls_resume(cpu):
    graph = reference.random_graph(500, 4000)
    opinions, resistance = reference.random_values(500)
    selector = gop.Selector(graph, resistance, cpu)
    first = selector.select(opinions, 5)
    resistance[:] = 0.9  # the selector has its own copy
    again = selector.select(opinions, 5)
    assert first.stats.sweeps > 0 == again.stats.sweeps
    assert first.nodes.tolist() == again.nodes.tolist()


@with_numba
def test_pushing_in_slices_costs_no_more_updates(monkeypatch):
    graph, (opinions, resistance) = (
        reference.random_graph(3000, 60_000),
        reference.random_values(3000),
    )
    whole = gop.select(graph, opinions, resistance, 0, backend="numba", accelerate=False)
    monkeypatch.setattr(estimate, "PUSH_SLICE", 10_000)
    monkeypatch.setattr(global_inf_approx, "PUSH_SLICE", 10_000)
    sliced = gop.select(graph, opinions, resistance, 0, backend="numba", accelerate=False)
    assert sliced.stats.arc_updates < 1.2 * whole.stats.arc_updates


@pytest.mark.filterwarnings("ignore:atol")
@pytest.mark.parametrize("resistance", [1e-299, 1e-305, 1e-320])
def test_an_equilibrium_holds_at_a_resistance_near_underflow(cpu, resistance):
    z = gop.equilibrium(1 - np.eye(3), [0.2, 0.3, 1], resistance, backend=cpu)
    assert (z.lower <= 0.5).all() and (z.upper >= 0.5).all()


def test_a_weight_that_vanishes_beside_a_loop_overflows_nothing(cpu):
    found = gop.measures([[1e308, 1e-300], [1, 0]], [0, 1], 0.5, backend=cpu)
    assert found.mean.value == pytest.approx(0.25)
