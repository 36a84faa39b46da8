"""Each constraint and objective against brute force, alone and combined."""

import itertools
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopinion as gop
from gpuopinion.methods.knapsack import Knapsack

from . import reference
from .reference import fractions, holds, tiny_models

CLOSE = Fraction(1, 10**8)


def subsets(nodes):
    return (list(s) for size in range(len(nodes) + 1) for s in itertools.combinations(nodes, size))


def check_against_brute_force(backend, model, data):
    adjacency, graph, opinions, resistance = model
    n, draw = graph.n_nodes, data.draw

    def maybe(strategy):
        return draw(st.none() | strategy)

    def per_node(values):
        return st.lists(values, min_size=n, max_size=n).map(np.array)

    goal = draw(st.sampled_from(["max", "min"]))
    options = {
        "candidates": maybe(st.sets(st.integers(0, n - 1))),
        "exclude": maybe(st.lists(st.integers(0, n - 1), max_size=2)),
        "audience": maybe(per_node(st.sampled_from([0.0, 0.0, 1.0, 3.5])).filter(np.any)),
        "target": maybe(st.floats(0, 1) | per_node(st.floats(0, 1))),
        "ranked": draw(st.booleans()),
    }
    allowed = set(range(n) if options["candidates"] is None else options["candidates"])
    allowed = sorted(allowed - set(options["exclude"] or []))
    audience = fractions(np.ones(n) if options["audience"] is None else options["audience"])
    rho, sign = audience @ reference.exact_matrix(adjacency, resistance), 1 if goal == "max" else -1
    end = float(goal == "max") if options["target"] is None else options["target"]
    shift = sign * (fractions(np.broadcast_to(end, n)) - fractions(opinions))
    gains, before = rho * np.maximum(shift, 0), rho @ fractions(opinions)
    limit = draw(st.sampled_from(["k", "budget", "reach"]))
    if limit == "k":
        options["k"] = draw(st.integers(0, len(allowed)))
    elif limit == "budget":
        options["costs"] = draw(per_node(st.sampled_from([0, 1, 1, 2, 2.5, 7.25])))
        options["budget"] = draw(st.sampled_from([0, 1, 3, 4.75, 100]))
    else:
        options["reach"] = draw(st.floats(0, 1))

    def surplus(chosen):
        return sign * (before / sum(audience) - Fraction(options["reach"])) + sum(
            gains[chosen]
        ) / sum(audience)

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*not certified")
            best = gop.select(graph, opinions, resistance, goal=goal, backend=backend, **options)
    except gop.InputError as error:
        assert "no set can" in str(error)
        assert surplus(allowed) < 0
        return
    chosen = best.nodes.tolist()
    assert len(set(chosen)) == len(chosen)
    assert set(chosen) <= set(allowed)
    assert holds(best.lower, gains[chosen], best.upper)
    assert holds(best.opinion_before.lower, before, best.opinion_before.upper)
    after = before + sign * sum(gains[chosen])
    assert holds(best.opinion_after.lower, after, best.opinion_after.upper)
    if limit == "budget":
        assert best.cost == options["costs"][chosen].sum() <= options["budget"]
        rivals = [s for s in subsets(allowed) if options["costs"][s].sum() <= options["budget"]]
    else:
        assert len(chosen) == options.get("k", len(chosen))
        rivals = [s for s in subsets(allowed) if len(s) == len(chosen)]
    loss = max(sum(gains[rival]) for rival in rivals) - sum(gains[chosen])
    assert loss <= best.regret
    if best.certified:
        assert loss <= CLOSE * sum(gains[chosen])
        if options["ranked"]:
            assert all(a >= b * (1 - CLOSE) for a, b in itertools.pairwise(gains[chosen]))
        if limit == "reach":
            assert surplus(chosen) >= -CLOSE
            assert all(surplus(s) < 0 for s in subsets(allowed) if len(s) < len(chosen))
    else:  # only the limits of float64 may stand in the way
        assert resistance.min() < 1e-3 or best.regret < 1e-9


@settings(max_examples=300)
@given(tiny_models(), st.data())
def test_every_combination_against_brute_force(cpu, model, data):
    check_against_brute_force(cpu, model, data)


@settings(max_examples=12)
@given(tiny_models(), st.data())
def test_combinations_on_every_backend(backend, model, data):
    check_against_brute_force(backend, model, data)


@pytest.mark.parametrize("seed", range(6))
def test_knapsack_against_dynamic_programming(seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 60, 3000)
    values = costs * rng.uniform(1 - 0.1 * seed, 1.1, 3000)
    table = np.zeros(501)
    for cost, value in zip(costs, values, strict=True):
        table[cost:] = np.maximum(table[cost:], table[:-cost] + value)
    knapsack = Knapsack(values, costs * 1.0, 500.5)
    chosen, ceiling = knapsack.solve(1e-9)
    unaided, bound = knapsack.search(0.0, 1e-9)
    assert values[unaided].sum() == pytest.approx(table[-1], rel=1e-9)
    assert bound >= table[-1]
    assert costs[chosen].sum() <= 500
    assert values[chosen].sum() == pytest.approx(table[-1], rel=1e-9)
    assert table[-1] <= ceiling <= table[-1] * (1 + 2e-9)


