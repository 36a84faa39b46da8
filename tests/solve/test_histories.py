"""Any sequence of updates and questions, on selectors that share a graph, against exact fractions.

The test keeps each selector's network by itself, from the rules in docs/model.md.
"""

import copy
import pickle
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

import gpuopinion as gop

from .. import reference
from ..reference import check_selection, holds

START, MOST = 3, 5  # nodes
WEIGHTS = st.sampled_from([1.0, 1.0, 2.0, 9.0, 0.25, 0.0])  # sums of these are exact
RESISTANCE = st.sampled_from([0.5, 1.0, 0.01, 0.3])
OPINIONS = st.lists(st.sampled_from([0.0, 1.0, 0.5, 0.3]), min_size=MOST, max_size=MOST)
WHICH = st.integers(0, 1)


def edge_lists(nodes, most):
    node = st.integers(0, nodes - 1)
    return st.lists(st.tuples(node, node), max_size=most) | st.lists(
        st.tuples(node, node, WEIGHTS), max_size=most
    )


def arcs_of(edges, directed, weighted):
    """The weight of each arc that a list of edges stands for."""
    listed = Counter()
    for u, v, *weight in edges:
        listed[u, v] = listed[u, v] + (weight or [1])[0] if weighted else 1
    arcs = dict(listed)
    for u, v in [] if directed else listed:
        there, back = listed[u, v], listed[v, u]
        arcs[u, v] = arcs[v, u] = there if there == back else there + back
    return {arc: weight for arc, weight in arcs.items() if weight}


class Twin:
    """A selector, and what it should hold."""

    def __init__(self, selector, arcs, resistance):
        self.selector, self.arcs, self.resistance = selector, dict(arcs), dict(resistance)

    def adjacency(self):
        return np.array(
            [[self.arcs.get((u, v), 0) for v in self.resistance] for u in self.resistance], float
        )

    def matrix(self):
        return reference.exact_matrix(self.adjacency(), list(self.resistance.values()))


class Histories(RuleBasedStateMachine):
    def __init__(self, backend):
        super().__init__()
        self.backend = backend

    @initialize(edges=edge_lists(START, 4), directed=st.booleans(), solved=st.booleans())
    def build(self, edges, directed, solved):
        weights = [edge[2] for edge in edges] if edges and len(edges[0]) == 3 else None
        pairs = [edge[:2] for edge in edges]
        self.graph = gop.Graph.from_edges(pairs, weights, nodes=range(START), directed=directed)
        self.directed, arcs = directed, arcs_of(edges, directed, weights is not None)
        self.twins = [
            Twin(
                gop.Selector(self.graph, 0.5, self.backend), arcs, dict.fromkeys(range(START), 0.5)
            )
            for _ in range(2)
        ]
        self.original = self.twins[0].adjacency()
        if solved:
            self.twins[0].selector.select(0.0, 1)

    @rule(which=WHICH, data=st.data())
    def update(self, which, data):
        twin = self.twins[which]
        added, removed = edge_lists(START, 3) | edge_lists(MOST, 3), st.just([])
        if twin.arcs:  # chance alone would seldom repeat an arc, or remove the last weight
            present = st.lists(st.sampled_from(sorted(twin.arcs)), min_size=1, max_size=2)
            added = data.draw(st.sampled_from([added, present, st.just([])]))
            removed |= present | st.just([arc for arc, w in twin.arcs.items() if w != 1])
        edges, gone = data.draw(added), data.draw(removed)
        twin.selector.update(edges, gone)
        for arc in arcs_of(gone, self.directed, False):
            del twin.arcs[arc]
        weighted = any(len(edge) == 3 for edge in edges) or set(twin.arcs.values()) - {1}
        for arc, weight in arcs_of(edges, self.directed, weighted).items():
            twin.arcs[arc] = twin.arcs.get(arc, 0) + weight if weighted else 1
        for node in sorted({end for edge in edges for end in edge[:2]}):
            twin.resistance.setdefault(node, 0.5)

    @rule(which=WHICH, data=st.data())
    def update_twice(self, which, data):
        self.update(which, data)
        self.update(which, data)

    @rule(which=WHICH, changes=st.dictionaries(st.integers(0, START - 1), RESISTANCE, min_size=1))
    def resist(self, which, changes):
        self.twins[which].selector.update(resistance=changes)
        self.twins[which].resistance |= changes

    @rule(which=WHICH)
    def refuse(self, which):
        with pytest.raises(gop.InputError):
            self.twins[which].selector.update([(0, 1), (2, 99)], resistance={0: 0.9, 1: 7})

    @rule(which=WHICH, how=st.sampled_from([copy.copy, lambda x: pickle.loads(pickle.dumps(x))]))
    def clone(self, which, how):
        twin = self.twins[which]
        self.twins[1 - which] = Twin(how(twin.selector), twin.arcs, twin.resistance)

    @rule(
        which=WHICH,
        opinions=OPINIONS,
        k=st.integers(0, START),
        goal=st.sampled_from(["max", "min"]),
        options=st.sampled_from(
            [
                {},
                {},
                {"epsilon": 1e-8},
                {"method": "exact"},
                {"accelerate": False},
                {"audience": [1]},
            ]
        ),
    )
    def select(self, which, opinions, k, goal, options):
        twin = self.twins[which]
        labels, matrix = list(twin.resistance), twin.matrix()
        opinions = np.array(opinions[: len(labels)])
        best = twin.selector.select(opinions, k, goal, **options)
        rho = matrix[1] if "audience" in options else matrix.sum(axis=0)
        assert best.certified
        check_selection(best, rho, opinions, goal, labels)
        assert (best.upper - best.lower <= 2.1 * options.get("epsilon", 1e-3) * len(labels)).all()

    @rule(which=WHICH, node=st.integers(0, START - 1))
    def explain(self, which, node):
        moved = self.twins[which].selector.explain(node)
        assert holds(moved.lower, self.twins[which].matrix()[:, node], moved.upper)
        assert (moved.upper - moved.lower <= 2e-4).all()

    @rule(which=WHICH)
    def look(self, which):
        twin = self.twins[which]
        assert twin.selector.graph.nodes.tolist() == list(twin.resistance)
        np.testing.assert_array_equal(reference.dense(twin.selector.graph), twin.adjacency())

    def teardown(self):
        for which in range(len(getattr(self, "twins", []))):
            self.look(which)
            np.testing.assert_array_equal(reference.dense(self.graph), self.original)


