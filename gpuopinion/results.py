"""What calls return: small frozen objects that print well."""

import math
from collections.abc import Hashable, Iterable, Iterator, KeysView, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, SupportsFloat, cast, overload

import numpy as np

from .arrays import Array, frozen, to_host
from .display import html_table, supported, table
from .errors import printable, require
from .graph.columns import ByLabel
from .graph.forms import FilePath
from .graph.labels import Labels, as_labels
from .io.output import csv_text, json_text, write_atomically


class _Labelled:
    """Read-only arrays, and a container of `nodes` that is true even when it is empty."""

    nodes: Array

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_labels"}

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self.nodes.size, self.nodes)

    def _place(self, label: Hashable) -> int:
        return int(self._labels.find(as_labels([label]))[0])

    def __len__(self) -> int:
        return self.nodes.size

    def __iter__(self) -> Iterator[Any]:
        return iter(self.nodes.tolist())

    def __contains__(self, label: Hashable) -> bool:
        return self._place(label) >= 0

    def __bool__(self) -> bool:
        return True


class Audience:
    """Whose opinions counted. The weights may be on a device, and are fetched only if needed."""

    def __init__(self, labels: Labels, weights: Array) -> None:
        self._labels, self._weights = labels, weights

    def by_label(self) -> ByLabel:
        weights = to_host(self._weights)
        heard = np.flatnonzero(weights)
        return ByLabel(self._labels.take(heard), weights[heard])

    def __reduce__(self) -> tuple[Any, ...]:
        heard = self.by_label()
        return Audience, (Labels(len(heard), heard.labels), heard.numbers)


class Terms(NamedTuple):
    """What a selection was made with, as far as its means and a picture of it must know."""

    target: Array | None = None  # for each of the chosen
    audience: Audience | None = None
    total: float | None = None  # the number of nodes, or the audience's weight


NO_TERMS = Terms()
GREEDY = "greedy"
REDRAWN = "stability"  # the `Stats.method` of shares of draws


@dataclass(frozen=True)
class Interval:
    """An estimate, and bounds that hold the true value. It formats and orders as the estimate."""

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return supported(self.value, self.lower, self.upper, ",")

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __lt__(self, other: SupportsFloat) -> bool:
        return self.value < float(other)

    def __le__(self, other: SupportsFloat) -> bool:
        return self.value <= float(other)

    def __gt__(self, other: SupportsFloat) -> bool:
        return self.value > float(other)

    def __ge__(self, other: SupportsFloat) -> bool:
        return self.value >= float(other)

    def __neg__(self) -> "Interval":
        return Interval(-self.value, -self.upper, -self.lower)

    def __add__(self, other: SupportsFloat) -> "Interval":
        that = other if isinstance(other, Interval) else Interval(*[float(other)] * 3)
        return _outward(self.value + that.value, self.lower + that.lower, self.upper + that.upper)

    __radd__ = __add__

    def __sub__(self, other: SupportsFloat) -> "Interval":
        return self + (-other if isinstance(other, Interval) else -float(other))

    def __rsub__(self, other: SupportsFloat) -> "Interval":
        return -self + other


def _outward(value: float, lower: float, upper: float) -> Interval:
    """Where the bounds are each right to one rounding."""
    return Interval(value, math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf))


class _Tabular:
    """Files and tables, for a result that gives its rows and its fields."""

    def _records(self) -> tuple[tuple[str, ...], Iterable[Sequence[object]]]:
        raise NotImplementedError

    def _fields(self) -> dict[str, Any]:
        return asdict(cast(Any, self))

    def _shown(self, limit: int | None) -> tuple[list[str], list[list[str]], list[str]]:
        """The header, the first rows, and the lines below them."""
        raise NotImplementedError

    def _text(self, limit: int | None) -> str:
        header, rows, notes = self._shown(limit)
        return "\n".join([table(header, rows, len(header) - 2), *notes])

    @overload
    def to_csv(self, path: FilePath) -> None: ...
    @overload
    def to_csv(self, path: None = None) -> str: ...
    def to_csv(self, path: FilePath | None = None) -> str | None:
        """The rows and their bounds, as text; or to a file, replaced whole or not at all."""
        text = csv_text(*self._records())
        if path is None:
            return text
        write_atomically(path, text.encode())
        return None

    def to_json(self, path: FilePath | None = None) -> str:
        """Every field as JSON, also written to `path` if one is given."""
        text = json_text(self._fields())
        if path is not None:
            write_atomically(path, text.encode())
        return text

    def __repr__(self) -> str:
        return self._text(20)

    def __str__(self) -> str:
        return self._text(None)

    def _repr_html_(self) -> str:
        return html_table(*self._shown(20))


@dataclass(frozen=True)
class Stats:
    """The work behind one call."""

    backend: str
    method: str
    seconds: float
    arc_updates: int  # arcs read by sweeps and residuals, or written by pushes
    sweeps: int
    rounds: int  # times that the candidates were judged
    candidates: int  # the most nodes that were on the boundary at once
    refined: int  # nodes that went through targeted refinement
    samples: int  # walks or forests


