"""Per-node input in any of its forms, brought to one checked float64 array."""

from collections.abc import Iterator, Mapping, Set
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array, as_numbers, beside, distinct, extremes, library, on_device, to_host
from ..errors import InputError, show, warn
from .graph import Graph, with_isolated
from .labels import as_labels, some


class Range(NamedTuple):
    least: float
    most: float
    text: str


OPINION = Range(0.0, 1.0, "[0, 1]")
RESISTANCE = Range(5e-324, 1.0, "(0, 1]")
WEIGHT = Range(0.0, 1e100, "[0, 1e100]")

Side: TypeAlias = Any  # CuPy moves values to the device; NumPy leaves them where they are


class ByLabel(Mapping[Any, float]):
    """Values by node label, as `read_values` returns them. Labels may be missing or extra."""

    def __init__(self, labels: Array, numbers: Array, default: float | None = None) -> None:
        self.labels, self.numbers, self.default = labels, numbers, default
        self._items: dict[Any, float] | None = None

    def __getitem__(self, label: Any) -> float:
        if self._items is None:
            self._items = dict(zip(self.labels.tolist(), self.numbers.tolist(), strict=True))
        return self._items[label]

    def __iter__(self) -> Any:
        return iter(self.labels.tolist())

    def __len__(self) -> int:
        return self.labels.size

    def __repr__(self) -> str:
        return f"<values for {len(self):,} nodes>"


def by_label(value: Any, name: str) -> Any:
    """Bring a mapping or a Series to `ByLabel`. Other forms pass through."""
    if library(value) == "cudf":
        value = value.to_pandas()
    if isinstance(value, ByLabel):
        return value
    if library(value) == "pandas" and hasattr(value, "name") and hasattr(value, "index"):
        return ByLabel(as_labels(value.index, name), _flat(value.to_numpy(), name))
    if isinstance(value, Mapping):
        return ByLabel(as_labels(list(value), name), _flat(list(value.values()), name))
    return value


def _flat(values: Any, name: str) -> Array:
    numbers = as_numbers(values, name)
    if numbers.ndim != 1:
        raise InputError(f"{name} must have one number for each node")
    return numbers


def join_isolated(graph: Graph, **given: Any) -> Graph:
    """The graph with an isolated node for each label that has a value and no edge."""
    for name, value in given.items():
        if not isinstance(value, ByLabel):
            continue
        strangers = value.labels[graph.labels.find(value.labels) < 0]
        if strangers.size and strangers.size == value.labels.size and graph.n_nodes:
            raise InputError(
                f"{name}: none of its labels ({some(strangers)}) is a node of the graph, "
                f"whose labels are {some(graph.nodes)}"
            )
        if strangers.size:
            strangers = as_labels(list(dict.fromkeys(strangers.tolist())))
            graph = with_isolated(graph, strangers)
            warn(
                f"{name}: {strangers.size:,} nodes have a value and no edge, and join the graph "
                f"as isolated nodes: {some(strangers)}"
            )
    return graph


def node_values(
    graph: Graph,
    value: Any,
    name: str,
    allowed: Range,
    default: float | None = None,
    side: Side = np,
) -> Array:
    """One value for each node, in order. It may share memory with `value`: never write to it."""
    return checked_values(graph, value, name, allowed, default, side)[0]


def checked_values(
    graph: Graph,
    value: Any,
    name: str,
    allowed: Range,
    default: float | None = None,
    side: Side = np,
) -> tuple[Array, float, float]:
    """`node_values`, with the least and the greatest of them."""
    value, n = by_label(value, name), graph.n_nodes
    if isinstance(value, str):
        value = attribute_values(graph, value, name)
    if isinstance(value, ByLabel):
        value = _align(graph, value, name, default if value.default is None else value.default)
    if value is None:
        raise InputError(f"{name} must be given, not None")
    values = as_numbers(value, name)
    if values.ndim == 0:
        if not allowed.least <= float(values) <= allowed.most:
            raise InputError(f"{name} must lie in {allowed.text}, not {show(float(values))}")
        return side.full(n, float(values)), float(values), float(values)
    if values.shape != (n,):
        size = f"{values.size:,} values" if values.ndim == 1 else f"shape {values.shape}"
        raise InputError(f"{name} has {size}, and the graph has {n:,} nodes")
    values = values if values.flags.c_contiguous else values.copy()
    values = values if side is np else side.asarray(values)
    least, most = extremes(values) if n else (1.0, 1.0)
    if not allowed.least <= least <= most <= allowed.most:
        host = to_host(values)
        bad = int(np.argmin((host >= allowed.least) & (host <= allowed.most)))
        hint = ""
        if name == "opinions" and np.isfinite(host).all():
            hint = f"; they run from {least:g} to {most:g}, and scale=(low, high) converts a scale"
        raise InputError(
            f"{name} must lie in {allowed.text}, but node {graph.labels.name(bad)} has "
            f"{show(host[bad])}{hint}"
        )
    return values, least, most


