"""The whole command, by each backend and by `auto`, with the kernels compiled and not."""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from . import graphs
from .harness import heading, race, row, setting, timed


def command(cache: str | None, *words: str) -> None:
    """With no `cache`, in an empty one. CuPy is kept out, as on a machine that has none."""
    script = (
        "import sys; sys.modules['cupy'] = None; from gpuopinion.cli import main; sys.exit(main())"
    )
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        subprocess.run(
            [sys.executable, "-c", script, *words], env=environment, check=True, capture_output=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with wiki-Vote.txt and the real graphs")
    parser.add_argument("--graphs", nargs="*", choices=graphs.PAPER, default=["Google", "Pokec"])
    parser.add_argument("--resistance", nargs="+", default=["uniform", "exponential"])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    files = {}
    if args.data:
        named = {"wiki-Vote": ("wiki-Vote.txt", True)} | graphs.REAL
        for name in "wiki-Vote", "Slashdot", "dblp-2010", "cnr-2000":
            files[name] = args.data / named[name][0], named[name][1]
    for name in args.graphs:
        files[name] = graphs.OUTPUT / f"{name}.txt", graphs.PAPER[name].directed
        if not files[name][0].exists():
            graphs.write_edge_list(files[name][0], graphs.load(graphs.PAPER[name]))
    print(setting())
    with tempfile.TemporaryDirectory() as full:
        print(f"doctor fills the cache in {timed(partial(command, full, 'doctor'))[0]:.1f} s")
        columns = (
            "graph",
            "resistance",
            "cache",
            "scipy s",
            "numba s",
            "auto s",
            "auto over the best",
        )
        heading("gpuopinion select -k 64", *columns)
        for (name, (path, directed)), resistance in itertools.product(
            files.items(), args.resistance
        ):
            words = "select", str(path), "--directed" if directed else "--undirected", "-k", "64"
            words += "--opinions", "uniform", "--resistance", resistance, "--backend"
            for cache in None, full:
                jobs = {b: partial(command, cache, *words, b) for b in ("scipy", "numba", "auto")}
                seconds = race(jobs, args.repeats)[0]
                best = min(seconds["scipy"], seconds["numba"])
                row(
                    name,
                    resistance,
                    "full" if cache else "empty",
                    *seconds.values(),
                    seconds["auto"] / best,
                )


if __name__ == "__main__":
    main()
