"""The heuristics against NetworkX, the measures by hand, and the pictures."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import gpuopinion as gop
from gpuopinion.choose import baselines
from gpuopinion.cli import main
from gpuopinion.progress import silent
from gpuopinion.solve.options import make_method

from .. import reference

PEERS = {
    "degree": lambda g: dict(nx.restricted_view(g, [], nx.selfloop_edges(g)).in_degree()),
    "closeness": nx.closeness_centrality,
    "betweenness": lambda g: nx.betweenness_centrality(g, normalized=False),
    "pagerank": lambda g: nx.pagerank(g, tol=1e-13, max_iter=999),
}
OPINIONS, RESISTANCE = reference.random_values(150)


def peer_scores(graph, method):
    scores = PEERS[method](nx.from_scipy_sparse_array(graph.to_scipy(), create_using=nx.DiGraph))
    return np.array([scores[node] for node in range(graph.n_nodes)])


@pytest.mark.parametrize("method", PEERS)
@pytest.mark.parametrize(("weighted", "directed"), [(False, True), (True, True), (False, False)])
def test_scores_are_networkxs(method, weighted, directed):
    graph = reference.random_graph(150, 400, 0, weighted, directed)
    found = baselines.scores(graph, make_method(method), False, silent)
    np.testing.assert_allclose(found, peer_scores(graph, method), rtol=1e-7)


@pytest.mark.parametrize("method", ["closeness", "betweenness"])
def test_sampled_scores_follow_the_seed_and_find_the_leaders(method):
    graph = reference.random_graph(400, 2400)
    first, again, other = (
        baselines.scores(
            graph, make_method(method, **{"samples": 100, "seed": seed}), False, silent
        )
        for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()
    assert np.corrcoef(first, peer_scores(graph, method))[0, 1] > 0.9


@pytest.mark.parametrize("method", [*PEERS, "random"])
def test_a_heuristic_carries_true_gains_and_its_regret(method):
    graph = reference.random_graph(150, 600)
    gains = reference.centrality(graph, RESISTANCE) * (1 - OPINIONS)
    best = gop.select(graph, OPINIONS, RESISTANCE, 10, method=method, exclude=[4])
    loss = np.sort(np.delete(gains, 4))[-10:].sum() - gains[best.nodes].sum()
    assert (best.certified, 4 in best.nodes) == (False, False)
    assert reference.holds(best.lower, gains[best.nodes], best.upper)
    assert 0 < loss <= best.regret < loss + 0.2


def test_precision_is_fair_to_ties():
    gains = {"a": 3.0, "b": 2.0, "c": 2.0, "d": 1.0}
    found = [gop.metrics.precision(list(nodes), gains) for nodes in ("ab", "ac", "bc", "ad", "d")]
    assert found == [1, 1, 0.5, 0.5, 0]
    ring = gop.metrics.gains(reference.regular("ring", 50), 0.5, 0.1)
    assert gop.metrics.precision([7, 30, 41], ring) == 1
    with pytest.raises(gop.InputError, match="repeats"):
        gop.metrics.ndcg(["a", "a"], gains)


def test_precision_counts_overlapping_bounds_as_a_tie():
    stats = gop.metrics.gains(reference.regular("ring", 50), 0.5, 0.1).stats
    values = np.array([3.0, 2.9, 1.0])
    gains = gop.NodeValues(np.arange(3), values, values - 0.1, values + 0.1, stats)
    assert [gop.metrics.precision([node], gains) for node in range(3)] == [1, 1, 0]


def test_compare_ranks_once_and_measures_truly(monkeypatch):
    graph, scores, calls = reference.random_graph(150, 600), baselines.scores, []
    monkeypatch.setattr(baselines, "scores", lambda *args: calls.append(1) or scores(*args))
    methods = {"mis": {}, "degree": {}, "forest": {"samples": 20}}
    table = gop.compare(graph, OPINIONS, RESISTANCE, [1, 4, 16], methods, "min").set_index(
        ["method", "k"]
    )
    assert (len(table), len(calls)) == (9, 1)
    assert table.loc["mis", ["precision", "ndcg"]].to_numpy() == pytest.approx(1)
    rho = reference.centrality(graph, RESISTANCE)
    chosen = np.argsort(-peer_scores(graph, "degree"), kind="stable")[:16]
    gains, discounts = rho * OPINIONS, 1 / np.log2(np.arange(2, 18))
    wanted = [
        rho @ OPINIONS - gains[chosen].sum(),
        np.isin(chosen, np.argsort(-gains)[:16]).mean(),
        gains[chosen] @ discounts / (np.sort(gains)[::-1][:16] @ discounts),
    ]
    assert table.loc["degree", 16].tolist()[:3] == pytest.approx(wanted)
    assert gop.metrics.overall_opinion(graph, OPINIONS, RESISTANCE, chosen, "min") == pytest.approx(
        wanted[0]
    )


def test_plots_show_the_numbers():
    graph = reference.random_graph(150, 600)
    best = gop.select(graph, OPINIONS, RESISTANCE, 10)
    first, second, third = Figure().subplots(3)
    total = gop.plot.gains(best, first).lines[0].get_ydata()
    assert total[-1] == pytest.approx(best.opinion_after.value - best.opinion_before.value)
    legend = gop.plot.opinions(graph, OPINIONS, RESISTANCE, best, second).get_legend()
    means = [float(text.get_text().split()[-1]) for text in legend.get_texts()]
    assert means == pytest.approx(
        [best.opinion_before.value / 150, best.opinion_after.value / 150], abs=1e-3
    )
    table = gop.compare(graph, OPINIONS, RESISTANCE)
    lines = gop.plot.comparison(table, "ndcg", third).lines
    assert [line.get_label() for line in lines] == [
        "MIS",
        "Random",
        "Degree",
        "Closeness",
        "Betweenness",
        "PageRank",
    ]
    assert lines[1].get_ydata().tolist() == table["ndcg"][8:16].tolist()


def test_the_plot_flag_keeps_labels_as_text(tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n$\\broken{$,<script>\n")
    flags = f"--directed --opinions 0.2 --resistance 0.5 --plot {tmp_path / 'p.svg'}"
    assert main(["select", str(tmp_path / "g.csv"), *flags.split()]) == 0
    picture = (tmp_path / "p.svg").read_text()
    assert "$\\broken{$" in picture
    assert "<script>" not in picture


def test_a_comparison_among_those_who_can_be_moved():
    # Node 0 has the most listeners and is already at the goal; node 1 has the next most.
    graph = gop.Graph.from_edges([(2, 0), (3, 0), (4, 0), (2, 1), (3, 1)])
    given = graph, [1, 0, 0, 0, 0], 0.5, [1], ["mis", "degree"]
    plain = gop.compare(*given)
    assert plain.overall_opinion.tolist() == pytest.approx([3.5, 2]) and plain.precision[1] == 0
    for options in {"skip_at_goal": True}, {"candidates": [1, 2, 3, 4]}:
        assert gop.compare(*given, **options).overall_opinion.tolist() == pytest.approx([3.5, 3.5])
    among = gop.compare(*given[:3], methods=["mis"], candidates=[2, 3, 4])
    assert among.k.tolist() == [1, 2] and among.precision.tolist() == among.ndcg.tolist() == [1, 1]
