"""Many problems in one call, against a loop of the best peer and a loop of our own single calls."""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpuopinion as gop

from . import graphs, peers
from .harness import check, heading, mean_ratio, race, row, setting

K, PROBLEMS, ATOL = 64, 32, 1e-8
LOOPED = 4  # problems that each loop solves; its time is scaled up to all of them
ON = {"backend": "numba"}


def per_problem(batch: Any, single: Any, peer: Any, repeats: int) -> tuple[Any, list[float]]:
    """The batch's result; and its ms for each problem, and its speed against the two loops."""
    jobs = {"batch": batch}
    for name, job in ("single", single), ("peer", peer):
        jobs[name] = partial(lambda job: [job(place) for place in range(LOOPED)], job)
    race(jobs, 1)
    seconds, results = race(jobs, repeats)
    own = seconds.pop("batch") / PROBLEMS
    return results["batch"], [1e3 * own, *(each / LOOPED / own for each in seconds.values())]


def measure(graph: gop.Graph, distribution: str, repeats: int) -> dict[str, list[float]]:
    n, matrix = graph.n_nodes, graph.to_scipy()
    opinions = np.random.default_rng(0).random((PROBLEMS, n))
    resistance = np.array([getattr(gop.distributions, distribution)(n, j) for j in range(PROBLEMS)])
    by_node = opinions.T.copy(), resistance.T.copy()
    s, alpha, loops = opinions[0], resistance[0], bool(matrix.diagonal().any())

    def peer_equilibrium(j: int) -> Any:
        if graph.directed:
            return peers.krylov_equilibrium(matrix, opinions[j], alpha, ATOL)
        return peers.scan_equilibrium(matrix, opinions[j], alpha, ATOL, loops)

    found = {}
    for name, call in ("equilibrium", gop.equilibrium), ("measures", gop.measures):
        found[name] = per_problem(
            partial(call, graph, by_node[0], alpha, **ON),
            lambda j, call=call: call(graph, opinions[j], alpha, **ON),
            peer_equilibrium,
            repeats,
        )[1]

    def single_select(j: int) -> Any:
        return gop.select(graph, s, resistance[j], K, **ON)

    def peer_select(j: int) -> Any:
        return peers.scan_select(matrix, s, resistance[j], K, graph.directed, loops)

    batch = partial(gop.select, graph, s, by_node[1], K, **ON)
    best, found["select"] = per_problem(batch, single_select, peer_select, repeats)
    check(graph, s, resistance[-1], best[-1])
    draws = partial(gop.stability, graph, s, alpha, K, 0, 0.1, PROBLEMS, **ON)
    found["stability"] = per_problem(draws, single_select, peer_select, repeats)[1]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with the real graphs")
    parser.add_argument("--graphs", nargs="+", choices=graphs.REAL, default=list(graphs.REAL))
    parser.add_argument("--resistance", nargs="+", default=["uniform", "exponential"])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    print(setting())
    columns = "ms a problem", "against our loop", "against the peer's loop"
    heading(f"{PROBLEMS} problems", "graph", "resistance", "call", *columns)
    ratios = defaultdict(list)
    for name in args.graphs:
        graph = graphs.read_real(args.data, name)
        for distribution in args.resistance:
            for call, figures in measure(graph, distribution, args.repeats).items():
                row(name, distribution, call, *figures)
                ratios[distribution, call].append(figures[1:])
    for key, pairs in ratios.items():
        row("Geometric mean", *key, "", *map(mean_ratio, zip(*pairs, strict=True)))


if __name__ == "__main__":
    main()
