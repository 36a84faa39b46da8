"""The paper's experiments: running times, updates per node, accuracy, and time against k."""

import argparse
import contextlib
import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import gpuopinion as gop

from . import graphs
from .harness import DISTRIBUTIONS, heading, problem, row, setting, timed, total_memory

KS = [2**power for power in range(11)]
BASELINES = ["random", "degree", "closeness", "betweenness", "pagerank"]
# What a data set's file or folder is called where it is published.
PUBLISHED = {
    "DBLP": "dblp",
    "Google": "google",
    "YoutubeSnap": "youtube",
    "Pokec": "pokec",
    "Flixster": "flixster",
    "LiveJournal": "livejournal",
    "Twitter": "twitter",
    "SinaWeibo": "weibo",
}


def networks(args: argparse.Namespace) -> Iterator[tuple[str, gop.Graph]]:
    files = sorted(path for path in args.data.rglob("*") if path.is_file()) if args.data else []
    for name in args.graphs:
        size = graphs.PAPER[name]
        for path in files:
            if PUBLISHED[name] in path.name.lower() and not re.match(
                r"readme|meta", path.name.lower()
            ):
                graph = gop.read_graph(path, size.directed, weight=False)
                if abs(graph.n_nodes / size.nodes - 1) < 0.01:
                    yield f"{name} (real)", graph
                    break
        else:
            part = f", 1/{args.shrink:g} size" if args.shrink != 1 else ""
            yield f"{name} (generated{part})", graphs.load(graphs.shrunk(size, args.shrink))
    for directed, paths in ((True, args.directed), (False, args.undirected)):
        for path in paths:
            yield f"{path.name} (real)", gop.read_graph(path, directed)


def experiment(
    name: str, graph: gop.Graph, distribution: str, args: argparse.Namespace
) -> tuple[dict, pd.DataFrame]:
    given, ks = problem(graph.n_nodes, distribution), [k for k in KS if k <= graph.n_nodes]
    select = partial(gop.select, graph, *given, backend=args.backend)
    select(1)
    seconds = {k: timed(partial(select, k)) for k in ks}
    published = select(min(64, ks[-1]), accelerate=False)
    if not all(best.certified for best in [published, *(best for _, best in seconds.values())]):
        raise SystemExit(f"{name}: an answer is not certified")
    methods = {"mis": {}}
    if graph.n_arcs <= args.accuracy_arcs:
        sources = {"samples": 16} if args.quick else {}
        methods |= {
            "rwb": {"epsilon": 0.5 if args.quick else 0.1},
            "forest": {"samples": 100 if args.quick else 4000},
        }
        methods |= {method: sources if method.endswith("ness") else {} for method in BASELINES}
    table = gop.compare(graph, *given, ks, methods, backend=args.backend)
    table.loc[table["method"] == "mis", "seconds"] = [taken for taken, _ in seconds.values()]
    at = table[table["k"] == min(64, ks[-1])].set_index("method")
    line = {
        **{method: at["seconds"].get(method, "-") for method in ("rwb", "forest", "mis")},
        "mis as published": published.stats.seconds,
        "updates per node": published.stats.arc_updates / graph.n_nodes,
        **{f"{method} precision": at["precision"].get(method, "-") for method in ("rwb", "forest")},
        "best heuristic's": at["precision"].reindex(BASELINES).max() if len(at) > 1 else "-",
    }
    return line, table.assign(graph=name, resistance=distribution)


def draw(table: pd.DataFrame, path: Path) -> None:
    figure = Figure((15, 9), layout="constrained")
    for axes, (distribution, rows) in zip(
        figure.subplots(3, 4), table.groupby("resistance", sort=False), strict=True
    ):
        for ax, metric in zip(axes, gop.plot.METRICS, strict=False):
            gop.plot.comparison(rows, metric, ax)
        solvers = rows[~rows["method"].isin(BASELINES)]
        timing = gop.plot.comparison(solvers.assign(ndcg=solvers["seconds"]), "ndcg", axes[3])
        timing.set(ylabel="Seconds", yscale="log")
        for ax in axes[1:3]:
            ax.get_legend().remove()
        axes[0].set_title(f"Resistance from the {distribution} distribution", loc="left")
    figure.suptitle(table["graph"].iloc[0], parse_math=False)
    figure.savefig(path, dpi=80)


class Tee:
    def __init__(self, *streams: object) -> None:
        self.streams = streams

    def write(self, text: str) -> None:
        for stream in self.streams:
            stream.write(text)

    def flush(self) -> None:
        for stream in self.streams:
            stream.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="a folder with the real data sets; see docs/paper.md")
    add("--graphs", nargs="*", choices=graphs.PAPER, help="default: all that fit in memory")
    add("--directed", nargs="+", type=Path, default=[], metavar="FILE", help="further real graphs")
    add("--undirected", nargs="+", type=Path, default=[], metavar="FILE")
    add(
        "--accuracy-arcs",
        type=float,
        default=np.inf,
        help="above this, run neither samplers nor heuristics",
    )
    add("--backend", default="numba")
    add("--output", type=Path, default=graphs.OUTPUT / "paper")
    add("--quick", action="store_true", help="two small graphs, and few samples")
    args = parser.parse_args()
    args.shrink = 50 if args.quick else 1
    if args.graphs is None:
        args.graphs = ["DBLP", "Google"] if args.quick else [n for n in graphs.PAPER if fits(n)]
    args.output.mkdir(parents=True, exist_ok=True)
    with (
        (args.output / "tables.md").open("w") as file,
        contextlib.redirect_stdout(Tee(sys.stdout, file)),
    ):
        print(setting())
        if left_out := [name for name in graphs.PAPER if name not in args.graphs]:
            print("Left out:", ", ".join(left_out))
        for method in ("mis", "rwb", "forest"):  # compiles
            gop.select(np.ones((9, 9)), 0.5, 0.5, 1, method=method, backend=args.backend)
        tables = []
        for name, graph in networks(args):
            for distribution in DISTRIBUTIONS:
                line, table = experiment(name, graph, distribution, args)
                if not tables:
                    heading(
                        "Seconds, updates and precision at k = 64", "graph", "resistance", *line
                    )
                row(name, distribution, *line.values())
                tables.append(table)
            draw(
                pd.concat(tables[-3:]),
                args.output / (re.sub(r"\W+", "-", name).strip("-") + ".png"),
            )
            pd.concat(tables).to_csv(args.output / "by-k.csv", index=False)


def fits(name: str) -> bool:
    size = graphs.PAPER[name]
    return 40 * size.edges + 500 * size.nodes < total_memory()


if __name__ == "__main__":
    main()
