"""Measures, the inverse, steps and followers, against fractions, NDlib and published values."""

import json
import tracemalloc
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpuopinion as gop

from .. import reference
from ..reference import exact_matrix, fractions, holds

NAMES = "mean", "polarization", "disagreement", "internal_conflict", "controversy"


def by_definition(adjacency, s, z, directed):
    mean = z.sum() / len(z)
    apart = sum(Fraction(adjacency[u, v]) * (z[u] - z[v]) ** 2 for u, v in np.argwhere(adjacency))
    return mean, ((z - mean) ** 2).sum(), apart / (2 - directed), ((z - s) ** 2).sum(), z @ z


@given(reference.tiny_models(), st.booleans())
@pytest.mark.filterwarnings("ignore:rtol")
def test_measures_hold_exactly(model, mutual):
    adjacency, graph, opinions, resistance = model
    if mutual:
        adjacency = adjacency + adjacency.T
        graph = gop.Graph(adjacency)
    s = fractions(opinions)
    wanted = by_definition(adjacency, s, exact_matrix(adjacency, resistance) @ s, graph.directed)
    found = gop.measures(graph, opinions, resistance)
    for name, true in zip(NAMES, wanted, strict=True):
        assert holds(getattr(found, name).lower, true, getattr(found, name).upper), name


@pytest.mark.parametrize("directed", [True, False])
def test_on_every_backend(backend, directed):
    graph = reference.random_graph(60, 200, weighted=directed, directed=directed)
    adjacency, (s, _) = reference.dense(graph), reference.random_values(60)
    classic = 1 / (1 + adjacency.sum(axis=1))
    z = reference.influence_matrix(graph, classic) @ s
    found = gop.measures(graph, s, "classic", backend=backend)
    for name, true in zip(NAMES, by_definition(adjacency, s, z, directed), strict=True):
        assert (getattr(found, name).lower, getattr(found, name).upper) == pytest.approx(
            [true] * 2, 1e-6
        )
    assert gop.internal_opinions(graph, z, "classic", backend).values == pytest.approx(s, abs=1e-10)
    mean = adjacency @ s * classic + classic * s  # the classic model's own form of a step
    assert list(gop.trajectory(graph, s, "classic", 1, backend))[1].values == pytest.approx(
        mean, 1e-12
    )
    assert found.stats.backend == backend


def test_published_measures(data):
    for case in json.loads((data / "published-measures.json").read_text()):
        graph = gop.Graph.from_edges(case["edges"], directed=False)
        found = gop.measures(graph, case["opinions"], "classic")
        for name in NAMES[1:4]:
            assert float(getattr(found, name)) == pytest.approx(case[name], 1e-5)
        assert float(found.disagreement + found.controversy) == pytest.approx(
            case["disagreement_controversy"], 1e-5
        )


def test_classic_resistance():
    network = nx.karate_club_graph()
    assert gop.structural_centrality(network, "classic").values == pytest.approx(np.ones(34))
    with pytest.raises(gop.InputError, match="'classic'"):
        gop.select(network, 0.5, k=1)
    selector = gop.Selector(gop.Graph.from_edges([(0, 1), (1, 2), (2, 0)]), "classic")
    for edge in (0, 2), (1, 7):
        selector.select(0.0, 1)
        selector.update(add_edges=[edge])
        graph = selector.graph
        rho = reference.centrality(graph, 1 / (1 + graph.to_scipy().sum(axis=1)))
        assert selector.select(0.0, graph.n_nodes, epsilon=1e-9).gains == pytest.approx(
            np.sort(rho)[::-1]
        )
    nx.set_node_attributes(network, 1.0, "classic")
    assert gop.equilibrium(network, np.arange(34) / 34, "classic").values == pytest.approx(
        np.arange(34) / 34
    )


