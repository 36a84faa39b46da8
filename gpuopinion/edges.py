"""Numbered edges from any source, and the rules that turn them into arcs."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .arcs import Arcs, from_pairs
from .arrays import Array, namespace, on_device, to_host
from .errors import InputError, check_flag, show, warn
from .labels import Labels, number_nodes


class Built(NamedTuple):
    arcs: Arcs
    labels: Labels
    directed: bool | None  # None: a bare matrix, whose symmetry nobody has asked about yet
    attributes: dict[str, list[Any]]


@dataclass(frozen=True)
class EdgeOptions:
    """What the user may say about how to read edges."""

    directed: bool | None = None
    weight: str | int | bool | None = None
    source: str | int | None = None
    target: str | int | None = None
    reverse: bool = False

    def __post_init__(self) -> None:
        check_flag("reverse", self.reverse)
        if self.directed is not None:
            object.__setattr__(self, "directed", check_flag("directed", self.directed))
        for name in ("weight", "source", "target"):
            if not isinstance(getattr(self, name), str | int | np.integer | None):
                raise InputError(
                    f"{name}= takes a column's name or position, not {show(getattr(self, name))}"
                )

    def refuse_columns(self, what: str) -> None:
        if self.source is not None or self.target is not None:
            raise InputError(f"source= and target= name columns, and {what} has none")

    def weight_attribute(self, present: Sequence[str], what: str) -> str | None:
        """Which of a graph's edge attributes holds the weights, if any."""
        self.refuse_columns(what)
        if self.weight is False:
            return None
        wanted = "weight" if self.weight is None or self.weight is True else self.weight
        found = find_name(wanted, present) if isinstance(wanted, str) else None
        if found is None and self.weight is not None:
            raise InputError(
                f"{what} has no edge attribute {show(wanted)}; it has {list(present) or 'none'}"
            )
        return None if found is None else present[found]


def plain_name(name: object) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def find_name(wanted: str, names: Sequence[object]) -> int | None:
    """The position of a name, spelled exactly or else loosely."""
    if wanted in names:
        return names.index(wanted)
    plain = [plain_name(name) for name in names]
    return plain.index(plain_name(wanted)) if plain_name(wanted) in plain else None


def as_numbers(values: Any, name: str) -> Array:
    """`values` as float64, on the host or the device where they are. May share memory."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array: Array = values if on_device(values) else np.asarray(values)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64, copy=False)
        if array.dtype == object and not any(isinstance(item, str | bytes) for item in array.flat):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from None
    text = next((item for item in array.flat if isinstance(item, str | bytes)), None)
    found = f"of type {array.dtype}" if text is None else f"text such as {show(text)}"
    raise InputError(f"{name} must be real numbers, not {found}")


def check_weights(weights: Array, where: Callable[[int], str]) -> None:
    if weights.size and not 0 <= float(weights.min()) <= float(weights.max()) < np.inf:
        values = to_host(weights)
        bad = int(np.argmin((values >= 0) & (values < np.inf)))
        kind = "negative" if values[bad] < 0 else "not finite"
        raise InputError(
            f"{where(bad)}: the weight {show(values[bad])} is {kind}; weights must be finite and "
            "not negative (weight=False ignores them)"
        )


def warn_undeclared(origin: str) -> None:
    warn(
        f"{origin} does not say whether it is directed, so it was read as directed (u v: u "
        "listens to v); pass directed=True or directed=False"
    )


@dataclass
class Edges:
    """Edges between numbered nodes, as their source lists them."""

    labels: Labels
    tails: Array
    heads: Array
    weights: Array | None = None
    directed: bool | None = None  # as the source declares
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    origin: str = "the edge table"

    @classmethod
    def between(
        cls, sources: Array, targets: Array, extra: Array | None = None, **rest: Any
    ) -> "Edges":
        """Edges between labels. The nodes are those labels and `extra`, ascending."""
        labels, numbers = number_nodes([sources, targets] + ([] if extra is None else [extra]))
        return cls(Labels(labels.size, labels), numbers[0], numbers[1], **rest)

    def with_kinds(self, undirected: Array) -> "Edges":
        """Given which edges are undirected. In a mixed graph, each of those becomes two arcs."""
        if undirected.all() or not undirected.any():
            return replace(self, directed=not undirected.any())
        xp = namespace(self.tails)
        both = xp.asarray(undirected) & (self.tails != self.heads)
        tails = xp.concatenate([self.tails, self.heads[both]])
        heads = xp.concatenate([self.heads, self.tails[both]])
        weights = self.weights
        weights = None if weights is None else xp.concatenate([weights, weights[both]])
        return replace(self, tails=tails, heads=heads, weights=weights, directed=True)

    def build(self, options: EdgeOptions) -> Built:
        weights = None if options.weight is False else self.weights
        if weights is not None:
            check_weights(weights, self._describe)
        ends = (self.heads, self.tails) if options.reverse else (self.tails, self.heads)
        directed = self.directed if options.directed is None else options.directed
        undirected = directed is False or self.directed is False
        arcs = from_pairs(self.labels.n, *ends, weights, undirected=undirected)
        if directed is None:
            directed = not _is_symmetric(arcs)
            if directed:
                warn_undeclared(self.origin)
        return Built(arcs, self.labels, directed, self.attributes)

    def _describe(self, edge: int) -> str:
        tail, head = (self.labels.name(int(end[edge])) for end in (self.tails, self.heads))
        return f"{self.origin}, arc {tail} -> {head}"


def _is_symmetric(arcs: Arcs) -> bool:
    if not on_device(arcs.heads):
        # A few arcs with no way back spare a directed graph the transpose.
        for arc in range(0, arcs.n_arcs, max(arcs.n_arcs // 64, 1)):
            tail = np.searchsorted(arcs.offsets, arcs.offsets.dtype.type(arc), side="right") - 1
            head = arcs.heads[arc]
            if tail not in arcs.heads[arcs.offsets[head] : arcs.offsets[head + 1]]:
                return False
    return arcs.same_as(arcs.transposed())
