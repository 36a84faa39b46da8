"""Pictures, by matplotlib. Each is drawn on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, cast

import numpy as np

from .api.inputs import GraphLike, as_problem, read_if_path
from .api.questions import equilibrium
from .arrays import to_host
from .backends.resolver import BackendName
from .choose.objective import make_objective
from .errors import InputError, check_choice, check_integer, printable, require, show
from .graph.forms import NodeSet, PerNode
from .graph.node_sets import audience_weights
from .results import GREEDY, NodeValues, Reduction, Selection, Tuning

__all__ = ["comparison", "gains", "levers", "opinions", "reduction", "stability", "trajectory"]

METRICS = {"overall_opinion": "Overall opinion", "precision": "Precision", "ndcg": "NDCG"}
BEFORE, AFTER = "#8a8f98", "#1f6fb2"


def _axes(ax: Any, x: str, y: str) -> Any:
    if ax is None:
        ax = require("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.3)
    ax.set_axisbelow(True)
    return ax


def gains(best: Selection, ax: Any = None) -> Any:
    """The total gain against k, for the first k of a selection, inside its bounds."""
    ax = _axes(ax, "People persuaded, k", "Total gain")
    ks = np.arange(best.nodes.size + 1)
    total, lower, upper = (np.append(0, np.cumsum(x)) for x in (best.gains, best.lower, best.upper))
    ax.fill_between(ks, lower, upper, color=AFTER, alpha=0.2, linewidth=0)
    ax.plot(ks, total, color=AFTER, marker="o" if ks.size <= 33 else None, markersize=4)
    for k, node in enumerate(best.nodes[: 12 if ks.size <= 21 else 0], 1):
        place = {"xytext": (5, -9), "textcoords": "offset points"}
        ax.annotate(printable(node)[:24], (k, total[k]), fontsize=8, parse_math=False, **place)
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(bottom=0)
    return ax


def comparison(
    table: Any,
    metric: Literal["overall_opinion", "precision", "ndcg"] = "overall_opinion",
    ax: Any = None,
) -> Any:
    """One of `compare`'s measures against k, with a line for each method."""
    ax = _axes(ax, "People persuaded, k", METRICS[check_choice("metric", metric, METRICS)])
    for place, (method, rows) in enumerate(table.groupby("method", sort=False)):
        rows, marker = rows.sort_values("k"), "os^vDP*Xh"[place % 9]
        style = {"marker": marker, "markersize": 5, "fillstyle": "none"}
        ax.plot(rows["k"], rows[metric], label=printable(method), **style)
    if len(table) and table["k"].min() > 0:
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.ticklabel_format(axis="y", useOffset=False)
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    return ax


def opinions(
    graph: GraphLike,
    opinions: PerNode,
    resistance: PerNode,
    best: Selection,
    ax: Any = None,
    *,
    target: PerNode | None = None,
    audience: NodeSet | PerNode | None = None,
    backend: BackendName = "auto",
) -> Any:
    """The spread of expressed opinions before and after `best` is persuaded.

    `target` and `audience` are by default those that the selection was made with.
    """
    if best.stats.method == GREEDY:
        raise InputError("plot.opinions draws persuasion, as `select` chooses it; see plot.levers")
    model, given = as_problem(graph, opinions, resistance, backend)
    graph, resistance = model.graph, model.resistance
    target, audience = read_if_path(target), read_if_path(audience)
    chosen = graph.labels.locate(best.nodes, "the selection")
    if target is None and best.terms.target is not None:
        target = np.zeros(graph.n_nodes)
        target[chosen] = best.terms.target
    if audience is None and best.terms.audience is not None:
        audience = best.terms.audience.by_label()
    weights = np.ones(graph.n_nodes) if audience is None else audience_weights(graph, audience)
    objective = make_objective(graph, given, best.goal, target)
    before = to_host(objective.opinions.values)
    after = before.copy()
    after[chosen] = (before[chosen] + objective.sign * objective.worth(chosen)).clip(0, 1)
    ax = _axes(ax, "Expressed opinion", "People" if audience is None else "Audience")
    for name, inner, colour in (("before", before, BEFORE), ("after", after, AFTER)):
        expressed = equilibrium(graph, inner, resistance, 1e-4, backend).values
        mean = expressed @ weights / (weights.sum() or 1)
        ax.stairs(
            *np.histogram(expressed, 40, (0, 1), weights=weights),
            fill=name == "before",
            alpha=0.45 if name == "before" else 1,
            color=colour,
            linewidth=0 if name == "before" else 1.8,
            label=f"{name}: mean {mean:.3f}",
        )
    ax.set_xlim(0, 1)
    ax.margins(y=0.2)
    ax.legend(frameon=False, loc="upper center", ncols=2)
    return ax


