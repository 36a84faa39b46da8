from pathlib import Path

import networkx as nx
import numpy as np

import gpuopinion as gop


def test_it_is_the_club_that_networkx_has():
    club = nx.karate_club_graph()
    for weighted in False, True:
        graph = gop.datasets.karate(weighted=weighted)
        wanted = nx.to_numpy_array(club, weight="weight" if weighted else None)
        np.testing.assert_array_equal(graph.to_scipy().toarray(), wanted)
    assert graph.attributes["opinion"] == [side == "Mr. Hi" for _, side in club.nodes(data="club")]
    assert graph.nodes.tolist() == list(range(1, 35))


def test_the_example_files_hold_the_same_data():
    for file in Path(gop.datasets.__file__).parent.glob("*.csv"):
        assert (
            file.read_bytes() == (Path(__file__).parents[2] / "examples" / file.name).read_bytes()
        )
