"""Files in. The content decides how one is read, never its name; docs/reading.md has the rules."""

from collections.abc import Sequence
from typing import Any, Literal

from ..backends.choice import NAMES, BackendName, load
from ..errors import InputError, check_choice, check_flag
from ..graph import Graph
from ..graph.edge_list import EdgeOptions
from ..graph.forms import DaskClient, FilePath
from ..graph.graph import graph_of
from ..progress import progress_bar


def read_graph(
    path: FilePath | Sequence[FilePath],
    directed: bool | None = None,
    weight: str | int | bool | None = None,
    reverse: bool = False,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    backend: BackendName = "auto",
    client: DaskClient | None = None,
    progress: bool | None = None,
) -> Graph:
    """A graph from an edge list, CSV, Matrix Market, Parquet, .npz, GML, GraphML or Pajek file.

    The file may be compressed, or the one graph in an archive. `u v` means that u listens to v.

    Args:
        directed: Overrides what the file declares.
        weight: The column or attribute that holds weights, or False to ignore weights.
        reverse: Turn every arc round, for files in which `u v` means that u influences v.
        source, target: The columns of the two ends. Columns go by name, or by position from 0.
        header: Whether the first row is a header or a count, where that cannot be told.
        encoding: For text that is not Unicode, such as "cp1251".
        backend, client: With "dask", the graph is split over a cluster as it is read.
        progress: Show a bar; by default on a terminal or in a notebook.
    """
    options = EdgeOptions(directed, weight, source, target, reverse)
    header = None if header is None else check_flag("header", header)
    if check_choice("backend", backend, ("auto", *NAMES)) == "dask" or client is not None:
        cluster = load("dask", client)
        from ..backends.dask.reading import read_split

        return graph_of(read_split(cluster, path, options, header, encoding))
    from ..io.graph_file import read_parts

    with progress_bar(progress, "Reading") as report:
        try:
            return graph_of(read_parts(path, options, header, encoding, report))
        except MemoryError:
            raise InputError(f"{path}: the graph does not fit in memory") from None


def read_values(
    path: FilePath,
    column: str | int | None = None,
    *,
    node: str | int | None = None,
    default: float | None = None,
    aggregate: Literal["mean", "last"] | None = None,
    scale: tuple[float, float] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Any:
    """Opinions, resistance or other per-node values, from a text, Parquet or xlsx table.

    Returns a read-only mapping by label; or for one value a line, an array.

    Args:
        column, node: The columns of values and of labels, by name or by position from 0.
        default: The value of a node that the file leaves out or leaves blank, after scaling.
        aggregate: "mean" or "last", for a node that is listed more than once.
        scale: The (low, high) of the file's scale, which become 0 and 1.
        header: Whether the first row is a header, where that cannot be told.
        encoding: For text that is not Unicode, such as "cp1251".
    """
    from ..io.value_file import ValueOptions, load_values

    return load_values(
        path, ValueOptions(column, node, default, aggregate, scale, header, encoding)
    )
