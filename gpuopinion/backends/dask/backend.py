"""Row blocks on the workers of a Dask cluster, each run by the Numba or the CUDA kernels."""

from typing import Any

import distributed
import numpy as np

from ...arcs import Arcs
from ...arrays import Array
from ...edges import Edges
from ...errors import BackendUnavailable, InputError, show
from ...graph import Graph
from ...labels import Labels
from ..protocol import Sampler, System, WalkTable
from .cluster import Cluster
from .edges import SplitEdges
from .graph import SplitGraph
from .rows import BLOCK_ARCS, Rows
from .sampler import DaskSampler
from .system import DaskSystem


class DaskBackend:
    name = "dask"

    def __init__(self, client: Any = None) -> None:
        if client is None:
            try:
                client = distributed.Client.current()
            except ValueError:
                raise BackendUnavailable(
                    "the dask backend needs a cluster: start a distributed.Client, or pass client="
                ) from None
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise InputError(f"client must be a synchronous distributed.Client, not {show(client)}")
        self.cluster = Cluster(client)
        self.cluster.workers()

    def describe(self) -> str:
        return f"distributed {distributed.__version__}, {len(self.cluster.workers())} workers"

    def system(self, graph: Graph, resistance: Array, adjoint: bool) -> System:
        cluster = self.cluster
        edges = graph._edges if isinstance(graph, SplitGraph) else None
        turn = not adjoint or (edges.undirected if edges else graph._symmetric())
        key = "rows" if edges else cluster.client.id, turn
        if key in graph._derived and graph._derived[key].lost():
            del graph._derived[key]
        rows = graph._cached(key, lambda: Rows(cluster, edges or self._split(graph._model()), turn))
        return DaskSystem(cluster, rows, resistance, adjoint)

    def _split(self, arcs: Arcs) -> SplitEdges:
        """A graph that this process holds, as partitions."""
        labels, tails, cluster = Labels(arcs.n_nodes), arcs.tails(), self.cluster

        def partition(first: int) -> Any:
            own = slice(first, first + BLOCK_ARCS)
            weights = None if arcs.weights is None else arcs.weights[own]
            return cluster.hold(None, (Edges(labels, tails[own], arcs.heads[own], weights), ()))

        ends = np.stack([arcs.degrees(), np.bincount(arcs.heads, minlength=arcs.n_nodes)])
        firsts = range(0, arcs.n_arcs + 1, BLOCK_ARCS)
        return SplitEdges(
            lambda: list(map(partition, firsts)), Labels(labels.n), ends, False, False
        )

    def sampler(self, graph: Graph, table: WalkTable, seed: int) -> Sampler:
        return DaskSampler(self.cluster, graph._model(), table, seed)
