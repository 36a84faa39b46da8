"""A changing network answers as a fresh one does."""

import numpy as np
import pytest

import gpuopinion as gop

from .. import reference


def check(selector, adjacency, opinions, resistance, **options):
    rho = reference.centrality(adjacency, resistance)
    gains = rho * (1 - opinions)
    best = selector.select(opinions, 6, **options)
    assert best.certified
    assert set(best.nodes) == set(np.argsort(-gains)[:6])
    assert reference.holds(best.lower, gains[best.nodes], best.upper, 1e-12)
    assert reference.holds(
        best.opinion_before.lower, rho @ opinions, best.opinion_before.upper, 1e-12
    )
    return best


def churn(backend, weighted, directed, steps, every):
    n, rng = 120, np.random.default_rng(5)
    graph = reference.random_graph(n, 700, 2, weighted, directed)
    original = reference.dense(graph)
    adjacency, (opinions, resistance) = original.copy(), reference.random_values(n)
    given = resistance.copy()
    selector = gop.Selector(graph, given, backend)
    check(selector, adjacency, opinions, resistance)
    for step in range(1, steps + 1):
        u, v = rng.integers(0, n, 2).tolist()
        if step % 3 == 0:
            resistance[u] = rng.choice([1.0, 0.01, rng.uniform(0.01, 1)])
            selector.update(resistance={u: resistance[u]})
        elif step % 3 == 1:
            weight = rng.random() + 0.1
            adjacency[u, v] = adjacency[u, v] + weight if weighted else 1
            selector.update(add_edges=[(u, v, weight) if weighted else (u, v)])
        else:
            u, v = rng.choice(np.argwhere(adjacency)).tolist()
            adjacency[u, v] = 0
            selector.update(remove_edges=[(u, v)])
        if not directed:
            adjacency[v, u] = adjacency[u, v]
        if step % every == 0:
            check(selector, adjacency, opinions, resistance)
    np.testing.assert_allclose(reference.dense(selector.graph), adjacency)
    check(selector, adjacency, opinions, resistance, epsilon=1e-10)
    check(selector, adjacency, opinions, resistance, method="exact")
    np.testing.assert_array_equal(reference.dense(graph), original)
    np.testing.assert_array_equal(given, reference.random_values(n)[1])


@pytest.mark.parametrize(("weighted", "directed"), [(False, True), (True, True), (True, False)])
def test_a_few_updates(backend, weighted, directed):
    churn(backend, weighted, directed, 9, 3)


def test_thousands_of_updates(cpu):
    churn(cpu, False, True, 2100, 70)


def test_a_small_change_is_repaired_locally(cpu):
    graph = reference.random_graph(60_000, 600_000, skew=2)
    opinions, resistance = reference.random_values(60_000)
    selector = gop.Selector(graph, resistance, cpu)
    first = selector.select(opinions, 10)
    selector.update(add_edges=[(59_000, 5), (40_000, 9)])
    best = selector.select(opinions, 10)
    assert best.stats.sweeps == 0
    assert best.stats.arc_updates < first.stats.arc_updates / 50
    assert gop.verify(selector.graph, opinions, resistance, best.nodes).optimal


def test_new_labels_become_nodes(backend):
    selector = gop.Selector(gop.Graph.from_edges([("b", "c")]), 0.5, backend)
    assert selector.select(0.0, 1).nodes.tolist() == ["c"]
    selector.update(add_edges=[("c", "a"), ("d", "a")])
    assert selector.graph.nodes.tolist() == ["b", "c", "a", "d"]
    best = selector.select(0.0, 1)
    assert (best.nodes.tolist(), best.gains[0]) == (["a"], pytest.approx(2.25, rel=1e-3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"remove_edges": [(0, 2)]}, "no arc 0 -> 2"),
        ({"remove_edges": [(0, 9)]}, "not in the graph"),
        ({"resistance": {1: -1}}, "node 1 has -1"),
        ({"resistance": {8: 0.5}}, "not in the graph"),
        ({"resistance": [0.5]}, "1 values"),
        ({"add_edges": [(0, 7)]}, "need a resistance"),
        ({"add_edges": [(2, 0), (0, 1, -2)]}, "negative"),
        ({"add_edges": [(2, 0), 5]}, "pairs"),
    ],
)
def test_a_refused_update_changes_nothing(change, message):
    graph = gop.Graph.from_edges([(0, 1), (1, 2)])
    selector = gop.Selector(graph, [0.2, 0.3, 0.4])
    before = selector.select(0.5, 3)
    with pytest.raises(gop.InputError, match=message):
        selector.update(**{"add_edges": [(2, 0)], "resistance": {0: 0.9}} | change)
    assert selector.graph is graph
    np.testing.assert_array_equal(selector.select(0.5, 3).gains, before.gains)
