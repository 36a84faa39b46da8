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
from gpuopinion.choose.knapsack import Knapsack

from .. import reference
from ..reference import fractions, holds, tiny_models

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
        reduce_items = [
            s for s in subsets(allowed) if options["costs"][s].sum() <= options["budget"]
        ]
    else:
        assert len(chosen) == options.get("k", len(chosen))
        reduce_items = [s for s in subsets(allowed) if len(s) == len(chosen)]
    loss = max(sum(gains[rival]) for rival in reduce_items) - sum(gains[chosen])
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
    chosen, upper_bound = knapsack.solve(1e-9)
    unaided, bound = knapsack.search(0.0, 1e-9)
    assert values[unaided].sum() == pytest.approx(table[-1], rel=1e-9)
    assert bound >= table[-1]
    assert costs[chosen].sum() <= 500
    assert values[chosen].sum() == pytest.approx(table[-1], rel=1e-9)
    assert table[-1] <= upper_bound <= table[-1] * (1 + 2e-9)


@pytest.mark.parametrize("budget", [0, 3, 40, 9000])
@pytest.mark.parametrize("options", [{}, {"audience": range(0, 6000, 3), "exclude": [0, 1]}])
def test_a_budget_among_thousands_against_dynamic_programming(budget, options):
    graph, (opinions, resistance) = (
        reference.random_graph(6000, 20_000),
        reference.random_values(6000),
    )
    costs = np.random.default_rng(0).integers(1, 9, 6000) * (np.arange(6000) % 1000 > 0)
    selector = gop.Selector(graph, resistance)
    every = selector.select(
        opinions, 6000 - len(options.get("exclude", [])), epsilon=1e-10, **options
    )
    table = np.zeros(budget + 1)
    for cost, gain in zip(costs[every.nodes], every.gains, strict=True):
        table[cost:] = np.maximum(table[cost:], table[: max(table.size - cost, 0)] + gain)
    best = gop.select(graph, opinions, resistance, costs=costs, budget=budget, **options)
    assert best.certified and best.cost <= budget
    assert every.gains[np.isin(every.nodes, best.nodes)].sum() == pytest.approx(table[-1], rel=3e-9)


def test_a_budget_of_decimals_and_ties():
    best = gop.select(reference.regular("ring", 5000), 0.5, 0.3, costs=0.1, budget=0.3)
    assert best.certified
    assert best.nodes.tolist() == [0, 1, 2]


@pytest.mark.parametrize("directed", [True, False])
def test_a_ranked_budget_through_a_chain_of_ties(directed):
    graph = gop.Graph.from_edges([(i, i + 1) for i in range(99)], directed=directed)
    best = gop.select(graph, 0.5, 0.5, costs=1, budget=100, ranked=True)
    gains = reference.centrality(graph, np.full(100, 0.5))[best.nodes]
    assert (best.certified, best.nodes.size) == (True, 100)
    assert (gains[:-1] >= gains[1:] * (1 - 2.1e-9)).all()


@pytest.mark.parametrize("over", [5e-12, 1.1e-12, 7e-13, 5e-13, 2e-13, 0])
def test_costs_that_all_but_fit(over):
    best = gop.select(np.zeros((3, 3)), [0, 0.1, 0.9], 0.5, costs=[0.5, 0.5 + over, 0.1], budget=1)
    assert best.certified
    assert best.cost <= 1 + 1e-12
    if not 4e-13 < over < 1e-12:  # there it may pass the budget, and need not
        assert best.nodes.tolist() == ([0, 2] if over > 1e-12 else [0, 1])


@pytest.mark.parametrize("unit", [1.1, 0.07, 1 / 3, 1e-9])
def test_the_unit_of_cost_changes_nothing(unit, capfd):
    graph = gop.Graph(nx.barabasi_albert_graph(2000, 3, 1))
    degrees = graph.to_scipy().sum(axis=1)
    whole, scaled = (
        gop.select(graph, 0.5, 0.05, costs=degrees * x, budget=300.5 * x) for x in (1, unit)
    )
    assert whole.certified and scaled.certified
    assert (scaled.nodes.tolist(), scaled.regret) == (whole.nodes.tolist(), whole.regret)
    assert capfd.readouterr().out == ""


def test_costs_in_proportion_to_gains(capfd):
    graph, resistance = reference.random_graph(300, 1500), reference.random_values(300)[1]
    rho = reference.centrality(graph, resistance)
    best = gop.select(graph, 0.0, resistance, costs=rho, budget=40)
    assert best.certified
    assert 40 * (1 - 2e-9) <= rho[best.nodes].sum() <= 40 * (1 + 1e-12)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("goal", ["max", "min"])