def test_a_budget_of_decimals_and_ties():
    best = gop.select(reference.regular("ring", 5000), 0.5, 0.3, costs=0.1, budget=0.3)
    assert best.certified
    assert best.nodes.tolist() == [0, 1, 2]


def test_an_audience_that_hears_few(backend):
    graph = gop.Graph.from_edges([("a", "b"), ("b", "c"), ("d", "e"), ("e", "d"), ("c", "d")])
    resistance = {"a": 0.5, "b": 0.5, "c": 1.0, "d": 0.1, "e": 0.1}
    best = gop.select(graph, 0.0, resistance, 4, audience=["a"], backend=backend, ranked=True)
    assert best.certified
    assert best.nodes.tolist() == ["a", "b", "c", "d"]
    assert best.gains == pytest.approx([0.5, 0.25, 0.25, 0], abs=1e-6)
    assert best.upper[3] == 0


@pytest.mark.parametrize(
    "audience",
    [
        [0, 2],
        {0, 2},
        {0: "a", 2: "b"}.keys(),
        nx.Graph([(0, 2)]).nodes,
        iter([2, 0]),
        {0: 1, 2: 1},
        [1, 0, 1, 0],
        np.array([1.0, 0, 1, 0]),
        [True, False, True, False],
    ],
)
def test_forms_of_an_audience(audience):
    best = gop.select(np.zeros((4, 4)), [0.1, 0.2, 0.3, 0.4], 0.5, 2, audience=audience)
    assert best.nodes.tolist() == [0, 2]
    assert best.opinion_before.value == pytest.approx(0.4)


def test_topics_share_one_solve(backend):
    graph = reference.random_graph(700, 2500)
    resistance = reference.random_values(700)[1]
    topics = np.random.default_rng(1).random((700, 5))
    topics[:, 4] = np.where(np.arange(700) % 50, 1, 0.5)  # the most central have nothing to give
    rho = reference.centrality(graph, resistance)
    answers = gop.Selector(graph, resistance, backend).select_many(topics, 6)
    for best, opinions in zip(answers, topics.T, strict=True):
        assert best.certified
        assert set(best.nodes) == set(np.argsort(-rho * (1 - opinions))[:6])
        assert best.opinion_before.lower <= rho @ opinions <= best.opinion_before.upper
    assert answers[0].stats.sweeps < 30


def test_topics_in_a_frame_go_by_label():
    selector = gop.Selector(gop.Graph(np.zeros((2, 2)), nodes=["a", "b"]), 0.5)
    frame = pd.DataFrame({"tax": [0.1, 0.9], "rail": [0.8, 0.3]}, index=["b", "a"])
    assert [best.nodes[0] for best in selector.select_many(frame, 1)] == ["b", "a"]
    with pytest.raises(gop.InputError, match=r"column 1.*node 'b' has nan"):
        selector.select_many([[0, 0], [0, np.nan]], 1)


def test_explain_is_a_column_of_the_matrix(backend):
    graph = reference.random_graph(200, 900, weighted=True)
    resistance = reference.random_values(200)[1]
    matrix = reference.influence_matrix(graph, resistance)
    node = int(matrix.sum(axis=0).argmax())
    moved = gop.Selector(graph, resistance, backend).explain(node, atol=1e-5)
    assert holds(moved.lower - 1e-15, matrix[:, node], moved.upper + 1e-15)
    np.testing.assert_allclose(moved.values, matrix[:, node], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"k": 1, "reach": 0.6}, "exactly one of"),
        ({"budget": 3}, "go together"),
        ({"budget": -1, "costs": 1}, "budget must"),
        ({"budget": 1, "costs": [1, -1, 1]}, "node 1 has -1"),
        ({"reach": 1.5}, "reach must"),
        ({"reach": 0.99, "candidates": [0]}, "no set can"),
        ({"k": 2, "candidates": [0]}, "who can be reached"),
        ({"k": 1, "exclude": [9]}, "not in the graph: 9"),
        ({"k": 1, "audience": []}, "nobody"),
        ({"k": 1, "target": 2}, "target must"),
        ({"k": 1, "audience": [0], "method": "rwb"}, "no audience"),
        ({"reach": 0.6, "method": "degree"}, "needs k"),
    ],
)
def test_bad_campaigns(options, message):
    with pytest.raises(gop.InputError, match=message):
        gop.select(np.ones((3, 3)), 0.5, 0.5, **options)