@dataclass(frozen=True, eq=False, repr=False)
class NodeValues(_Labelled, _Tabular):
    """A value for each of `nodes`; the true one lies in [lower, upper]. Index it by label."""

    nodes: Array
    values: Array
    lower: Array
    upper: Array
    stats: Stats

    def to_pandas(self) -> Any:
        pandas = require("pandas", "plot", "to_pandas")
        columns = {"value": self.values, "lower": self.lower, "upper": self.upper}
        return pandas.DataFrame(columns, pandas.Index(self.nodes, name="node", tupleize_cols=False))

    def to_dict(self) -> dict[Any, float]:
        """The values by label, as `networkx.set_node_attributes` takes them."""
        return dict(zip(self.nodes.tolist(), self.values.tolist(), strict=True))

    def __getitem__(self, label: Hashable) -> float:
        if (place := self._place(label)) < 0:
            raise KeyError(label)
        return float(self.values[place])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __per_node__(self) -> ByLabel:
        return ByLabel(self.nodes, self.values)

    def _records(self) -> tuple[tuple[str, ...], Iterable[Sequence[object]]]:
        columns = (part.tolist() for part in (self.nodes, self.values, self.lower, self.upper))
        return ("node", "value", "lower", "upper"), zip(*columns, strict=True)

    def _shown(self, limit: int | None) -> tuple[list[str], list[list[str]], list[str]]:
        if self.stats.method == REDRAWN:  # nearly all are 0, so the greatest come first
            first = np.argsort(-self.values, kind="stable")[:limit]
            shown = (
                f"{self.values[i]:.2f} ({self.lower[i]:.2f}..{self.upper[i]:.2f})" for i in first
            )
        else:
            first = np.arange(len(self))[:limit]
            shown = (supported(self.values[i], self.lower[i], self.upper[i]) for i in first)
        rows = [
            [printable(node), text] for node, text in zip(self.nodes[first], shown, strict=True)
        ]
        return ["node", "value"], rows, [f"... {len(self):,} nodes"] * (len(rows) < len(self))

    def __format__(self, spec: str) -> str:
        """The format "all" gives every row."""
        return self._text(None) if spec == "all" else super().__format__(spec)

    def __repr__(self) -> str:
        return self._text(10)

    __str__ = __repr__


@dataclass(frozen=True, repr=False)
class Measures(_Tabular):
    """Sums over the expressed opinions z, for internal opinions s.

    Attributes:
        mean: Of z / n.
        polarization: Of (z - mean)^2.
        disagreement: Of weight * (z[u] - z[v])^2, over edges; or if directed, over arcs.
        internal_conflict: Of (z - s)^2.
        controversy: Of z^2.
    """

    mean: Interval
    polarization: Interval
    disagreement: Interval
    internal_conflict: Interval
    controversy: Interval
    stats: Stats

    def _named(self) -> dict[str, Interval]:
        return {name: each for name, each in vars(self).items() if isinstance(each, Interval)}

    def _records(self) -> tuple[tuple[str, ...], Iterable[Sequence[object]]]:
        rows = [(name, *vars(each).values()) for name, each in self._named().items()]
        return ("measure", "value", "lower", "upper"), rows

    def _shown(self, limit: int | None) -> tuple[list[str], list[list[str]], list[str]]:
        return ["measure", "value"], [[name, str(x)] for name, x in self._named().items()], []


