"""Against answers from elsewhere: published graphs, NDlib and igraph."""

import json

import numpy as np
import pytest

import gpuopinion as gop

from .. import reference

SMALL = ["edges_twitter.txt", "hamster.mtx", "ca-GrQc.txt"]
LARGE = [
    "wiki-Vote.txt",
    "facebook_combined.txt.gz",
    "musae_git_edges.csv",
    "soc-Slashdot0902.txt.gz",
]


def check_expected(data, name, backend):
    wanted = json.loads((data / "expected.json").read_text())[name]
    graph = gop.read_graph(data / name, directed=wanted["directed"])
    assert (graph.n_nodes, graph.n_arcs) == (wanted["nodes"], wanted["arcs"])
    i = np.arange(1, graph.n_nodes + 1)
    opinions, resistance = i * 0.4142135623730951 % 1, 0.01 + 0.99 * (i * 0.6180339887498949 % 1)
    best = gop.select(graph, opinions, resistance, 10, backend=backend, ranked=True)
    assert best.certified
    assert best.nodes.tolist() == wanted["top10"]
    assert reference.holds(best.lower - 1e-6, wanted["gains"], best.upper + 1e-6)
    before = best.opinion_before
    assert before.lower - 1e-4 <= wanted["overall_opinion"] <= before.upper + 1e-4
    return graph, opinions, resistance, best


@pytest.mark.parametrize("name", SMALL)
def test_expected_answers(data, name, backend):
    check_expected(data, name, backend)


@pytest.mark.parametrize("name", LARGE)
def test_expected_answers_on_larger_graphs(data, name, cpu):
    *problem, best = check_expected(data, name, cpu)
    assert gop.verify(*problem, best.nodes).optimal


def test_pagerank_is_the_case_of_one_resistance(cpu):
    import igraph

    peer = igraph.Graph.Famous("Zachary")
    rho = gop.structural_centrality(peer, 0.2, 1e-11, backend=cpu)
    np.testing.assert_allclose(rho.values, 34 * np.array(peer.pagerank(damping=0.8)), rtol=1e-10)


@pytest.mark.filterwarnings("ignore")
def test_ndlib_comes_to_rest_at_our_equilibrium(cpu):
    import networkx
    from ndlib.models import ModelConfig
    from ndlib.models.opinions import FJModel

    network = networkx.gnp_random_graph(40, 0.06, seed=2, directed=True)
    assert min(degree for _, degree in network.out_degree()) == 0
    opinions, resistance = reference.random_values(40)
    model, config = FJModel(network.reverse()), ModelConfig.Configuration()
    for node in network:
        config.add_node_configuration("stubbornness", node, resistance[node])
    model.set_initial_status(config)
    model.status = dict(enumerate(opinions))
    model.initial_status = dict(enumerate(opinions))
    model.iteration_bunch(300, progress_bar=False)
    z = gop.equilibrium(network, opinions, resistance, backend=cpu)
    np.testing.assert_allclose(z.values, [model.status[node] for node in network], atol=1e-7)
    best = gop.select(network, opinions, resistance, 1, backend=cpu)
    assert best.opinion_before.lower <= sum(model.status.values()) <= best.opinion_before.upper
