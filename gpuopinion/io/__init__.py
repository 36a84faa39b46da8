"""Files in. The content decides how one is read, never its name; docs/reading.md has the rules."""

from typing import Any

from ..edges import EdgeOptions
from ..errors import InputError, check_choice, check_flag
from ..graph import Graph
from ..progress import progress_bar


def read_graph(
    path: Any,
    directed: bool | None = None,
    weight: str | int | bool | None = None,
    reverse: bool = False,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    backend: str = "auto",
    client: Any = None,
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
    from ..backends import NAMES, load

    options = EdgeOptions(directed, weight, source, target, reverse)
    header = None if header is None else check_flag("header", header)
    if check_choice("backend", backend, ("auto", *NAMES)) == "dask" or client is not None:
        cluster = load("dask", client)
        from ..backends.dask.reading import read_split

        return read_split(cluster, path, options, header, encoding)
    from .formats import read_built

    with progress_bar(progress, "Reading") as report:
        try:
            return Graph._of(read_built(path, options, header, encoding, report))
        except MemoryError:
            raise InputError(f"{path}: the graph does not fit in memory") from None


def read_values(
    path: Any,
    column: str | int | None = None,
    *,
    node: str | int | None = None,
    default: float | None = None,
    aggregate: str | None = None,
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
    from .values import ValueOptions, load_values

    return load_values(
        path, ValueOptions(column, node, default, aggregate, scale, header, encoding)
    )
