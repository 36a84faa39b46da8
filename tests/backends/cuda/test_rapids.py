"""cuDF and cuGraph, against mocks of the calls that are used. Neither imports without a GPU."""

import contextlib
import sys
import types

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import gpuopinion as gop

from ... import reference
from . import standin


class Series:
    __module__ = "cudf"

    def __init__(self, values):
        self.values = pd.Series(values)
        self.dtype, self.null_count = self.values.dtype, int(self.values.isna().sum())
        self.to_numpy = self.values.to_numpy

    def __iter__(self):
        raise TypeError("cuDF's objects are not iterable")

    def to_pandas(self):
        return self.values

    def to_arrow(self):
        return pa.array(self.values)

    def to_cupy(self):
        return standin.asarray(self.values.to_numpy())


class DataFrame:
    __module__ = "cudf"

    def __init__(self, columns):
        self.frame = pd.DataFrame(columns)
        self.columns, self.dtypes, self.iloc = self.frame.columns, self.frame.dtypes, self
        self.index = Series(self.frame.index)

    def __len__(self):
        return len(self.frame)

    def __getitem__(self, key):
        return Series(self.frame.iloc[key] if isinstance(key, tuple) else self.frame[key])


class Graph:
    __module__ = "cugraph"

    def __init__(self, directed=False):
        self.network = nx.DiGraph() if directed else nx.Graph()
        self.is_directed = self.network.is_directed
        self.transposed = False  # as `store_transposed` or `pagerank` leaves it
        self.edgelist = object()  # None for a graph that was built from an adjacency list

    def from_cudf_edgelist(self, frame, source, destination, weight, store_transposed, vertices):
        self.network.add_nodes_from(vertices.values)
        self.network.update(
            nx.from_pandas_edgelist(frame.frame, source, destination, weight, nx.DiGraph)
        )

    def decompress_to_edgelist(self, return_unrenumbered_edgelist):
        arcs, backwards, self.transposed = self.network.to_directed(), self.transposed, False
        return DataFrame(nx.to_pandas_edgelist(arcs.reverse() if backwards else arcs, "src", "dst"))

    def nodes(self):
        self.transposed &= self.edgelist is None
        return Series(sorted(self.network))

    def out_degree(self):
        return scores("degree", dict(self.network.out_degree()))

    def in_degree(self):
        return scores("degree", dict(self.network.in_degree()))


def scores(name, values):
    return DataFrame({"vertex": list(values)[::-1], name: list(values.values())[::-1]})


@pytest.mark.parametrize("labels", [[10, 2**40, 70, 5], ["x", "NA", "007", "b"]])
@pytest.mark.parametrize(("directed", "backwards"), [(True, False), (True, True), (False, False)])
def test_cugraph_keeps_its_labels_and_direction(emulated, labels, directed, backwards):
    given = Graph(directed)
    given.transposed = backwards
    given.network.add_nodes_from(labels)
    given.network.add_weighted_edges_from(
        [(labels[0], labels[1], 2.0), (labels[2], labels[1], 3.0)]
    )
    graph = gop.Graph(given)
    assert (graph.nodes.tolist(), graph.directed) == (sorted(labels), directed)
    assert graph.store.on_device == isinstance(labels[0], int)
    np.testing.assert_array_equal(
        reference.dense(graph), nx.to_numpy_array(given.network, sorted(labels))
    )


@pytest.mark.parametrize("edgelist", [None, object()])
def test_a_transposed_graph_whose_degrees_cannot_tell(emulated, edgelist):
    weights = np.array([[0, 1, 2], [30, 0, 4], [5, 60, 0]])
    given = Graph(True)
    given.network.add_edges_from(
        nx.from_numpy_array(weights, create_using=nx.DiGraph).edges(data=True)
    )
    given.transposed, given.edgelist = True, edgelist
    np.testing.assert_array_equal(reference.dense(gop.Graph(given)), weights)


def test_a_cudf_frame_of_three_by_three(emulated):
    frame = DataFrame({"src": [0, 1, 2], "dst": [1, 2, 2], "weight": [1.0, 2.0, 3.0]})
    assert reference.dense(gop.Graph(frame, directed=True)).tolist() == [
        [0, 1, 0],
        [0, 0, 2],
        [0, 0, 3],
    ]


def test_a_cudf_frame_stays_on_the_device(emulated):
    frame = DataFrame({"src": [30, 10], "dst": [20, 20], "weight": np.float32([1, 2])})
    best = gop.select(gop.Graph(frame, directed=True), 0.0, 0.5, 1)
    assert (best.nodes.tolist(), best.stats.backend) == ([20], "cuda")


class FailedToConvergeError(Exception):
    pass


@pytest.mark.parametrize(
    ("method", "error"),
    [
        *((method, None) for method in ("degree", "pagerank", "betweenness")),
        ("pagerank", FailedToConvergeError()),
        ("degree", MemoryError("std::bad_alloc: out_of_memory")),
        ("betweenness", RuntimeError("non-success value returned from cugraph: std::bad_alloc")),
    ],
)
def test_baselines_go_to_cugraph_on_a_gpu(emulated, monkeypatch, method, error):
    def fail(*_, **__):
        raise error

    made, exceptions = [], types.SimpleNamespace(FailedToConvergeError=FailedToConvergeError)
    monkeypatch.setitem(sys.modules, "cugraph.exceptions", exceptions)
    cugraph = types.SimpleNamespace(
        Graph=lambda directed: made.append(Graph(directed)) or made[-1],
        pagerank=lambda g, alpha, max_iter, tol: scores(
            "pagerank", nx.pagerank(g.network, alpha, tol=tol)
        ),
        betweenness_centrality=lambda g, k, random_state: scores(
            "betweenness_centrality", nx.betweenness_centrality(g.network, k)
        ),
    )
    monkeypatch.setitem(sys.modules, "cugraph", cugraph)
    monkeypatch.setitem(
        sys.modules, "cudf", types.SimpleNamespace(DataFrame=DataFrame, Series=Series)
    )
    graph = reference.random_graph(60, 300, weighted=True)
    wanted = gop.select(graph, 0.5, 0.5, 5, method=method, backend="scipy")
    if error:
        cugraph.pagerank = cugraph.betweenness_centrality = fail
        monkeypatch.setattr(Graph, "in_degree", fail)
    with (
        pytest.warns(UserWarning, match="Ranking on the CPU") if error else contextlib.nullcontext()
    ):
        found = gop.select(graph, 0.5, 0.5, 5, method=method, backend="cuda")
    assert (found.nodes.tolist(), len(made)) == (wanted.nodes.tolist(), 1)
