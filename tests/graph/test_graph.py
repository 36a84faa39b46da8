"""Graphs and per-node values in memory, and what is refused at the door."""

import pickle
from contextlib import nullcontext
from decimal import Decimal

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import gpuopinion as gop
from gpuopinion.graph.sorting import offset_type

from ..reference import dense

MATRIX = np.array([[0, 2, 0], [0, 1, 3], [0, 0, 0.0]])
COLUMNS = {"source": [0, 1, 1, 1], "target": [1, 1, 2, 2], "weight": [2.0, 1.0, 1.0, 2.0]}
TRIPLES = list(zip(*COLUMNS.values(), strict=True))


def multigraph(kind):
    graph = kind()
    graph.add_weighted_edges_from(TRIPLES)
    return graph


@pytest.mark.parametrize(
    "make",
    [
        lambda: MATRIX,
        MATRIX.tolist,
        *(
            lambda f=f: sparse.csr_array(MATRIX).asformat(f)
            for f in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
        ),
        lambda: sparse.csr_matrix(([2, 1, 1, 2, 0], [1, 2, 1, 2, 0], [0, 1, 4, 5]), (3, 3)),
        lambda: multigraph(nx.MultiDiGraph),
        lambda: igraph.Graph(
            edges=[t[:2] for t in TRIPLES], directed=True, edge_attrs={"weight": COLUMNS["weight"]}
        ),
        lambda: pd.DataFrame(COLUMNS),
        lambda: pl.DataFrame(COLUMNS),
        lambda: pa.table(COLUMNS),
        lambda: gop.Graph.from_edges(np.array(TRIPLES)[:, :2], COLUMNS["weight"]),
    ],
)
def test_every_form_gives_the_same_graph(make):
    graph = gop.Graph(make(), directed=True)
    np.testing.assert_array_equal(dense(graph), MATRIX)
    assert (graph.nodes.tolist(), graph.n_arcs, graph.weighted) == ([0, 1, 2], 3, True)
    np.testing.assert_array_equal(dense(gop.Graph(make(), directed=True, reverse=True)), MATRIX.T)
    np.testing.assert_array_equal(dense(gop.Graph(make(), directed=True, weight=False)), MATRIX > 0)
    np.testing.assert_array_equal(
        dense(gop.Graph(make(), directed=False)), np.maximum(MATRIX, MATRIX.T)
    )


def test_an_undirected_edge_is_one_however_it_is_listed():
    wanted = [[1, 1], [1, 0]]
    assert (
        dense(gop.Graph.from_edges([(0, 1), (1, 0), (0, 1), (0, 0)], directed=False)).tolist()
        == wanted
    )
    twice = gop.Graph.from_edges([(0, 1), (1, 0), (0, 0)], [2, 2, 2], directed=False)
    assert (dense(twice) / 2).tolist() == wanted
    np.testing.assert_array_equal(
        dense(gop.Graph(multigraph(nx.MultiGraph))), np.maximum(MATRIX, MATRIX.T)
    )
    with pytest.warns(UserWarning, match="different weights"):
        assert dense(gop.Graph.from_edges([(0, 1), (1, 0)], [1, 2], directed=False))[0, 1] == 3


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_tables_keep_their_labels(table):
    named = gop.Graph(
        table({"when": [5, 6], "To": ["7", "NA"], "From": ["007", "7"]}),
        directed=True,
        weight=False,
    )
    assert named.nodes.tolist() == ["007", "7", "NA"]
    assert dense(named).tolist() == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    huge = np.array([2**64 - 1, 2**53 + 1], np.uint64)
    with pytest.warns(UserWarning, match="directed="):
        graph = gop.Graph(table({"a": huge[:1], "b": huge[1:]}), nodes=[3])
    assert graph.nodes.tolist() == [3, 2**53 + 1, 2**64 - 1]
    with pytest.raises(gop.InputError, match=r"row 1.*missing"):
        gop.Graph(table({"a": ["x", None], "b": ["y", "z"]}))


def test_offsets_widen_with_the_arcs():
    assert (offset_type(2**31 - 1), offset_type(2**31)) == (np.int32, np.int64)


def test_values_in_every_form():
    network = nx.DiGraph([("z", (1, 2)), ("a", (1, 2))])
    opinions = {"a": 0.1, "z": 0.2, (1, 2): 0.9}
    nx.set_node_attributes(network, opinions, "leaning")
    series = pd.Series(list(opinions.values()), pd.Index(list(opinions), tupleize_cols=False))
    for given in (opinions, series, "leaning", [0.2, 0.9, 0.1]):
        z = gop.equilibrium(network, given, 0.5)
        assert z.nodes.tolist() == ["z", (1, 2), "a"]
        assert z.values == pytest.approx([0.55, 0.9, 0.5])


def test_a_label_matches_as_number_or_text():
    graph = gop.Graph.from_edges([(7, 8)])
    assert gop.equilibrium(graph, {"8": 1, "7": 0}, 0.5).values == pytest.approx([0.5, 1])


def test_strangers_join_as_isolated_nodes():
    graph = gop.Graph.from_edges([(1, 2)])
    with pytest.warns(UserWarning, match="isolated nodes: 9"):
        best = gop.select(graph, {1: 1, 2: 1, 9: 0}, [0.5, 0.5], 1)
    assert (best.nodes.tolist(), graph.n_nodes) == ([9], 2)


