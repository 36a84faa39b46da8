"""The graph: checked once at the door, and never changed afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import Array
from .adapters import networks, sources
from .adapters.pairs import from_pairs_of_labels
from .device_input import with_host_fallback
from .edge_list import EdgeOptions
from .forms import FilePath, GraphData, NodeSet, Pairs
from .labels import Labels
from .store import Parts, Store


class Graph:
    """A network in which an arc u -> v means that u listens to v.

    Args:
        data: A square SciPy, NumPy or CuPy matrix whose entry (u, v) is the weight of u -> v; a
            NetworkX, igraph or cuGraph graph; or a pandas, Polars, Arrow, cuDF or Dask edge table.
        nodes: For a matrix, the label of each row. For an edge table, labels to include even if
            they have no edge.
        directed: Overrides what `data` declares. False makes every arc an edge.
        weight: The column or edge attribute that holds weights, or False to ignore weights.
        source, target: An edge table's columns, by name or by position from 0.
        reverse: Turn every arc round, for data in which u -> v means that u influences v.

    A graph owns a copy of its arcs and caches what backends derive from them, so build it once.

    >>> Graph([[0, 1], [0, 0]], nodes=["fan", "star"])
    Graph(2 nodes, 1 arcs, directed, unweighted)
    """

    store: Store
    labels: Labels
    attributes: dict[str, list[Any]]

    def __init__(
        self,
        data: Graph | GraphData,
        nodes: NodeSet | None = None,
        *,
        directed: bool | None = None,
        weight: str | int | bool | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        reverse: bool = False,
    ) -> None:
        options = EdgeOptions(directed, weight, source, target, reverse)
        given = Parts(data.store, data.labels, data.attributes) if isinstance(data, Graph) else data
        self.store, self.labels, self.attributes = with_host_fallback(
            lambda nodes: sources.build(given, nodes, options), nodes
        )

    @classmethod
    def from_edges(
        cls,
        edges: Pairs,
        weights: ArrayLike | None = None,
        *,
        nodes: NodeSet | None = None,
        directed: bool = True,
        reverse: bool = False,
    ) -> Graph:
        """A graph from an (m, 2) array or list of (listener, speaker) labels.

        `weights` has one number for each edge. `nodes` adds labels that may have no edge.

        >>> Graph.from_edges([(10, 30), (30, 20)]).nodes.tolist()
        [10, 20, 30]
        """
        options = EdgeOptions(directed=directed, reverse=reverse)
        edges = list(edges) if isinstance(edges, Iterator) else edges

        def build(nodes: NodeSet | None) -> Parts:
            return from_pairs_of_labels(edges, weights, nodes).build(options)

        return graph_of(with_host_fallback(build, nodes))

    @property
    def nodes(self) -> Array:
        """The labels, in the order of every per-node array. Read-only."""
        return self.labels.array

    @property
    def n_nodes(self) -> int:
        return self.labels.n

    @property
    def n_arcs(self) -> int:
        """The number of arcs. An undirected edge is two, and a self-loop one."""
        return self.store.n_arcs

    @property
    def directed(self) -> bool:
        """As declared; for a bare matrix, whether it differs from its transpose."""
        return self.store.directed

    @property
    def weighted(self) -> bool:
        """Whether any arc has a weight other than 1."""
        return self.store.weighted

    def to_scipy(self) -> Any:
        """The adjacency matrix, as a new `scipy.sparse.csr_array` in the order of `nodes`."""
        return self.store.on_host().to_scipy().copy()

    def to_networkx(self) -> Any:
        """Convert to a new NetworkX graph, with the labels, weights and node attributes.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
            The nodes are in the order of `nodes`. The edges of a weighted graph have the attribute
            "weight".

        Examples
        --------
        >>> import gpuopinion as gop
        >>> club = gop.datasets.karate().to_networkx()
        >>> club.number_of_edges(), club.nodes[1]
        (78, {'opinion': 1.0})
        """
        return networks.to_networkx(Parts(self.store, self.labels, self.attributes))

    def save(self, path: FilePath) -> None:
        """Write the graph to a binary file that `read_graph` opens far faster than text.

        The file keeps the labels, direction, weights and node attributes. It is an Arrow IPC file,
        and is replaced whole or not at all.
        """
        from .saved.container import save

        save(path, Parts(self.store, self.labels, self.attributes))

    def __repr__(self) -> str:
        return (
            f"Graph({self.n_nodes:,} nodes, {self.n_arcs:,} arcs, "
            f"{'directed' if self.directed else 'undirected'}, "
            f"{'weighted' if self.weighted else 'unweighted'})"
        )

    def __copy__(self) -> Graph:
        return graph_of(Parts(self.store, self.labels, self.attributes))

    def __getstate__(self) -> dict[str, Any]:
        """These keys are the stored format."""
        self.store.need_whole("pickling")
        arcs = self.store.on_host() if self.store.on_device else self.store.arcs
        stored = {"_arcs": arcs, "_directed": self.store.declared}
        return stored | {"_labels": self.labels, "_attributes": self.attributes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.store = Store(state["_arcs"], state["_directed"])
        self.labels, self.attributes = state["_labels"], state["_attributes"]


def graph_of(parts: Parts) -> Graph:
    """From parts that are already checked."""
    graph = object.__new__(Graph)
    graph.store, graph.labels, graph.attributes = parts
    return graph


def with_isolated(graph: Graph, labels: Array) -> Graph:
    """A graph with further nodes, after the present ones."""
    attributes = {key: [*row, *[None] * labels.size] for key, row in graph.attributes.items()}
    joined = graph.labels.joined(labels)
    return graph_of(Parts(graph.store.with_isolated(labels), joined, attributes))