@given(reference.tiny_models(), st.integers(1, 63), st.integers(0, 6))
@settings(max_examples=60)
def test_followers_hold_exactly(model, zeros, k):
    adjacency, graph, opinions, resistance = model
    n = len(opinions)
    resistance = np.where(zeros >> np.arange(n) & 1, 0.0, resistance)
    try:
        matrix = exact_matrix(adjacency, resistance)
    except ZeroDivisionError:
        with pytest.raises(gop.InputError, match="no path to a node of positive"):
            gop.select(graph, opinions, resistance, 0)
        return
    with warnings.catch_warnings(action="ignore"):
        best = gop.select(graph, opinions, resistance, min(k, n))
        z = gop.equilibrium(graph, opinions, resistance)
    reference.check_selection(best, matrix.sum(axis=0), opinions, "max")
    assert holds(z.lower, matrix @ fractions(opinions), z.upper)


def test_followers_on_every_backend(backend):
    graph, (opinions, _) = (
        gop.Graph(nx.connected_watts_strogatz_graph(60, 4, 0.3, seed=1)),
        reference.random_values(60),
    )
    resistance = np.where(np.arange(60) % 15, 0, 0.7)
    selector, matrix = (
        gop.Selector(graph, resistance, backend),
        reference.influence_matrix(graph, resistance),
    )
    best = selector.select(opinions, 6)
    assert best.certified and set(best.nodes[:4]) == {0, 15, 30, 45} and not best.upper[4:].any()
    assert selector.explain(15).values == pytest.approx(matrix[:, 15], abs=1e-4)
    with pytest.raises(gop.InputError, match="no path to"):
        selector.update(resistance=0.0)
    with pytest.raises(gop.InputError, match="no resistance of 0"):
        selector.select(opinions, 1, method="forest")
    selector.update(resistance={0: 0.0})
    assert set(selector.select(opinions, 3)) == {15, 30, 45}


@pytest.mark.parametrize("name", ["soc-Slashdot0902.txt.gz", "dblp-2010.txt.gz"])
def test_one_in_a_hundred_is_stubborn(data, name):
    from scipy.sparse.csgraph import connected_components

    graph = gop.read_graph(data / name, "Slashdot" in name)
    links, rng = graph.to_scipy().tocoo(), np.random.default_rng(0)
    groups = connected_components(links, connection="strong")[1]
    leaves = groups[links.row[groups[links.row] != groups[links.col]]]
    resistance = (rng.random(graph.n_nodes) < 0.01).astype(float)
    resistance[np.delete(np.unique(groups, return_index=True)[1], leaves)] = 1
    assert gop.select(graph, rng.random(graph.n_nodes), resistance, 64).certified


@given(reference.tiny_models())
@pytest.mark.filterwarnings("ignore:.*clipped")
def test_the_inverse_and_the_steps_hold_exactly(model):
    adjacency, graph, values, resistance = model
    rows = [
        fractions(row) / sum(fractions(row)) if row.any() else fractions(np.eye(len(row))[u])
        for u, row in enumerate(adjacency)
    ]
    listening, z = np.array(rows), fractions(values)
    alpha = fractions(np.where(adjacency.any(axis=1), resistance, 1))
    found = gop.internal_opinions(graph, values, resistance)
    assert holds(found.lower, ((z - (1 - alpha) * (listening @ z)) / alpha).clip(0, 1), found.upper)
    for step in gop.trajectory(graph, values, resistance, 3):
        assert holds(step.lower, z, step.upper)
        z = alpha * fractions(values) + (1 - alpha) * (listening @ z)


def test_what_cannot_be_explained_is_counted():
    graph, s = gop.Graph(nx.path_graph(4)), [0, 1, 0, 1]
    assert gop.internal_opinions(
        graph, gop.equilibrium(graph, s, 0.1), 0.1
    ).values == pytest.approx(s, abs=1e-6)
    with pytest.warns(UserWarning, match="2 of 4"):
        assert gop.internal_opinions(graph, [0, 0, 1, 1], 0.5).values.tolist() == [0, 0, 1, 1]