def trajectory(steps: Iterable[NodeValues], ax: Any = None, *, nodes: NodeSet = ()) -> Any:
    """The mean opinion at each step, inside its quantiles; and a line for each of `nodes`."""
    labels, rows = list(cast(Iterable[Any], nodes)), []
    for z in steps:
        if strangers := [label for label in labels if label not in z]:
            raise InputError(f"nodes: not in the graph: {show(strangers[0])}")
        spread = np.quantile(z.values, [0.05, 0.25, 0.75, 0.95]) if len(z) else [np.nan] * 4
        rows.append([*spread, z.values.sum() / max(len(z), 1), *(z[label] for label in labels)])
    if not rows:
        raise InputError("there are no steps to draw; a trajectory can be gone through only once")
    ax, columns, times = _axes(ax, "Step", "Expressed opinion"), np.array(rows).T, range(len(rows))
    for low, high, alpha, name in (0, 3, 0.15, "middle 90%"), (1, 2, 0.3, "middle half"):
        ax.fill_between(
            times, columns[low], columns[high], color=BEFORE, alpha=alpha, linewidth=0, label=name
        )
    ax.plot(times, columns[4], color="black", label="mean")
    lines = [ax.plot(times, column, linewidth=1)[0] for column in columns[5:]]
    handles, names = ax.get_legend_handles_labels()
    _legend(ax, handles + lines, names + [f" {printable(x)[:24]}" for x in labels])
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(0, 1)
    return ax


def stability(shares: NodeValues, ax: Any = None, *, top: int = 20) -> Any:
    """The nodes that were chosen most often, with the confidence limits of their shares."""
    order = np.argsort(-shares.values, kind="stable")[: check_integer("top", top, 1, 2**31)]
    order, ax = order[shares.values[order] > 0], _axes(ax, "Share of the draws in which chosen", "")
    values = shares.values[order]
    spread = values - shares.lower[order], shares.upper[order] - values
    ax.barh(range(order.size), values, xerr=spread, color=AFTER, ecolor=BEFORE)
    names = [printable(node)[:24] for node in shares.nodes[order]]
    ax.set_yticks(range(order.size), names, parse_math=False)
    ax.set(xlim=(0, 1), ylim=(max(order.size, 1) - 0.4, -0.6))
    ax.grid(False, axis="y")
    return ax


def levers(results: Mapping[str, Selection | Tuning], ax: Any = None) -> Any:
    """The total gain against k, with a line for each named result. Tuning everybody is a level."""
    ax, lines = _axes(ax, "People changed, k", "Total gain"), []
    for result in results.values():
        if result.gains is None:
            lines.append(ax.axhline(float(result.total_gain), color=BEFORE, linestyle="--"))
        else:
            lines += ax.plot(np.append(0, np.cumsum(result.gains)), marker=".")
    _legend(ax, lines, [f" {printable(name)}" for name in results])
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(bottom=0)
    return ax


def reduction(result: Reduction, ax: Any = None) -> Any:
    """The measure against k, and the proved lower bound on any choice."""
    ax = _axes(ax, "Links added, k" if result.nodes is None else "People moderated, k", "")
    ax.set_ylabel(result.measure.capitalize().replace(" plus ", " + "))
    values = float(result.before) - np.append(0, np.cumsum(result.gains))
    ax.plot(
        values,
        color=AFTER,
        marker="o" if values.size <= 33 else None,
        markersize=4,
        label="Greedy choice",
    )
    least = max(result.before.lower - result.total_gain.lower - result.regret, 0)
    ax.axhline(least, color=BEFORE, linestyle="--", label="Lower bound for the whole budget")
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    return ax


def _legend(ax: Any, handles: list[Any], names: list[str]) -> None:
    """Names stay text, whatever dollar signs they hold."""
    for text in ax.legend(handles, names, frameon=False).get_texts():
        text.set_parse_math(False)
