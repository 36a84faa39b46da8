"""Results that name nodes: a selection, a tuning of resistance, and the check of a set."""

import math
from collections.abc import Iterable, KeysView, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..arrays import Array, to_host
from ..display import column, exact_column, in_prose, rounded_up
from ..errors import printable, require
from ..graph.columns import ByLabel
from ..graph.labels import Labels
from ..solve.bounds import outward
from .base import Labelled, Stats
from .interval import Interval


class Audience:
    """Whose opinions counted. The weights may be on a device, and are fetched only if needed."""

    def __init__(self, labels: Labels, weights: Array) -> None:
        self._labels, self._weights = labels, weights

    def by_label(self) -> ByLabel:
        weights = to_host(self._weights)
        members = np.flatnonzero(weights)
        return ByLabel(self._labels.take(members), weights[members])

    def __reduce__(self) -> tuple[Any, ...]:
        members = self.by_label()
        return Audience, (Labels(len(members), members.labels), members.numbers)


class Terms(NamedTuple):
    """What a selection was made with, as far as its means and a picture of it must know."""

    target: Array | None = None  # for each of the chosen
    audience: Audience | None = None
    total: float | None = None  # the number of nodes, or the audience's weight


NO_TERMS = Terms()
GREEDY = "greedy"


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Labelled):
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
        pandas = require("pandas", "pandas", "to_pandas")
        columns = {"node": self.nodes, "gain": self.gains, "lower": self.lower, "upper": self.upper}
        return pandas.DataFrame(columns, pandas.RangeIndex(1, self.nodes.size + 1, name="rank"))

    @property
    def total_gain(self) -> Interval:
        """How far they move the overall opinion together."""
        value, lower, upper = (math.fsum(x.tolist()) for x in (self.gains, self.lower, self.upper))
        return Interval(value, *outward(lower, upper)) if upper else Interval(0.0, 0.0, 0.0)

    @property
    def proved_share(self) -> float:
        """This set gains at least this share of what the best one does."""
        if not self.regret:
            return 1.0
        secured = max(self.total_gain.lower, 0.0)
        return secured / (secured + self.regret) * (1 - 2.0**-51)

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
        mean = overall / Interval(total, *outward(total, total))
        return Interval(*(min(max(x, 0.0), 1.0) for x in astuple(mean)))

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
        gains = column(self.gains[:limit], self.lower[:limit], self.upper[:limit])
        rows = [[str(i + 1), printable(self.nodes[i]), gain] for i, gain in enumerate(gains)]
        lines = self._more_rows(len(rows))
        lines.append(_change("Overall opinion", self.opinion_before, self.opinion_after))
        lines.append(_total_gain(self.total_gain))
        if self.terms.total:
            lines[-1] += " " + _change("Mean opinion", self.mean_before, self.mean_after)
        if self.cost is not None:
            lines.append(f"Cost: {self.cost:.10g}.")
        if self.certified:
            ties = f", up to a tie of {self.tied.size:,} nodes" if self.tied.size else ""
            lines.append(f"The set is proved optimal{ties}.")
            lines += _loss_in_ties(self.regret, self.total_gain)
        else:
            odds = "" if self.confidence is None else f", with confidence {self.confidence:g}"
            lines.append(
                f"Not certified: the best set gains at most {rounded_up(self.regret)} more{odds}."
            )
            if self.stats.method == GREEDY:
                lines.append(
                    f"It is proved to gain {math.floor(100 * self.proved_share)}% of the optimum."
                )
        return ["rank", "node", "gain"], rows, lines


def _change(title: str, before: Interval, after: Interval) -> str:
    return "{}: {} before, {} after.".format(title, *in_prose([astuple(before), astuple(after)]))


def _total_gain(gain: Interval) -> str:
    return f"Total gain: {in_prose([astuple(gain)])[0]}."


def _loss_in_ties(regret: float, gain: Interval) -> list[str]:
    """A line for a certified result, if a wide `tie_rtol` may hide a loss that would show."""
    if regret <= 1e-6 * max(abs(gain.value), 1):
        return []
    return [f"Within the tolerance for ties, the optimum gains at most {rounded_up(regret)} more."]


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Labelled):
    """New resistance. The other attributes are as in a `Selection`.

    Attributes:
        nodes: Those whose resistance changed; with k, in the order chosen.
        resistance: Everybody's, in the order of `graph.nodes`.
        before, after: That of each of `nodes`.
        gains: With k, an estimate of what each change adds to those before it; else None.
        total_gain: How far all the changes move the overall opinion towards the goal. It can be
            negative if some resistance was outside its limits.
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
    total_gain: Interval = field(default=cast(Interval, None))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("total_gain") is None:  # Format 2 does not store it.
            rise = state["opinion_after"] - state["opinion_before"]
            state = state | {"total_gain": rise if state["goal"] == "max" else -rise}
        super().__setstate__(state)

    def _records(self) -> tuple[tuple[str, ...], Iterable[Sequence[object]]]:
        columns = (part.tolist() for part in (self.nodes, self.before, self.after))
        return ("node", "before", "after"), zip(*columns, strict=True)

    def _shown(self, limit: int | None) -> tuple[list[str], list[list[str]], list[str]]:
        before, after = (exact_column(each[:limit]) for each in (self.before, self.after))
        rows = [[printable(self.nodes[i]), f"{x} to {after[i]}"] for i, x in enumerate(before)]
        lines = self._more_rows(len(rows))
        lines.append(_change("Overall opinion", self.opinion_before, self.opinion_after))
        lines.append(_total_gain(self.total_gain))
        if self.certified:
            lines += ["Proved optimal.", *_loss_in_ties(self.regret, self.total_gain)]
        else:
            lines.append(
                f"Not certified: the optimum gains at most {rounded_up(self.regret)} more."
            )
        return ["node", "resistance"], rows, lines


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