@pytest.mark.filterwarnings("ignore:.*different weights")
def test_any_history_gives_the_exact_answers(cpu):
    limits = settings(max_examples=120, stateful_step_count=14, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Histories(cpu), settings=limits)


@pytest.mark.filterwarnings("ignore:.*different weights")
def test_a_few_histories_on_every_backend(backend):
    limits = settings(max_examples=3, stateful_step_count=6, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Histories(backend), settings=limits)


@pytest.mark.parametrize("solved", [False, True])
def test_an_edge_added_both_ways_with_two_weights(backend, solved):
    selector = gop.Selector(gop.Graph.from_edges([(0, 1), (1, 2)], directed=False), 0.5, backend)
    if solved:
        selector.select(0.0, 1)
    with pytest.warns(UserWarning, match="different weights, which were added"):
        selector.update(add_edges=[(0, 2, 1.0), (2, 0, 9.0)])
    best = selector.select(0.0, 3, epsilon=1e-6)
    assert holds(best.lower, [Fraction(55, 46), Fraction(55, 46), Fraction(14, 23)], best.upper)


@pytest.mark.parametrize("solved", [False, True])
def test_a_graph_that_loses_its_last_weight_is_unweighted(solved):
    selector = gop.Selector(gop.Graph.from_edges([(0, 1), (0, 2), (1, 2)], [1, 1, 2]), 0.5)
    if solved:
        selector.select(0.0, 1)
    selector.update(remove_edges=[(1, 2)])
    selector.update(add_edges=[(0, 1)])
    assert reference.dense(selector.graph)[0].tolist() == [0, 1, 1]


@pytest.mark.parametrize("options", [{"k": 1, "candidates": [7]}, {"k": 0}, {"k": 60}])
def test_a_repaired_solve_meets_epsilon(cpu, options):
    graph, opinions = reference.random_graph(60, 200, directed=False), np.linspace(0, 0.9, 60)
    selector = gop.Selector(graph, 0.9, cpu)
    selector.select(opinions, 3)
    selector.update(resistance=0.01)
    best, rho = selector.select(opinions, **options), reference.centrality(graph, np.full(60, 0.01))
    assert best.gains == pytest.approx((rho * (1 - opinions))[best.nodes], rel=1.1e-3)
    assert best.opinion_before.value == pytest.approx(rho @ opinions, rel=1.1e-3)


@pytest.mark.parametrize("method", ["mis", "exact", "degree"])
def test_an_answer_that_misses_epsilon_warns(method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gop.select(reference.regular("cycle", 3), 0.5, [1e-14, 2e-14, 3e-14], 3, method=method)
    assert ["epsilon=0.001 cannot be met" in str(w.message) for w in caught] == [True]


def test_a_selector_copies_and_pickles(backend):
    graph = gop.Graph.from_edges([("a", "b"), ("b", "c")])
    selector = gop.Selector(graph, 0.5, backend)
    selector.select(0.0, 1)
    selector.update(add_edges=[("c", "b")], resistance={"a": 0.25})
    wanted = reference.exact_matrix([[0, 1, 0], [0, 0, 1], [0, 1, 0]], [0.25, 0.5, 0.5]).sum(axis=0)
    for clone in copy.copy(selector), copy.deepcopy(selector), pickle.loads(pickle.dumps(selector)):
        best = clone.select(0.0, 1)
        assert holds(best.lower, wanted[1], best.upper)
        assert best.stats.backend == backend
        clone.update(add_edges=[("d", "a")], resistance={"b": 1.0})  # "d" gets the common 0.5
    best = selector.select(0.0, 1)
    assert holds(best.lower, wanted[1], best.upper)


def test_a_pickled_selector_opens_where_its_backend_is_missing(client):
    stored = pickle.dumps(gop.Selector(np.ones((2, 2)), 0.5, "dask"))
    with ThreadPoolExecutor(1) as pool:  # a thread of its own has no current client
        selector = pool.submit(pickle.loads, stored).result()
        assert selector.graph.n_arcs == 4
        with pytest.raises(gop.BackendUnavailable, match="needs a cluster"):
            pool.submit(selector.select, 0.5, 1).result()


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_results_stay_read_only(protocol):
    graph = gop.Graph.from_edges([(5, 6)])
    for result in graph, gop.select(graph, 0.5, 0.5, 1), gop.equilibrium(graph, 0.5, 0.5):
        assert not result.nodes.flags.writeable
        for clone in pickle.loads(pickle.dumps(result, protocol)), copy.deepcopy(result):
            for name in {"nodes", "gains", "values", "lower", "upper", "tied"} & set(dir(clone)):
                assert not getattr(clone, name).flags.writeable