def test_a_reach_spends_its_tolerance_once(goal):
    opinions, level = np.repeat([0.56, 0.52], 5), 0.865
    if goal == "min":
        opinions, level = 1 - opinions, 0.2215 / 1.1
    best = gop.select(np.zeros((10, 10)), opinions, 0.5, goal=goal, reach=level, tie_rtol=0.1)
    assert (best.certified, best.nodes.tolist()) == (True, [5, 6, 7, 8, 9])
    assert best.opinion_after.value == pytest.approx(7.8 if goal == "max" else 2.2)


@pytest.mark.parametrize("resistance", [0.5, [0.5, 1, 0.5, 0.5, 0.5]])
def test_verify_knows_whom_an_audience_cannot_hear(resistance):
    graph = gop.Graph.from_edges([(0, 1), (1, 2), (3, 4), (4, 3), (3, 0)])
    for nodes in [0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2]:
        check = gop.verify(graph, 0.0, resistance, nodes, audience=[0])
        assert (check.optimal, check.regret) == (True, 0)
    assert not gop.verify(graph, 0.0, resistance, [0, 2, 3, 4], audience=[0]).optimal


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


@pytest.mark.parametrize("solved", [False, True])
@pytest.mark.parametrize(("n", "resistance"), [(10, 1e-4), (3000, 0.01)])
def test_explain_is_no_slower_or_looser_than_the_equilibrium(cpu, solved, n, resistance):
    graph = reference.regular("cycle", n) if n == 10 else reference.random_graph(n, 6 * n)
    node, selector = (
        int(graph.to_scipy().sum(axis=0).argmax()),
        gop.Selector(graph, resistance, cpu),
    )
    if solved:
        selector.select(0.5, n)
    moved = selector.explain(node)
    solve = gop.equilibrium(graph, np.arange(n) == node, resistance, 1e-4, cpu)
    assert (moved.upper - moved.lower).max() <= 2e-4
    assert (moved.lower <= solve.upper).all() and (solve.lower <= moved.upper).all()
    assert moved.stats.arc_updates <= solve.stats.arc_updates + 60_000


def test_explain_is_local_for_somebody_little_heard(cpu):
    selector = gop.Selector(reference.regular("path", 100_000), 0.5, cpu)
    selector.select(0.5, 1)
    moved = selector.explain(50)
    assert holds(moved.lower[:51], 0.5 ** np.arange(51, 0, -1), moved.upper[:51])
    assert moved.stats.arc_updates < 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"k": 1, "reach": 0.6}, "exactly one of"),
        ({"budget": 3}, "given together"),
        ({"budget": -1, "costs": 1}, "budget must"),
        ({"budget": 1, "costs": [1, -1, 1]}, "node 1 has -1"),
        ({"reach": 1.5}, "reach must"),
        ({"reach": 0.99, "candidates": [0]}, "no set can"),
        ({"k": 2, "candidates": [0]}, "number of candidates"),
        ({"k": 1, "exclude": [9]}, "not in the graph: 9"),
        ({"k": 1, "audience": []}, "audience is empty"),
        ({"k": 1, "target": 2}, "target must"),
        ({"k": 1, "audience": [0], "method": "rwb"}, "no audience"),
        ({"reach": 0.6, "method": "degree"}, "needs k"),
    ],
)
def test_bad_campaigns(options, message):
    with pytest.raises(gop.InputError, match=message):
        gop.select(np.ones((3, 3)), 0.5, 0.5, **options)


@pytest.mark.parametrize("resistance", [0.5, 0.01])
@pytest.mark.parametrize("level", [0.0, 1e-300, 1e-12, 1e-7])
@pytest.mark.parametrize("tie_rtol", [1e-9, 0])
def test_a_level_near_the_goal_is_certified(resistance, level, tie_rtol):
    graph, (opinions, _) = reference.random_graph(200, 700), reference.random_values(200)
    opinions[:20] = 0
    best = gop.select(graph, opinions, resistance, goal="min", reach=level, tie_rtol=tie_rtol)
    assert best.certified and sorted(best) == list(range(20, 200))
    best = gop.select(graph, 1 - opinions, resistance, reach=1 - level, tie_rtol=tie_rtol)
    assert best.certified and len(best) == 180


@pytest.mark.parametrize("options", [{}, {"target": 1e-11}, {"exclude": [0]}])
def test_a_level_near_zero_leaves_out_exactly_those_that_it_can(options):
    graph, opinions = (
        reference.random_graph(30, 90),
        np.append(10.0 ** -np.arange(14, 4, -1), [1] * 20),
    )
    rho = reference.centrality(graph, 0.3)
    gains = rho * (opinions - options.get("target", 0)).clip(0)
    gains[options.get("exclude", [])] = 0
    left = rho @ np.minimum(opinions, options.get("target", 0)) + np.cumsum(np.sort(gains))
    best = gop.select(graph, opinions, 0.3, goal="min", reach=1e-9, **options)
    assert best.certified and len(best) == (left > 30e-9).sum()