@pytest.mark.filterwarnings("ignore")
def test_each_step_is_ndlibs():
    from ndlib.models import ModelConfig
    from ndlib.models.opinions import FJModel

    network, (opinions, resistance) = (
        nx.gnp_random_graph(40, 0.06, 2, True),
        reference.random_values(40),
    )
    network.add_edge(3, 3)
    model, config = FJModel(network.reverse()), ModelConfig.Configuration()
    for node in network:
        config.add_node_configuration("stubbornness", node, resistance[node])
    model.set_initial_status(config)
    model.status, model.initial_status = dict(enumerate(opinions)), dict(enumerate(opinions))
    for z in gop.trajectory(network, opinions, resistance, 70):
        model.iteration()
        assert z.to_dict() == pytest.approx(model.status, abs=1e-12)


def test_steps_take_no_more_memory():
    graph, peaks = reference.random_graph(30_000, 4000), []
    for steps in 70, 70, 300:
        tracemalloc.start()
        for _ in gop.trajectory(graph, 0.5, 0.5, steps, "scipy"):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_time_limit_leaves_true_bounds(backend):
    graph, (opinions, _) = (
        reference.random_graph(150, 400, directed=False),
        reference.random_values(150),
    )
    matrix, selector = reference.influence_matrix(graph, 0.001), gop.Selector(graph, 0.001, backend)
    gains = matrix.sum(axis=0) * (1 - opinions)
    with pytest.warns(UserWarning, match="not certified: time_limit=0"):
        best = selector.select(opinions, 5, time_limit=0)
    assert not best.certified and holds(best.lower, gains[best.nodes], best.upper, 1e-9)
    assert np.sort(gains)[-5:].sum() - gains[best.nodes].sum() <= best.regret
    assert selector.select(opinions, 5, time_limit=600).certified
    with pytest.warns(UserWarning, match="time_limit=0"):
        z = gop.equilibrium(graph, opinions, 0.001, backend=backend, time_limit=0)
    assert holds(z.lower, matrix @ opinions, z.upper, 1e-9)


@pytest.mark.filterwarnings("ignore:.*time_limit=0")  # One step is enough on some backends.
def test_a_time_limit_ends_a_solve_whose_first_step_overflows(backend):
    weights = np.array([[1, 1, 0, 0], [1, 1, 1, 1e-300], [0, 1e-300, 1, 0], [0, 1, 0, 1]])
    opinions, resistance = np.array([0.0, 0, 1, 0]), np.array([1, 1, 1e-200, 1e-200])
    z = gop.equilibrium(
        sparse.csr_array(weights), opinions, resistance, backend=backend, time_limit=0
    )
    assert holds(z.lower, exact_matrix(weights, resistance) @ fractions(opinions), z.upper)


def test_a_trajectory_from_another_start():
    graph, (opinions, resistance) = reference.random_graph(30, 90), reference.random_values(30)
    start, links = np.linspace(0, 1, 30), reference.dense(graph)
    first, second = gop.trajectory(graph, opinions, resistance, 1, start=dict(enumerate(start)))
    alpha = np.where(links.any(axis=1), resistance, 1)
    wanted = alpha * opinions + (1 - alpha) * (links @ start) / links.sum(axis=1).clip(1)
    assert first.values.tolist() == start.tolist() and second.values == pytest.approx(wanted)
    with pytest.raises(gop.InputError, match=r"start must lie.*read_values\(values, scale="):
        gop.trajectory(graph, opinions, resistance, start=2 * start - 1)


def test_centrality_for_an_audience(backend):
    graph, (_, resistance) = reference.random_graph(40, 90), reference.random_values(40)
    found = gop.structural_centrality(graph, resistance, backend=backend, audience=[3, 7])
    wanted = reference.influence_matrix(graph, resistance)[[3, 7]].sum(axis=0)
    assert reference.holds(found.lower - 1e-15, wanted, found.upper + 1e-15)
    assert found.values == pytest.approx(wanted, rel=1e-8, abs=1e-13) and (wanted == 0).any()
    with pytest.raises(gop.InputError, match="takes no audience"):
        gop.structural_centrality(graph, resistance, method="rwb", audience=[3])