def test_input_is_never_changed(backend):
    matrix = sparse.csr_array(([1.0, 2, 3], [2, 1, 0], [0, 2, 3, 3]), (3, 3))
    opinions, resistance = np.array([0.1, 0.2, 0.3]), np.array([0.4, 0.5, 0.6])
    for array in (matrix.data, matrix.indices, matrix.indptr, opinions, resistance):
        array.flags.writeable = False
    graph = gop.Graph(matrix)
    for goal in ("max", "min"):
        assert gop.select(graph, opinions, resistance, 2, goal, backend=backend).certified
    graph.to_scipy().data[:] = 9
    assert matrix.indices.tolist() == [2, 1, 0]
    np.testing.assert_array_equal(dense(pickle.loads(pickle.dumps(graph))), matrix.toarray())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"opinions": [0, np.nan, 0]}, "node 1 has nan"),
        ({"opinions": [0, -1, 1]}, "scale="),
        ({"opinions": [0, 1]}, "2 values.*3 nodes"),
        ({"opinions": ["0", "1", "0"]}, "real numbers"),
        ({"opinions": {0: 0.5}}, "no value for 2 nodes: 1, 2"),
        ({"opinions": {"x": 0.5}}, "none of its labels"),
        ({"opinions": "leaning"}, "no node attribute"),
        ({"opinions": None}, "must be given"),
        ({"resistance": -0.1}, r"\[0, 1\]"),
        ({"resistance": None}, "classic"),
        ({"resistance": [1, 1, 1.5]}, "node 2 has 1.5"),
        ({"graph": -MATRIX}, "negative"),
        ({"graph": sparse.csr_array(-MATRIX)}, "arc 0 -> 1"),
        ({"graph": MATRIX * np.nan}, "not finite"),
        ({"graph": MATRIX * 1j}, "real numbers"),
        ({"graph": np.ones((3, 2))}, "square"),
        ({"graph": [[1, 2], [3]]}, "real numbers"),
        ({"graph": object()}, "cannot make a graph"),
        ({"graph": "no-such-file"}, "no-such-file"),
        *(({"k": k}, "k must be") for k in (-1, 4, 1.5, True, "2")),
        ({"goal": "up"}, "unknown goal"),
        ({"method": "magic"}, "unknown method"),
        ({"backend": "tpu"}, "unknown backend"),
        ({"walks": 10}, "unknown option walks="),
        ({"colour": None}, "unknown option colour="),
        ({"name": 1}, "unknown option name="),
        ({"epsilon": 0}, "epsilon must"),
        ({"accelerate": "no"}, "True or False"),
        ({"method": "rwb", "walks": 5, "epsilon": 1}, "not both"),
        ({"method": "rwb", "epsilon": 1e-12}, "raise it"),
        ({"method": "forest", "seed": -1}, "seed must"),
        ({"method": "forest", "confidence": 1}, "confidence must"),
        ({"graph": sparse.eye_array(10_001), "method": "exact"}, "at most 10,000 nodes"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(gop.InputError, match=message):
        gop.select(**{"graph": MATRIX, "opinions": 0.5, "resistance": 0.5, "k": 1} | change)


@pytest.mark.parametrize(
    ("name", "mean"), [("uniform", 0.505), ("normal", 0.5), ("exponential", 0.09)]
)
def test_distributions(name, mean):
    draw = getattr(gop.distributions, name)
    values = draw(100_000, 1)
    assert 0.01 <= values.min() < 0.011
    assert 0.999 < values.max() <= 1
    assert values.mean() == pytest.approx(mean, abs=0.04)
    np.testing.assert_array_equal(values, draw(100_000, 1))


@pytest.mark.parametrize("library", ["networkx", "igraph"])
@pytest.mark.parametrize("trust", [-7, np.float32(0.5)])
def test_an_unused_numeric_edge_attribute_draws_a_warning(library, trust):
    def network(**data):
        made = nx.DiGraph([(0, 1, data), (1, 2)])
        return made if library == "networkx" else igraph.Graph.from_networkx(made)

    with pytest.warns(UserWarning, match="attribute 'trust' was ignored"):
        assert not gop.Graph(network(trust=trust)).weighted
    assert not gop.Graph(network(trust=trust), weight=False).weighted
    with pytest.warns(UserWarning, match="distrust") if trust < 0 else nullcontext():
        assert gop.Graph(network(trust=trust, weight=2)).weighted
    assert not gop.Graph(network(kind="friend", mutual=True, timestamp=5, id=3)).weighted


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("weights", [{}, {"weight": 2.5}])
def test_a_graph_returns_to_networkx_unchanged(kind, weights):
    network = kind([("b", (1, 2), weights), ((1, 2), 7, weights), (7, 7, weights)])
    network.add_node("alone", tags=["x"])
    network.nodes[7]["opinion"] = 0.25
    graph = gop.Graph(network)
    back = graph.to_networkx()
    assert type(back) is kind and list(back) == list(network)
    assert nx.utils.graphs_equal(back, network)
    back.nodes["alone"]["tags"].clear()
    assert graph.to_networkx().nodes["alone"] == {"tags": ["x"]}


@pytest.mark.parametrize(
    "missing", [None, np.nan, np.float32("nan"), Decimal("nan"), pd.NA, pd.NaT]
)
def test_a_missing_label_of_any_type_is_refused(missing):
    with pytest.raises(gop.InputError, match="label is missing"):
        gop.Graph.from_edges([("a", "b"), ("b", missing)])


def test_an_array_far_down_a_column_of_labels_is_refused():
    with pytest.raises(gop.InputError, match="hashable"):
        gop.Graph.from_edges([("a", "b")] * 200 + [("b", np.arange(2))])
