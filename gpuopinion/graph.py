"""The graph: checked once at the door, and never changed afterwards."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np

from . import adapters
from .arcs import Arcs, offset_type
from .arrays import Array, namespace, on_device
from .edges import Built, EdgeOptions
from .labels import Labels

T = TypeVar("T")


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

    def __new__(cls, data: Any = None, *_: Any, **__: Any) -> Graph:
        if cls is Graph and adapters.is_dask_frame(data):
            from .backends.dask.graph import SplitGraph

            return super().__new__(SplitGraph)
        return super().__new__(cls)

    def __init__(
        self,
        data: Any,
        nodes: Any = None,
        *,
        directed: bool | None = None,
        weight: str | int | bool | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        reverse: bool = False,
    ) -> None:
        options = EdgeOptions(directed, weight, source, target, reverse)
        if isinstance(data, Graph):
            data = Built(data._arcs, data._labels, data._directed, data._attributes)
        self._adopt(adapters.build(data, nodes, options))

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        weights: Any = None,
        *,
        nodes: Any = None,
        directed: bool = True,
        reverse: bool = False,
    ) -> Graph:
        """A graph from an (m, 2) array or list of (listener, speaker) labels.

        `weights` has one number for each edge. `nodes` adds labels that may have no edge.

        >>> Graph.from_edges([(10, 30), (30, 20)]).nodes.tolist()
        [10, 20, 30]
        """
        options = EdgeOptions(directed=directed, reverse=reverse)
        return Graph._of(adapters.from_pairs_of_labels(edges, weights, nodes).build(options))

    @classmethod
    def _of(cls, built: Built) -> Self:
        graph = object.__new__(cls)
        graph._adopt(built)
        return graph

    def _adopt(self, built: Built) -> None:
        self._arcs, self._labels, self._directed, self._attributes = built
        self._derived: dict[object, Any] = {}

    @property
    def _undirected(self) -> bool:
        """Whether it was read or declared as undirected. A bare matrix is a list of arcs."""
        return self._directed is False

    @property
    def nodes(self) -> Array:
        """The labels, in the order of every per-node array. Read-only."""
        return self._labels.array

    @property
    def n_nodes(self) -> int:
        return self._labels.n

    @property
    def n_arcs(self) -> int:
        """The number of arcs. An undirected edge is two, and a self-loop one."""
        return self._arcs.n_arcs

    @property
    def directed(self) -> bool:
        """As declared; for a bare matrix, whether it differs from its transpose."""
        if self._directed is None:
            return self._cached("directed", lambda: not self._arcs.same_as(self._arcs.transposed()))
        return self._directed

    @property
    def weighted(self) -> bool:
        """Whether any arc has a weight other than 1."""
        return self._arcs.weights is not None

    def to_scipy(self) -> Any:
        """The adjacency matrix, as a new `scipy.sparse.csr_array` in the order of `nodes`."""
        return self._host_arcs().to_scipy().copy()

    def __repr__(self) -> str:
        return (
            f"Graph({self.n_nodes:,} nodes, {self.n_arcs:,} arcs, "
            f"{'directed' if self.directed else 'undirected'}, "
            f"{'weighted' if self.weighted else 'unweighted'})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    def _cached(self, key: object, make: Callable[[], T]) -> T:
        # No lock: two threads at worst both build it, and a fork can inherit nothing held.
        value: T = self._derived[key] if key in self._derived else make()
        self._derived[key] = value
        return value

    def _home(self) -> Any:
        """The backend that holds the arcs, if this process does not."""
        return None

    def _on_device(self) -> bool:
        return on_device(self._arcs.heads)

    def _host_arcs(self) -> Arcs:
        return self._cached("host", self._arcs.to_host)

    def _model(self) -> Arcs:
        """The arcs as the CPU computes with them."""
        return self._cached("model", lambda: self._host_arcs().rescaled())

    def _symmetric(self) -> bool:
        """Whether the arcs that backends compute with are known to equal their transpose."""
        return self._undirected and self._cached(
            "unscaled", lambda: self._arcs.rescaled() is self._arcs
        )

    def _with_isolated(self, labels: Array) -> Graph:
        """A graph with further nodes, after the present ones."""
        arcs, n = self._arcs, self.n_nodes + labels.size
        xp = namespace(arcs.heads)
        ends = xp.full(labels.size, arcs.n_arcs, offset_type(arcs.n_arcs))
        arcs = Arcs(xp.concatenate([arcs.offsets, ends]), arcs.heads, arcs.weights)
        attributes = {key: [*row, *[None] * labels.size] for key, row in self._attributes.items()}
        joined = Labels(n, np.concatenate([self.nodes, labels]))
        return Graph._of(Built(arcs, joined, self._directed, attributes))
