"""What is reckoned in a pool, against exact fractions and dense solves."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopinion.backends.choice import Choice
from gpuopinion.solve.first_hits import first_hits
from gpuopinion.solve.levers import Standing, leader_rows
from gpuopinion.solve.model import Model
from gpuopinion.solve.pool import Pool

from .. import reference


@pytest.mark.parametrize("backend", ["scipy", "numba", "cuda"], indirect=True)
def test_first_hits_come_close_from_below(backend):
    graph, (_, resistance) = (
        reference.random_graph(40, 150, weighted=True),
        reference.random_values(40),
    )
    links, nodes = reference.dense(graph), np.array([0, 1, 5, 39])
    stopped = np.where(np.isin(np.arange(40), nodes), 1, resistance)
    others = (links * (1 - np.eye(40)))[nodes]
    steps = others / np.maximum(others.sum(axis=1, keepdims=True), 1e-300)
    true = steps @ reference.influence_matrix(links, stopped)[:, nodes]
    found = first_hits(Model.checked(graph, resistance, Choice(backend)), nodes, np.ones(40))
    assert true.max() > 0.05 and (found <= true + 1e-16).all() and (found > true - 1e-4).all()


@given(reference.tiny_models(5), st.sampled_from([None, 0.5, 8.0]), st.randoms())
def test_a_run_is_bounded_in_exact_arithmetic(model, weight, rng):
    adjacency, graph, opinions, resistance = model
    n = len(opinions)
    members = np.sort(rng.sample(range(n), rng.randint(1, n)))
    places = np.array(rng.sample(range(members.size), rng.randint(1, members.size)))

    def value(leaders):
        """With the voice as one more node."""
        s, alpha, links = (
            np.append(opinions, 1),
            np.append(resistance, 1),
            np.pad(adjacency, (0, 1)),
        )
        if weight is None:
            s[leaders] = alpha[leaders] = 1
        else:
            links[leaders, -1] = weight
        return sum((reference.exact_matrix(links, alpha) @ reference.fractions(s))[:-1], Fraction())

    now = Standing(Model.checked(graph, resistance, Choice("scipy")), opinions, None, 1e-12)
    rows, nodes = leader_rows(now.rows, adjacency.sum(axis=1), weight), members[places].tolist()
    after = now.changed(members[places], rows, np.ones(places.size))
    lower, upper, ceilings = Pool(now, members).reckon(now, after, rows, places)
    values = [value(nodes[:step]) for step in range(places.size + 1)]
    assert reference.holds(lower, np.diff(values), upper)
    total = now.gain_to(after, members[places])
    assert reference.holds(total.lower, values[-1] - values[0], total.upper)
    for step, row in enumerate(ceilings):
        for node, ceiling in zip(members.tolist(), row, strict=True):
            assert value([*nodes[:step], node]) - values[step] <= ceiling
    assert all(value([v]) - values[0] <= ceiling for v, ceiling in enumerate(now.ceilings(rows)))
