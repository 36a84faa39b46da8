"""Results as Python objects."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest

import gpuopinion as gop
from gpuopinion.results import Interval

GRAPH = gop.Graph.from_edges([("<b>", "$x$"), ("c", "$x$")])


def test_a_selection_is_a_set_of_nodes():
    best = gop.select(GRAPH, 0.0, 0.5, 2)
    assert (len(best), list(best), "<b>" in best, "c" in best) == (2, ["$x$", "<b>"], True, False)
    assert gop.select(GRAPH, 0.0, 0.5, 0) and gop.verify(GRAPH, 0.0, 0.5, best)
    assert list(gop.select(GRAPH, 0.0, 0.5, 1, exclude=best)) == ["c"]
    heard = gop.select(GRAPH, 0.0, 0.5, 1, audience=best)
    assert [
        float(x) for x in (best.total_gain, best.mean_after, heard.mean_after)
    ] == pytest.approx([2.5, 2.5 / 3, 0.75], 1e-3)
    assert "Mean opinion: 0 before" in str(pickle.loads(pickle.dumps(best)))
    assert json.loads(best.to_json())["total_gain"]["value"] == best.total_gain.value


def test_values_go_by_label(tmp_path):
    z, network = gop.equilibrium(GRAPH, [1, 0, 0], 0.5), nx.empty_graph(GRAPH.nodes)
    nx.set_node_attributes(network, z.to_dict(), "z")
    assert network.nodes["c"]["z"] == z["c"] == np.asarray(z)[2] == pytest.approx(0.5)
    with pytest.raises(KeyError):
        z["d"]
    z.to_csv(tmp_path / "z.csv")
    assert dict(gop.read_values(tmp_path / "z.csv")) == z.to_dict()


def test_an_interval_is_a_number():
    total, part = Interval(25_061.0, 25_058.0, 25_064.0), Interval(1.0, 0.5, 2.0)
    assert (str(total), f"{total}", f"{total:.1f}", round(part)) == (
        "25,060",
        "25,060",
        "25061.0",
        1,
    )
    assert part < total and total >= 25_000 and 0.9 < part <= 1 and max(part, total) is total
    gap = total - part
    assert (
        gap.value == 25_060 and 25_055.9 < gap.lower <= 25_056 and 25_063.5 <= gap.upper < 25_063.6
    )
    assert (1 - part).lower <= -1


def test_labels_stay_text_in_a_notebook_and_a_plot():
    shares = gop.stability(GRAPH, 0.5, 0.5, 2, 0.1, draws=20)
    for result in gop.select(GRAPH, 0.0, 0.5, 3), shares:
        page = result._repr_html_()
        assert "<table>" in page and "&lt;b&gt;" in page and "<b>" not in page and "$x$" not in page
    assert repr(shares).splitlines()[1].split() == ["$x$", "1.00", "(0.77..1.00)"]
    from matplotlib.figure import Figure

    left, right = Figure().subplots(1, 2)
    assert gop.plot.stability(shares, left).get_yticklabels()[0].get_text() == "$x$"
    lines = gop.plot.trajectory(gop.trajectory(GRAPH, [1, 0, 0], 0.5, 1), right, nodes=["c"]).lines
    assert [list(line.get_ydata()) for line in lines] == [[1 / 3, 2 / 3], [0, 0.5]]
