"""Results as numbers and mappings, and what holds for every kind of result."""

import dataclasses
import json
import operator
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gpuopinion as gop
from gpuopinion.results import Interval

from .. import reference

GRAPH = gop.Graph.from_edges([(10, 20), (20, 30), (30, 10)])
OPERATIONS = operator.add, operator.sub, operator.mul, operator.truediv


@pytest.fixture
def z():
    """2/7, 4/7 and 9/14."""
    return gop.equilibrium(GRAPH, [0, 0.5, 1], 0.5)


def test_node_values_are_a_mapping(z):
    wanted = pytest.approx({10: 2 / 7, 20: 4 / 7, 30: 9 / 14})
    assert dict(z) == dict(z.items()) == z.to_series().to_dict() == wanted
    assert list(z) == list(z.keys()) == [10, 20, 30] and 20 in z and 0 not in z
    network = nx.empty_graph([30, 20, 10])
    nx.set_node_attributes(network, z, "z")
    assert dict(network.nodes(data="z")) == wanted
    assert vars(pickle.loads(pickle.dumps(z))).keys() == {f.name for f in dataclasses.fields(z)}


def test_node_values_add_up_and_subtract_by_label(z):
    assert z.sum().lower <= 1.5 <= z.sum().upper and z.mean().lower <= 0.5 <= z.mean().upper
    backwards = gop.Graph(GRAPH.to_scipy()[::-1, ::-1], nodes=[30, 20, 10])
    same = gop.equilibrium(backwards, [1, 0.5, 0], 0.5)
    for other in same, dict(same), z.values.tolist():
        for gap in z - other, other - z:
            assert reference.holds(gap.lower, [0] * 3, gap.upper) and abs(gap).upper.max() < 1e-7
    assert (z - same.to_series()).abs().max() < 1e-7 > (same.to_series() - z).abs().max()
    scaled = -(1 - 2 * (z - z.mean()) / 4)
    assert reference.holds(scaled.lower, np.array([-31, -27, -26]) / Fraction(28), scaled.upper)
    for other, cause in ({10: 1, 20: 1}, "no value for 30"), ({5: 1}, "5"), ([1, 2], "2 values"):
        with pytest.raises(gop.InputError, match=cause):
            z - other


def test_numpy_and_pandas_still_take_node_values_by_position(z):
    frame = pd.DataFrame({"label": z.nodes})
    frame["z"] = z
    assert frame.z.tolist() == pd.Series(z).tolist() == z.values.tolist()
    assert type(np.sum(z)) is type(np.mean(z)) is np.float64 and np.sum(z) == pytest.approx(1.5)
    for gap in z - np.ones(3), -(np.ones(3) - z), z - np.float64(1), z - pd.Series([1, 1, 1]):
        assert gap[0] == z.values[0] - 1


def test_an_interval_works_wherever_a_float_does():
    x = Interval(2.0, 1.5, 2.5)
    assert isinstance(x, float) and json.dumps({"x": x}) == '{"x": 2.0}' and np.log(x) == np.log(2)
    assert (x**2, abs(-x), int(x), x == 2, {2.0: "a"}[x]) == (4, 2, 2, True, "a")
    assert x == Interval(2, 1.5, 2.5) != Interval(2, 1, 3)
    assert (np.float64(1) + x).upper >= 3.5 and (np.ones(2) * x).tolist() == [2, 2]
    assert dataclasses.asdict(x) == {"value": 2, "lower": 1.5, "upper": 2.5}
    assert json.dumps(dataclasses.replace(x, value=1.75)) == "1.75"
    column = pd.DataFrame({"x": [x, x / 2]}).x
    assert column.plot(ax=Figure().subplots()).lines[0].get_ydata().tolist() == [2, 1]
    assert (1 / Interval(1, -1, 2)).lower == -np.inf


@given(st.lists(st.floats(-1e9, 1e9), min_size=6, max_size=6), st.sampled_from(OPERATIONS))
def test_interval_arithmetic_holds_in_exact_fractions(numbers, operation):
    left, right = sorted(numbers[:3]), sorted(numbers[3:])
    if operation is operator.truediv and not all(right):
        return
    found = operation(*(Interval(each[1], each[0], each[2]) for each in (left, right)))
    for a in left:
        assert all(found.lower <= operation(Fraction(a), Fraction(b)) <= found.upper for b in right)


def test_every_table_converts_to_pandas():
    found = gop.measures(GRAPH, [0, 0.5, 1], 0.5)
    assert found.to_pandas().loc["mean"].tolist() == list(dataclasses.astuple(found.mean))
    tuned = gop.tune_resistance(GRAPH, [0, 0.5, 1], 0.5, low=0.1, high=0.9)
    assert tuned.to_pandas().after.to_dict() == {10: 0.1, 20: 0.1, 30: 0.9}


def check_invariants(result):
    names = [name for name in dir(result) if not name.startswith("_")]
    fields = {name: getattr(result, name) for name in names} | vars(
        getattr(result, "stats", result)
    )
    for name, value in fields.items():
        assert not isinstance(value, np.generic), name
        if isinstance(value, Interval):
            assert value.lower <= value.value <= value.upper and isinstance(value, float), name
            assert not name.startswith("mean") or 0 <= value.lower <= value.upper <= 1
        if isinstance(value, np.ndarray):
            assert not value.flags.writeable, name
    if "lower" in fields:
        assert reference.holds(
            result.lower, fields.get("gains", fields.get("values")), result.upper
        )
    assert type(fields.get("certified", fields.get("optimal", True))) is bool
    assert 0 <= fields.get("regret", 0.0) < np.inf and 0 <= fields.get("proved_share", 1) <= 1
    assert "nan" not in str(result)
    if hasattr(result, "to_json"):
        assert json.loads(result.to_json())["stats"] and result._repr_html_()


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(reference.tiny_models(5), st.sampled_from(["max", "min"]), st.sampled_from([None, 0]))
def test_invariants_of_every_result(model, goal, limit):
    problem, n = model[1:], len(model[2])
    k, limits = min(2, n), {"low": 0.1, "high": 0.9}
    options = {"goal": goal, "time_limit": limit, "audience": np.arange(n) / 3 + 0.1}
    for result in [
        gop.select(*problem, n, **options),
        gop.select(*problem, costs=np.arange(n), budget=2, **options),
        gop.select(*problem, reach=float(goal == "max"), **options),
        gop.select(*problem, k, goal, "degree"),
        gop.select(*problem[:2], 0.5, k, goal, "forest", samples=20),
        gop.evaluate(*problem, [0], **options),
        gop.select_leaders(*problem, n, **options),
        gop.select_leaders(*problem, 1, weight=2, **options),
        gop.tune_resistance(*problem, **limits, **options),
        gop.tune_resistance(*problem, k, **limits, **options),
        gop.equilibrium(*problem, time_limit=limit),
        gop.structural_centrality(model[1], model[3], audience=options["audience"]),
        gop.measures(*problem, time_limit=limit),
        gop.internal_opinions(*problem),
        gop.stability(*problem, k, 0.1, draws=2),
        gop.verify(*problem, [0]),
        *gop.trajectory(*problem, 1),
    ]:
        check_invariants(result)
