"""Files in. The content decides how one is read, never its name; docs/reading.md has the rules."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ..backends.resolver import NAMES, BackendName, load
from ..errors import InputError, check_choice
from ..graph import Graph
from ..graph.edge_list import EdgeOptions
from ..graph.forms import Column, DaskClient, FilePath, Table
from ..graph.graph import graph_of
from ..progress import progress_bar

if TYPE_CHECKING:
    from ..io.formats.request import Request

FormatName: TypeAlias = Literal[
    "edgelist",
    "edge_index",
    "adjlist",
    "matrix",
    "metis",
    "mtx",
    "npy",
    "npz",
    "mat",
    "parquet",
    "feather",
    "xlsx",
    "gml",
    "graphml",
    "gexf",
    "json",
    "pajek",
    "dl",
    "tgf",
    "netzschleuder",
    "saved",
]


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
    format: FormatName | None = None,
    sheet: str | int | None = None,
    label: str | None = None,
    backend: BackendName = "auto",
    client: DaskClient | None = None,
    progress: bool | None = None,
) -> Graph:
    """A graph from a file of edges, a matrix, a workbook, a graph program, or `Graph.save`.

    The file may be compressed, or the one graph in an archive. `u v` means that u listens to v.

    Args:
        directed: Overrides what the file declares.
        weight: The column or attribute that holds weights, or False to ignore weights.
        reverse: Turn every arc round, for files in which `u v` means that u influences v.
        source, target: The columns of the two ends. Columns go by name, or by position from 0.
        header: Whether the first row is a header or a count, where that cannot be told.
        encoding: For text that is not Unicode, such as "cp1251".
        format: For content that can be read in two ways, such as "matrix", "adjlist" or "edgelist".
        sheet: Which sheet of a workbook, variable of a .mat file, or network of a Pajek project.
        label: The node attribute that holds the labels, or "id" for the file's own ids.
        backend, client: With "dask", the graph is split over a cluster as it is read.
        progress: Show a bar; by default on a terminal or in a notebook.
    """
    from ..io.formats.request import Request

    options = EdgeOptions(directed, weight, source, target, reverse)
    request = Request(options, header, encoding, format, sheet, label)
    return read_requested(path, request, backend, client, progress)


def read_requested(
    path: Any, request: "Request", backend: str, client: Any, progress: bool | None
) -> Graph:
    if check_choice("backend", backend, ("auto", *NAMES)) == "dask" or client is not None:
        cluster = load("dask", client)
        from ..backends.dask.reading import read_split

        return graph_of(read_split(cluster, path, request))
    from ..io.graph_file import read_parts

    with progress_bar(progress, "Reading") as report:
        try:
            return graph_of(read_parts(path, request, report))
        except MemoryError:
            raise InputError(f"{path}: the graph does not fit in memory") from None


def read_values(
    path: FilePath | Table | Column | Mapping[Any, float],
    column: str | int | None = None,
    *,
    node: str | int | None = None,
    default: float | None = None,
    aggregate: Literal["mean", "last"] | None = None,
    scale: tuple[float, float] | None = None,
    clip: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Any:
    """Opinions, resistance or other per-node values, from a file, a frame, a Series or a mapping.

    Returns a read-only mapping by label; or for one value a line, an array.

    Args:
        column, node: The columns of values and of labels, by name or by position from 0.
        default: The value of a node that the file leaves out or leaves blank, after scaling.
        aggregate: "mean" or "last", for a node that is listed more than once.
        scale: The (low, high) of the file's scale, which become 0 and 1.
        clip: Move values outside [0, 1], after scaling, to the nearer end.
        header: Whether the first row is a header, where that cannot be told.
        encoding: For text that is not Unicode, such as "cp1251".
        sheet: Which sheet of a workbook, by name or by position from 0.
    """
    from ..io.values.columns import ValueOptions
    from ..io.values.loading import load_values

    options = ValueOptions(
        column, node, default, aggregate, scale, header, encoding, sheet, clip=clip
    )
    return load_values(path, options).values


def read_for(path: FilePath, *roles: str) -> list[Any]:
    """`read_values` for each role, which takes the column of its name if there are several."""
    from ..io.values.columns import ValueOptions
    from ..io.values.loading import load_columns

    requests = [ValueOptions(role=role.removesuffix("s")) for role in roles]
    return [loaded.values for loaded in load_columns(path, requests)]