@dataclass(frozen=True, eq=False, repr=False)
class Selection(_Labelled, _Tabular):
    """The people to persuade, best first. It serves wherever a set of nodes does.

    Attributes:
        nodes: Their labels.
        gains, lower, upper: How far each moves the overall opinion; the truth is in [lower, upper].
        certified: Whether the set is proved optimal, up to the ties in `tied`.
        regret: An upper bound on the best set's total gain minus this set's.
        tied: The nodes that tie for the last place, if they do not all fit.
        opinion_before, opinion_after: The sum of all expressed opinions.
        confidence: For a sampler, the chance that all bounds hold. None: they are proved.
        cost: What the set costs, under a budget.
    """

    nodes: Array
    gains: Array
    lower: Array
    upper: Array
    certified: bool
    regret: float
    tied: Array
    opinion_before: Interval
    opinion_after: Interval
    goal: str
    confidence: float | None
    cost: float | None
    stats: Stats
    terms: Terms = NO_TERMS

    def to_pandas(self) -> Any:
        """A frame of node, gain, lower and upper, indexed by rank from 1."""
        pandas = require("pandas", "plot", "to_pandas")
        columns = {"node": self.nodes, "gain": self.gains, "lower": self.lower, "upper": self.upper}
        return pandas.DataFrame(columns, pandas.RangeIndex(1, self.nodes.size + 1, name="rank"))

    @property
    def total_gain(self) -> Interval:
        """How far they move the overall opinion together."""
        value, lower, upper = (math.fsum(x.tolist()) for x in (self.gains, self.lower, self.upper))
        return _outward(value, lower, upper) if upper else Interval(0.0, 0.0, 0.0)

    @property
    def proved_share(self) -> float:
        """This set gains at least this share of what the best one does."""
        secured = max(self.total_gain.lower, 0.0)
        return 1.0 if self.certified or not self.regret else secured / (secured + self.regret)

    @property
    def mean_before(self) -> Interval:
        """The mean expressed opinion, of the audience if there is one."""
        return self._mean(self.opinion_before)

    @property
    def mean_after(self) -> Interval:
        return self._mean(self.opinion_after)

    def _mean(self, overall: Interval) -> Interval:
        if not (total := self.terms.total):  # no nodes; or stored by 0.1, which did not keep it
            return Interval(math.nan, 0.0, 1.0)
        less, more = math.nextafter(total, 0), math.nextafter(total, math.inf)
        mean = _outward(overall.value / total, overall.lower / more, overall.upper / less)
        return replace(mean, lower=max(mean.lower, 0.0), upper=min(mean.upper, 1.0))

    def __per_node__(self) -> KeysView[Any]:
        return dict.fromkeys(self).keys()

    def _records(self) -> tuple[tuple[str, ...], Iterable[Sequence[object]]]:
        columns = (part.tolist() for part in (self.nodes, self.gains, self.lower, self.upper))
        rows = zip(range(1, len(self) + 1), *columns, strict=True)
        return ("rank", "node", "gain", "lower", "upper"), rows

    def _fields(self) -> dict[str, Any]:
        shown = asdict(replace(self, terms=NO_TERMS))
        del shown["terms"]
        derived = "total_gain", "mean_before", "mean_after"
        return shown | {name: asdict(getattr(self, name)) for name in derived}

    def _shown(self, limit: int | None) -> tuple[list[str], list[list[str]], list[str]]:
        rows = [
            [str(i + 1), printable(node), supported(self.gains[i], self.lower[i], self.upper[i])]
            for i, node in enumerate(self.nodes[:limit])
        ]
        lines = [f"... {len(self):,} nodes"] * (len(rows) < len(self))
        lines.append(f"Overall opinion: {self.opinion_before} before, {self.opinion_after} after.")
        means = (
            f" Mean opinion: {self.mean_before} before, {self.mean_after} after."
            if self.terms.total
            else ""
        )
        lines.append(f"Total gain: {self.total_gain}.{means}")
        if self.cost is not None:
            lines.append(f"Cost: {self.cost:.10g}.")
        if self.certified:
            ties = f", up to a tie of {self.tied.size:,} nodes" if self.tied.size else ""
            lines.append(f"The set is proved optimal{ties}.")
        else:
            odds = "" if self.confidence is None else f", with confidence {self.confidence:g}"
            lines.append(
                f"Not certified: the best set gains at most {_above(self.regret)} more{odds}."
            )
            if self.stats.method == GREEDY:
                lines.append(
                    f"It is proved to gain {math.floor(100 * self.proved_share)}% of the optimum."
                )
        return ["rank", "node", "gain"], rows, lines


def _above(bound: float) -> str:
    """About three digits, rounded up so that it still holds."""
    return f"{bound * 1.005:.3g}" if bound < 995 else f"{bound + 0.5:,.0f}"


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(_Labelled, _Tabular):
    """New resistance. The other attributes are as in a `Selection`.

    Attributes:
        nodes: Those whose resistance changed; with k, in the order chosen.
        resistance: Everybody's, in the order of `graph.nodes`.
        before, after: That of each of `nodes`.
        gains: With k, an estimate of what each change adds to those before it; else None.
    """

    nodes: Array
    resistance: Array
    before: Array
    after: Array
    gains: Array | None
    certified: bool
    regret: float
    opinion_before: Interval
    opinion_after: Interval
    goal: str
    stats: Stats

    def _records(self) -> tuple[tuple[str, ...], Iterable[Sequence[object]]]:
        columns = (part.tolist() for part in (self.nodes, self.before, self.after))
        return ("node", "before", "after"), zip(*columns, strict=True)

    def _shown(self, limit: int | None) -> tuple[list[str], list[list[str]], list[str]]:
        rows = [
            [printable(node), f"{self.before[i]:.4g} to {self.after[i]:.4g}"]
            for i, node in enumerate(self.nodes[:limit])
        ]
        lines = [f"... {len(self):,} nodes"] * (len(rows) < len(self))
        lines.append(f"Overall opinion: {self.opinion_before} before, {self.opinion_after} after.")
        if self.gains is not None:  # on a large graph, it may be lost in the digits above
            total = float(self.gains.sum())
            lines.append(f"Total gain: about {total:{'.3g' if total < 995 else ',.0f'}}.")
        doubt = f"Not certified: the best gains at most {_above(self.regret)} more."
        return (
            ["node", "resistance"],
            rows,
            [*lines, "Proved optimal." if self.certified else doubt],
        )


@dataclass(frozen=True)
class Verification:
    """An independent check of a set of nodes.

    Attributes:
        optimal: Whether no other set of that size gains more, up to ties.
        gain, best_gain: The total gain of the set, and of the best set.
        regret: An upper bound on their difference.
    """

    optimal: bool
    gain: float
    best_gain: float
    regret: float

    def __bool__(self) -> bool:
        return self.optimal
