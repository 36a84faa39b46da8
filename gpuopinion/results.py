"""What calls return: small frozen objects that print well."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, frozen, to_host
from .errors import printable, require
from .graph.columns import ByLabel
from .graph.forms import FilePath
from .graph.labels import Labels
from .io.output import csv_text, json_text, write_atomically


def supported(value: float, lower: float, upper: float) -> str:
    """`value` to the last digit that its bounds support: it is out by less than 1 in that digit."""
    error = max(upper - value, value - lower, abs(value) * 1e-12)
    if error == 0 or (value == lower == 0 and upper < 1e-290):
        return "0"
    if not math.isfinite(error):
        return f"{lower:.2g}..{upper:.2g}"
    place = math.ceil(math.log10(2 * error))
    digits = math.floor(math.log10(abs(value))) - place if value else -1
    if digits < 1:  # hardly a digit is known, so the bounds say more
        unit = 10.0 ** max(place - 2, -300)
        return f"{math.floor(lower / unit) * unit:.6g}..{math.ceil(upper / unit) * unit:.6g}"
    return f"{value:.{-place}f}" if place <= 0 and abs(value) >= 1e-4 else f"{value:.{digits}e}"


def table(header: list[str], rows: list[list[str]], left: int) -> str:
    """Aligned columns; column `left` holds names."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place == left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in [header, *rows]
    )


class _ReadOnly:
    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value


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
    """What a selection was made with, as far as a picture of it must know."""

    target: Array | None = None  # for each of the chosen
    audience: Audience | None = None


NO_TERMS = Terms()


@dataclass(frozen=True)
class Interval:
    """An estimate, and bounds that hold the true value."""

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return supported(self.value, self.lower, self.upper)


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
class NodeValues(_ReadOnly):
    """A value for each of `nodes`; the true one lies in [lower, upper]."""

    nodes: Array
    values: Array
    lower: Array
    upper: Array
    stats: Stats

    def to_pandas(self) -> Any:
        pandas = require("pandas", "plot", "to_pandas")
        columns = {"value": self.values, "lower": self.lower, "upper": self.upper}
        return pandas.DataFrame(columns, pandas.Index(self.nodes, name="node", tupleize_cols=False))

    def __repr__(self) -> str:
        rows = [
            [printable(node), supported(self.values[i], self.lower[i], self.upper[i])]
            for i, node in enumerate(self.nodes[:10])
        ]
        more = f"\n... {self.nodes.size:,} nodes" if self.nodes.size > 10 else ""
        return table(["node", "value"], rows, 0) + more


@dataclass(frozen=True, eq=False, repr=False)
class Selection(_ReadOnly):
    """The people to persuade, best first.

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

    def to_csv(self, path: FilePath) -> None:
        """Write rank, node, gain, lower and upper. The file is replaced whole or not at all."""
        write_atomically(path, selection_csv(self).encode())

    def to_json(self, path: FilePath | None = None) -> str:
        """Every field as JSON, also written to `path` if one is given."""
        shown = asdict(replace(self, terms=NO_TERMS))
        del shown["terms"]
        text = json_text(shown)
        if path is not None:
            write_atomically(path, text.encode())
        return text

    def _text(self, limit: int | None) -> str:
        rows = [
            [str(i + 1), printable(node), supported(self.gains[i], self.lower[i], self.upper[i])]
            for i, node in enumerate(self.nodes[:limit])
        ]
        lines = [table(["rank", "node", "gain"], rows, 1)]
        if len(rows) < self.nodes.size:
            lines.append(f"... {self.nodes.size:,} nodes")
        lines.append(f"Overall opinion: {self.opinion_before} before, {self.opinion_after} after.")
        if self.cost is not None:
            lines.append(f"Cost: {self.cost:.10g}.")
        if self.certified:
            ties = f", up to a tie of {self.tied.size:,} nodes" if self.tied.size else ""
            lines.append(f"The set is proved optimal{ties}.")
        else:
            odds = "" if self.confidence is None else f", with confidence {self.confidence:g}"
            # Three digits, rounded up so that the bound still holds.
            regret = f"{self.regret * 1.005:.3g}"
            lines.append(f"Not certified: the best set gains at most {regret} more{odds}.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self._text(20)

    def __str__(self) -> str:
        return self._text(None)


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


def selection_csv(best: Selection) -> str:
    columns = (part.tolist() for part in (best.nodes, best.gains, best.lower, best.upper))
    rows = zip(range(1, best.nodes.size + 1), *columns, strict=True)
    return csv_text(("rank", "node", "gain", "lower", "upper"), rows)
