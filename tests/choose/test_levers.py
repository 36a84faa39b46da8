"""Leaders and tuned resistance, against brute force."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gpuopinion as gop
from gpuopinion.choose.levers import greedy, planning
from gpuopinion.solve.levers.diagonal import GreenDiagonal

from .. import reference

CLOSE = 1e-9  # for the dense solves, at a resistance of 1e-6
pytestmark = pytest.mark.filterwarnings("ignore:not certified")


def led(adjacency, opinions, resistance, leaders, end, weight):
    """The expressed opinions, with the voice as one more node."""
    leaders, s, alpha = list(leaders), np.append(opinions, end), np.append(resistance, 1)
    links = np.pad(adjacency, (0, 1))
    if weight is None:
        s[leaders], alpha[leaders] = end, 1
    else:
        links[leaders, -1] = weight
    return (reference.influence_matrix(links, alpha) @ s)[:-1]


def tiny(adjacency, opinions, resistance):
    adjacency, opinions, resistance = (
        np.array(x, float) for x in (adjacency, opinions, resistance)
    )
    return adjacency, gop.Graph(adjacency), opinions, resistance


def inside(interval, true):
    return interval.lower - CLOSE <= true <= interval.upper + CLOSE


@pytest.fixture(params=["diagonal", "all candidates", "few candidates", "coarse"])
def precision(request, monkeypatch):
    """Tiny graphs are also treated as large ones. Gives how far from the best a step may be."""
    if request.param != "diagonal":
        monkeypatch.setattr(GreenDiagonal, "of", lambda *_: None)
    if request.param in ("few candidates", "coarse"):
        for name in "POOL_EXTRA", "POOL_PER_STEP":
            monkeypatch.setattr(planning, name, 1)
    if request.param == "coarse":
        monkeypatch.setattr(greedy, "FINE_TOL_MAX_SIZE", 0)
    return 0.05 if request.param == "coarse" else 1e-6


@settings(max_examples=60)
@given(
    reference.tiny_models(5),
    st.integers(0, 4),
    st.sampled_from([None, 0.5, 8.0]),
    st.booleans(),
    st.booleans(),
)
def test_leaders(precision, model, k, weight, lowering, with_audience):
    adjacency, graph, opinions, resistance = model
    n, sign, k = len(opinions), 1 - 2 * lowering, min(k, len(opinions))
    weights = 1.0 + with_audience * (np.arange(n) % 3 - 1) * (n > 1)

    def value(leaders):
        return sign * weights @ led(adjacency, opinions, resistance, leaders, 1 - lowering, weight)

    best = gop.select_leaders(
        *model[1:], k, ("max", "min")[lowering], weight, audience=weights if with_audience else None
    )
    for step in range(k):
        before = list(best)[:step]
        gains = [value({*before, v}) - value(before) for v in range(graph.n_nodes)]
        gain = gains[best.nodes[step]]
        assert best.lower[step] - CLOSE <= gain <= best.upper[step] + CLOSE
        assert gain >= max(gains) - precision
    loss = max(map(value, combinations(range(n), k))) - value(best)
    assert (
        len(set(best)) == k and loss <= best.regret + CLOSE and (loss < 1e-7 or not best.certified)
    )
    assert best.regret <= weights.sum() * (1 - lowering) - value(best) + precision
    assert best.proved_share * (value(best) + loss - value([])) <= value(best) - value([]) + CLOSE
    assert best.certified or k != 1 or precision > 1e-6 or resistance.min() < 0.01
    assert inside(best.opinion_before, sign * value([])) and inside(
        best.opinion_after, sign * value(best)
    )


@settings(max_examples=60)
@given(reference.tiny_models(4), st.none() | st.integers(0, 3), st.booleans(), st.booleans())
def test_resistance(precision, model, k, lowering, with_audience):
    adjacency, _, opinions, resistance = model
    n, sign, k = len(opinions), 1 - 2 * lowering, k and min(k, len(opinions))
    weights = 1.0 + with_audience * (np.arange(n) % 3 - 1) * (n > 1)

    def value(alpha):
        return sign * weights @ reference.influence_matrix(adjacency, np.array(alpha)) @ opinions

    goal = ("max", "min")[lowering]
    tuned = gop.tune_resistance(
        *model[1:], k, low=0.1, high=0.9, goal=goal, audience=weights if with_audience else None
    )
    choices = product(*[(0.1, 0.9) if k is None else (0.1, 0.9, own) for own in resistance])
    most = max(value(each) for each in choices if k is None or (each != resistance).sum() <= k)
    loss = most - value(tuned.resistance)
    assert loss <= tuned.regret + CLOSE and (loss < 1e-7 or not tuned.certified)
    assert tuned.certified if k is None else len(tuned) <= k
    assert set(tuned) == set(np.flatnonzero(tuned.resistance != resistance))
    assert inside(tuned.opinion_after, sign * value(tuned.resistance))
    assert inside(tuned.total_gain, value(tuned.resistance) - value(resistance))
    assert tuned.regret <= weights.sum() * (sign * opinions).max() - value(resistance) + precision
    assert tuned.certified or k != 1 or precision > 1e-6 or resistance.min() < 0.01


@settings(max_examples=100)
@given(reference.tiny_models(5), st.integers(1, 5), st.sampled_from([(0.1, 0.9), (0.3, 0.5)]))
@example(tiny([[0, 1, 0], [1, 0, 1], [0, 1, 0]], [0, 0.3, 0.5], [0.5] * 3), 2, (0.1, 0.9))
@example(tiny([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [0.2, 1, 0], [1, 0.1, 1]), 2, (0.3, 0.5))
def test_every_step_of_a_tuning_is_the_best_one(precision, model, k, limits):
    adjacency, graph, opinions, now = model
    k, nodes = min(k, now.size), np.arange(now.size)
    tuned = gop.tune_resistance(graph, opinions, now, k, low=limits[0], high=limits[1])

    def gain(node, alpha):
        changed = np.where(nodes == node, alpha, now)
        return (
            np.diff([reference.centrality(adjacency, x) for x in (now, changed)], axis=0) @ opinions
        )

    for step in range(min(len(tuned) + 1, k)):
        best = max(gain(v, end) for v in np.delete(nodes, tuned.nodes[:step]) for end in limits)
        if step == len(tuned):  # It stopped early.
            assert best <= precision
        else:
            assert gain(tuned.nodes[step], tuned.after[step]) >= best - precision
            now = np.where(nodes == tuned.nodes[step], tuned.after[step], now)


def test_a_batch_takes_the_limit_that_is_better_by_then(precision):
    path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    tuned = gop.tune_resistance(path, [0, 0.3, 0.5], 0.5, 2, low=0.1, high=0.9)
    assert list(tuned) == [0, 1] and tuned.total_gain == pytest.approx(0.3577, abs=1e-3)
    chain = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    tuned = gop.tune_resistance(chain, [0.2, 1, 0], [1, 0.1, 1], 2, low=0.3, high=0.5)
    assert tuned.resistance.tolist() == [0.3, 0.5, 1]


def test_a_wide_tolerance_for_ties_overstates_nothing():
    graph = gop.Graph.from_edges([(0, 1), (1, 2), (2, 3), (3, 4)], directed=False)
    best = gop.select_leaders(graph, 0.0, 0.2, 2, tie_rtol=0.1)
    assert best.proved_share <= 0.878 and not best.certified
    # Persuasion gains 0.95 and 1 here, which tie, and the earlier node wins.
    best = gop.select(np.zeros((2, 2)), [0.05, 0], 0.5, 1, tie_rtol=0.1)
    assert best.certified and list(best) == [0] and best.proved_share <= 0.95
    assert "the optimum gains at most 0.05" in str(best)
    best = gop.select(
        np.zeros((3, 3)), [0, 0.44, 0.44], 1, costs=[1.1, 1, 1], budget=2, tie_rtol=0.1
    )
    assert sorted(best) == [1, 2] or not best.certified


@pytest.mark.parametrize("unit", [1e308, 1e-300, 5e-324])
def test_weights_at_the_ends_of_the_range(unit):
    links, given = 1 - np.eye(3), ([0, 0.5, 0.25], 0.5)
    best, plain = (gop.select_leaders(links * x, *given, 1, weight=x) for x in (unit, 1.0))
    assert best.certified and list(best) == list(plain)
    assert inside(best.total_gain, plain.total_gain) and best.total_gain > 0.2
    found, plain = (gop.measures(links * x, *given) for x in (unit, 1.0))
    assert found.polarization == pytest.approx(plain.polarization.value)
    assert found.disagreement.lower <= plain.disagreement.value * unit * (1 + 1e-6)
    assert found.disagreement.value == pytest.approx(plain.disagreement.value * unit)


def test_no_regret_exceeds_what_can_be_gained():
    given = reference.random_graph(300, 900), reference.random_values(300)[0] / 5 + 0.8, 0.01
    room = 300 - gop.equilibrium(*given).sum().lower
    with pytest.warns(UserWarning, match="time_limit"):
        hurried = [
            gop.select(*given, 100, time_limit=0),
            gop.select_leaders(*given, 100, time_limit=0),
            gop.tune_resistance(*given, 100, low=0.001, high=1, time_limit=0),
            gop.tune_resistance(*given, low=0.001, high=1, time_limit=0),
        ]
    assert all(0 < result.regret <= 60 + CLOSE for result in hurried)
    assert gop.select(*given, 100, method="rwb", walks=10).regret <= 60 + CLOSE
    best = gop.select_leaders(*given, 100)
    assert best.regret <= room - best.total_gain + 1e-5
    assert gop.select_leaders(given[0], 1.0, 0.5, 3).regret == 0


def test_whoever_makes_no_difference_keeps_their_resistance():
    # A sink, a loop, two who agree, one excluded, one whom nobody hears, and one who matters.
    graph = gop.Graph.from_edges([(1, 1), (2, 3), (3, 2), (4, 0), (5, 0), (6, 0)])
    options = {"low": 0.1, "high": 0.9, "exclude": [4], "audience": {0, 1, 2, 3, 4, 6}}
    tuned = gop.tune_resistance(graph, [1, 0.2, 0.3, 0.3, 0, 0, 0], 0.5, **options)
    assert tuned.certified and tuned.resistance.tolist() == [0.5] * 6 + [0.1]
    with pytest.raises(gop.InputError, match="at most high"):
        gop.tune_resistance(graph, 0.5, 0.5, low=0.6, high=0.4)


def test_on_every_backend_at_coarse_bounds(backend, monkeypatch):
    graph, given = reference.random_graph(40, 120, weighted=True), reference.random_values(40)
    limits, adjacency = {"low": 0.05, "high": 0.95}, reference.dense(graph)
    wanted = gop.select_leaders(graph, *given, 2), gop.tune_resistance(graph, *given, **limits)
    monkeypatch.setattr(greedy, "FINE_TOL_MAX_SIZE", 0)
    best = gop.select_leaders(graph, *given, 2, backend=backend)
    assert list(best) == list(wanted[0]) and "% of the optimum" in str(best)
    assert reference.holds(best.lower, wanted[0].gains, best.upper)
    tuned = gop.tune_resistance(graph, *given, **limits, backend=backend)
    assert tuned.certified and list(tuned) == list(wanted[1])
    with pytest.warns(UserWarning, match="time_limit"):
        hurried = gop.select_leaders(graph, *given, 3, backend=backend, time_limit=0)
    assert inside(hurried.opinion_after, led(adjacency, *given, hurried, 1, None).sum())


@pytest.mark.parametrize("k", [None, 2])
def test_limits_for_each_node_and_candidates(k):
    graph, (opinions, resistance) = (
        reference.random_graph(7, 25, skew=1),
        reference.random_values(7),
    )
    low, high, among = resistance / 3, (1 + resistance) / 2, [0, 2, 3, 5]
    ends = [(own, low[v], high[v]) if v in among else (own,) for v, own in enumerate(resistance)]

    def value(alpha):
        return reference.centrality(graph, np.array(alpha)) @ opinions

    most = max(value(each) for each in product(*ends) if (each != resistance).sum() <= (k or 7))
    options = {"low": low, "high": high, "candidates": among}
    tuned = gop.tune_resistance(graph, opinions, resistance, k, **options)
    assert all(alpha in end for alpha, end in zip(tuned.resistance, ends, strict=True))
    assert len(tuned) and most - value(tuned.resistance) <= tuned.regret + CLOSE
    assert tuned.certified or k
    with pytest.warns(UserWarning, match="time_limit=0"):
        hurried = gop.tune_resistance(graph, opinions, resistance, k, **options, time_limit=0)
    assert most - value(hurried.resistance) <= hurried.regret + CLOSE
    assert inside(hurried.opinion_after, value(hurried.resistance))
    assert set(gop.select_leaders(graph, opinions, resistance, 3, candidates=among)) < set(among)


def test_the_bar_counts_steps_and_not_solves(monkeypatch):
    shown = []
    monkeypatch.setattr("gpuopinion.progress._Bar.report", lambda _, done: shown.append(done))
    gop.select_leaders(
        reference.random_graph(200, 700), *reference.random_values(200), 3, progress=True
    )
    assert shown == [1 / 4, 2 / 4, 3 / 4]


def test_inputs_on_the_device(cupy):
    graph, given = reference.random_graph(20, 60), reference.random_values(20)
    audience, limits = np.linspace(0, 1, 20), {"low": 0.05, "high": 0.95}
    for lever, options in (gop.select_leaders, {"weight": 2}), (gop.tune_resistance, limits):
        wanted = lever(graph, *given, 2, audience=audience, goal="min", **options)
        options = options | {"audience": cupy.asarray(audience), "goal": "min", "backend": "cuda"}
        assert list(lever(graph, *map(cupy.asarray, given), 2, **options)) == list(wanted)


def test_a_follower_can_lead():
    best = gop.select_leaders(reference.regular("path", 4), 0.0, [0.5, 0, 0, 0.5], 1)
    gains = [
        led(
            reference.dense(reference.regular("path", 4)), [0] * 4, [0.5, 0, 0, 0.5], [v], 1, None
        ).sum()
        for v in range(4)
    ]
    assert best.certified and best.gains[0] == pytest.approx(max(gains))