def attribute_values(graph: Graph, key: str, name: str) -> ByLabel:
    if key not in graph.attributes:
        raise InputError(
            f"{name}: the graph has no node attribute {show(key)}; it has "
            f"{sorted(graph.attributes) or 'none'}. To read a file, use read_values"
        )
    column = graph.attributes[key]
    present = np.array([item is not None for item in column], np.bool_)
    return ByLabel(graph.nodes[present], _flat([x for x in column if x is not None], name))


def _align(graph: Graph, value: ByLabel, name: str, default: float | None) -> Array:
    places = graph.labels.locate(value.labels, name)
    counts = np.bincount(places, minlength=graph.n_nodes)
    if (counts > 1).any():
        raise InputError(
            f"{name} has several values for {some(graph.nodes[counts > 1])}; "
            "read_values combines them with aggregate='mean' or 'last'"
        )
    if default is None and not counts.all():
        raise InputError(
            f"{name} has no value for {int((counts == 0).sum()):,} nodes: "
            f"{some(graph.nodes[counts == 0])}; read_values fills them in with default="
        )
    values = np.full(graph.n_nodes, default or 0.0)
    values[places] = value.numbers
    return values


def node_mask(graph: Graph, nodes: Any, name: str, side: Side = np) -> Array:
    """A set of nodes, given as labels or as a Boolean mask."""
    listed = isinstance(nodes, list) and nodes and isinstance(nodes[0], bool | np.bool_)
    if listed or getattr(nodes, "dtype", None) == np.bool_:
        return node_values(graph, nodes, name, OPINION, side=side) > 0
    places = graph.labels.locate_on_device(nodes) if on_device(nodes) else None
    places = graph.labels.locate(nodes, name) if places is None else places
    mask: Array = side.zeros(graph.n_nodes, np.bool_)
    mask[beside(places, mask)] = True
    return mask


def audience_weights(graph: Graph, audience: Any, side: Side = np) -> Array:
    """Weights from per-node values, or from a list of labels, each of weight 1.

    n floats are weights. n integers are labels if they are all the nodes, and else weights.
    """
    if isinstance(audience, Set | Iterator):  # NetworkX's node view is a mapping too
        audience = node_mask(graph, list(audience), "audience", side)
    audience = by_label(audience, "audience")
    listed = isinstance(audience, range | list | tuple) or hasattr(audience, "__array__")
    if listed and not _are_weights(graph, audience):
        audience = node_mask(graph, audience, "audience", side)
    weights, _, most = checked_values(graph, audience, "audience", WEIGHT, 0.0, side)
    if graph.n_nodes and not most > 1e-100:
        raise InputError("audience gives nobody any weight")
    return to_host(weights) if side is np else weights


def _are_weights(graph: Graph, items: Any) -> bool:
    if getattr(items, "ndim", 1) == 0:
        return True
    if len(items) != graph.n_nodes:
        return False
    if on_device(items) and (items.dtype.kind in "bf" or distinct(items).size < items.size):
        return True
    labels = as_labels(items, "audience")
    if all(isinstance(item, float | bool) for item in labels[:100]):
        return True
    found = graph.labels.find(labels)
    everybody = found.min() >= 0 and np.unique(found).size == found.size
    return not everybody and not isinstance(labels[0], str | tuple)


class Opinions(NamedTuple):
    values: Array  # one for each node, or a column for each topic
    least: float  # no value is smaller
    most: float

    @classmethod
    def checked(cls, graph: Graph, opinions: Any, side: Side = np) -> "Opinions":
        return cls(*checked_values(graph, opinions, "opinions", OPINION, side=side))

    @classmethod
    def by_topic(cls, graph: Graph, opinions: Any) -> "Opinions":
        """From an (n, topics) array, or a frame indexed by label."""
        if library(opinions) == "pandas" and hasattr(opinions, "columns"):
            columns = [cls.checked(graph, column).values for _, column in opinions.items()]
            opinions = np.array(columns).reshape(len(columns), graph.n_nodes).T
        values = as_numbers(opinions, "opinions")
        if values.ndim != 2 or values.shape[0] != graph.n_nodes:
            raise InputError(
                f"opinions must have a row for each of the {graph.n_nodes:,} nodes and a column "
                f"for each topic, not shape {values.shape}"
            )
        values = to_host(values)
        # One pass: floats in [0, 1] are those whose bits do not pass the bits of 1.
        if values.view(np.uint64).max(initial=0) > np.float64(1).view(np.uint64):
            for topic, column in enumerate(values.T):
                checked_values(graph, column, f"opinions, column {topic},", OPINION)
        return cls(values, 0.0, 1.0)
