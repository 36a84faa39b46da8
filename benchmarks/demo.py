"""The main job from the command line, on a generated graph of two million arcs."""

import subprocess
import sys

from . import graphs


def main() -> None:
    path = graphs.OUTPUT / "demo.txt"
    path.parent.mkdir(exist_ok=True)
    graphs.write_edge_list(path, graphs.generate(graphs.PAPER["DBLP"]))
    flags = "--undirected -k 10 --opinions uniform --resistance exponential --seed 1 --epsilon 1e-6"
    print(f"gpuopinion select benchmarks/output/demo.txt {flags}", flush=True)
    command = [sys.executable, "-m", "gpuopinion", "select", str(path), *flags.split()]
    raise SystemExit(subprocess.call(command))


if __name__ == "__main__":
    main()
