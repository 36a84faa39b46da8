"""Time and peak memory on the largest graphs, each in a process of its own."""

import argparse
import subprocess
import sys

import gpuopinion as gop

from . import graphs
from .harness import check, heading, peak_memory, problem, row, setting, timed


def measure(name: str, args: argparse.Namespace) -> None:
    small = graphs.generate(graphs.shrunk(graphs.PAPER[name], 2000))
    gop.select(small, *problem(small.n_nodes, "uniform"), 64, backend=args.backend)  # compiles
    graph = graphs.load(graphs.PAPER[name])
    given = problem(graph.n_nodes, args.resistance)
    first, best = timed(lambda: gop.select(graph, *given, 64, backend=args.backend))
    again, _ = timed(lambda: gop.select(graph, *given, 64, backend=args.backend))
    peak = peak_memory() / 1e9
    if args.verify:
        check(graph, *given, best)
    row(name, graph.n_nodes, graph.n_arcs, first, again, peak, best.certified)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--graphs", nargs="+", choices=graphs.PAPER, default=["LiveJournal", "SinaWeibo"]
    )
    parser.add_argument("--resistance", default="uniform")
    parser.add_argument("--backend", default="numba")
    parser.add_argument("--verify", action="store_true", help="takes about 70 bytes an arc")
    parser.add_argument("--step", choices=["generate", "measure"], help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.step == "generate":
        graphs.load(graphs.PAPER[args.graphs[0]])
    elif args.step == "measure":
        measure(args.graphs[0], args)
    else:
        print(setting())
        columns = "size of", "nodes", "arcs", "first call s", "later call s", "peak GB", "certified"
        heading(f"Top 64, {args.resistance} resistance", *columns)
        for name in args.graphs:
            for step in ("generate", "measure"):
                flags = [*sys.argv[1:], "--graphs", name, "--step", step]
                subprocess.run([sys.executable, "-m", "benchmarks.scale", *flags], check=True)


if __name__ == "__main__":
    main()
