"""A graph whose arcs are on a cluster. This process holds its labels and nothing more."""

from collections.abc import Callable
from typing import Any, NoReturn

from ...arrays import Array
from ...edges import EdgeOptions, warn_undeclared
from ...errors import InputError
from ...graph import Graph
from ...labels import as_labels, some
from .. import load
from .edges import Partitions, noted, survey_edges
from .rows import Rows


class SplitGraph(Graph):
    def __init__(self, data: Any, nodes: Any = None, **given: Any) -> None:
        """From a Dask edge frame, on the current client."""
        from ...io.frames import frame_columns, frame_edges

        backend: Any = load("dask")
        options, origin, cluster = EdgeOptions(**given), "the edge table", backend.cluster
        columns = frame_columns(data._meta, options, origin)

        def partitions() -> list[Any]:
            frames = cluster.client.compute(data.to_delayed())
            return [
                cluster.submit(
                    None, noted, frame_edges, f, columns, None, f"{origin}, partition {i}"
                )
                for i, f in enumerate(frames)
            ]

        extra = None if nodes is None else as_labels(nodes)
        self._split(backend, partitions, options, origin, False, lambda *_: extra)

    def _split(
        self,
        backend: Any,
        partitions: Partitions,
        options: EdgeOptions,
        origin: str,
        textual: bool,
        extra: Callable[[Array, int], Array | None],
    ) -> None:
        edges, directed = survey_edges(backend.cluster, partitions, options, textual, extra)
        self._rows = Rows(backend.cluster, edges, True, check=directed is None)
        if directed is None and (directed := not self._rows.symmetric):
            warn_undeclared(origin)
        self._backend, self._edges, self._labels = backend, edges, edges.labels
        self._directed, self._attributes, self._derived = directed, {}, {("rows", True): self._rows}

    @property
    def n_arcs(self) -> int:
        return self._rows.n_arcs

    @property
    def weighted(self) -> bool:
        return self._rows.weighted

    @property
    def _arcs(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "this needs the whole graph in one process, and it is split over a Dask cluster. "
            "A split graph runs method='mis', structural_centrality and equilibrium"
        )

    def __getstate__(self) -> NoReturn:
        raise InputError("a graph that is split over a Dask cluster cannot be pickled")

    def _home(self) -> Any:
        self._backend.cluster.workers()
        return self._backend

    def _with_isolated(self, labels: Array) -> Graph:
        raise InputError(
            f"{some(labels)} have a value and no edge, and cannot join a split graph; "
            "name them when it is built, with Graph(frame, nodes=...)"
        )
