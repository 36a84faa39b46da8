"""Small networks that come with the package, for examples and tests."""

import csv
from importlib import resources

from ..errors import check_flag
from ..graph import Graph

__all__ = ["karate"]


def karate(*, weighted: bool = False) -> Graph:
    """Zachary's karate club: 34 members and their 78 friendships, before the club split in two.

    Parameters
    ----------
    weighted : bool, default False
        Weight each friendship by the number of settings in which the two members met.

    Returns
    -------
    Graph
        An undirected graph on the members 1 to 34. Its node attribute "opinion" is 1 for those who
        joined the instructor (member 1), and 0 for those who joined the officers (member 34).

    References
    ----------
    W. W. Zachary, "An information flow model for conflict and fission in small groups", Journal of
    Anthropological Research 33 (1977). The data is as NetworkX distributes it.

    Examples
    --------
    >>> import gpuopinion as gop
    >>> gop.datasets.karate(weighted=True)
    Graph(34 nodes, 156 arcs, undirected, weighted)
    """
    edges = _rows("karate.csv")
    weights = [row[2] for row in edges] if check_flag("weighted", weighted) else None
    graph = Graph.from_edges([row[:2] for row in edges], weights, directed=False)
    graph.attributes["opinion"] = [float(side) for _, side in sorted(_rows("karate-opinions.csv"))]
    return graph


def _rows(name: str) -> list[tuple[int, ...]]:
    lines = resources.files(__name__).joinpath(name).read_text(encoding="utf-8").splitlines()
    return [tuple(map(int, row)) for row in csv.reader(x for x in lines if x[:1].isdigit())]
