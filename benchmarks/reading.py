"""From an integer edge list to a graph, against igraph's and NetworKit's readers."""

import argparse
import subprocess
import sys
from pathlib import Path

import gpuopinion as gop

from . import graphs
from .harness import heading, peak_memory, race, resident_memory, row, setting, timed


def edge_list(lines: int) -> Path:
    path = graphs.OUTPUT / f"edges-{lines}.txt"
    if not path.exists():
        graph = graphs.load(graphs.Size(lines // 10, lines, True, 5000))
        graphs.write_edge_list(path, graph)
    return path


def measure(path: Path, lines: int, directed: bool) -> None:
    """In a process of its own, so that the peak is this read's. The libraries' code is left out."""
    gop.read_graph(edge_list(1000), True)
    before = resident_memory()
    seconds, _ = timed(lambda: gop.read_graph(path, directed, progress=sys.stderr.isatty()))
    row(lines, directed, seconds, seconds / lines * 1e9, (peak_memory() - before) / lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--measure", choices=["directed", "undirected"], help=argparse.SUPPRESS)
    args = parser.parse_args()
    path = edge_list(args.lines)
    if args.measure:
        return measure(path, args.lines, args.measure == "directed")
    import igraph
    import networkit

    print(setting())
    jobs = {
        "igraph": lambda: igraph.Graph.Read_Edgelist(str(path), directed=True).ecount(),
        "NetworKit": lambda: (
            networkit.graphio.EdgeListReader(" ", 0, directed=True).read(str(path)).numberOfEdges()
        ),
        "ours": lambda: gop.read_graph(path, True).n_arcs,
    }
    seconds, counts = race(jobs, args.repeats)
    if set(counts.values()) != {args.lines}:
        raise SystemExit(f"the readers disagree: {counts}")
    heading("Reading", "lines", "igraph s", "NetworKit s", "ours s", "ratio")
    row(
        args.lines,
        *seconds.values(),
        min(seconds["igraph"], seconds["NetworKit"]) / seconds["ours"],
    )
    heading("Growth", "lines", "directed", "seconds", "ns a line", "peak bytes a line")
    for lines in (args.lines, 10 * args.lines):
        edge_list(lines), edge_list(1000)
        for kind in ("directed", "undirected"):
            flags = ["--lines", str(lines), "--measure", kind]
            subprocess.run([sys.executable, "-m", "benchmarks.reading", *flags], check=True)


if __name__ == "__main__":
    main()
