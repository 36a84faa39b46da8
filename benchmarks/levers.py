"""Leaders and tuned resistance: their time, and the share of the optimum that is proved."""

import argparse
import heapq
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

import gpuopinion as gop

from . import graphs
from .harness import heading, problem, race, row, setting, timed


def lazy_greedy(
    matrix: sparse.csr_array, opinions: np.ndarray, resistance: np.ndarray, k: int
) -> list[int]:
    """On SciPy's solvers. A look at a node is one column of the inverse, which also moves z."""
    n, out = opinions.size, matrix.sum(axis=1)
    alpha, chosen = np.where(out > 0, resistance, 1), []

    def system() -> sparse.csr_array:
        return (
            sparse.eye_array(n, format="csr")
            - sparse.diags_array((1 - alpha) / np.maximum(out, 1)) @ matrix
        )

    equations = system()
    z = bicgstab(equations, alpha * opinions, rtol=1e-4)[0]
    visits = bicgstab(equations.T, np.ones(n), rtol=1e-4)[0]
    queue, columns = list(zip(visits * (z - 1), range(n), strict=True)), {}
    heapq.heapify(queue)
    while len(chosen) < k:
        node = heapq.heappop(queue)[1]
        if node in columns:
            z, alpha[node] = z + columns[node], 1
            chosen.append(node)
            equations, columns = system(), {}
        else:
            alone = np.zeros(n)
            alone[node] = 1
            column = bicgstab(equations, alone, alone + 1e-9, rtol=1e-4)[0]
            columns[node] = column * ((1 - z[node]) / column[node])
            heapq.heappush(queue, (-columns[node].sum(), node))
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with the real graphs")
    parser.add_argument("--graphs", nargs="+", default=["dblp-2010", "Pokec"])
    parser.add_argument("--resistance", nargs="+", default=["uniform"])
    parser.add_argument("-k", type=int, default=64)
    parser.add_argument("--peer", action="store_true", help="also time lazy greedy on SciPy")
    args = parser.parse_args()
    print(setting())
    heading(
        f"{args.k} leaders",
        "graph",
        "resistance",
        "in selects",
        "proved share",
        "peer / ours",
        "tuning, in equilibria",
    )
    for name in args.graphs:
        if name in graphs.REAL:
            graph = gop.read_graph(args.data / graphs.REAL[name][0], graphs.REAL[name][1])
        else:
            graph = graphs.load(graphs.PAPER[name])
        for distribution in args.resistance:
            given, on = (graph, *problem(graph.n_nodes, distribution)), {"backend": "numba"}
            jobs = {
                "select": partial(gop.select, *given, 64, **on),
                "equilibrium": partial(gop.equilibrium, *given, **on),
            }
            race(jobs, 1)
            plain = race(jobs, 3)[0]
            leading, best = timed(partial(gop.select_leaders, *given, args.k, **on))
            tuning, tuned = timed(partial(gop.tune_resistance, *given, low=0.1, high=0.9, **on))
            if not tuned.certified:
                raise SystemExit("the tuning is not certified")
            peer = (
                timed(partial(lazy_greedy, graph.to_scipy(), *given[1:], args.k))[0] / leading
                if args.peer
                else ""
            )
            row(
                name,
                distribution,
                leading / plain["select"],
                best.proved_share,
                peer,
                tuning / plain["equilibrium"],
            )


if __name__ == "__main__":
    main()
