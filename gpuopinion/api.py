"""One-off questions. Each builds a `Selector`, asks it once, and lets it go."""

from typing import Any

from .results import NodeValues, Selection
from .selector import Selector


def select(
    graph: Any,
    opinions: Any,
    resistance: Any,
    k: int | None = None,
    goal: str = "max",
    method: str = "mis",
    backend: str = "auto",
    *,
    client: Any = None,
    **options: Any,
) -> Selection:
    """The k people whose persuasion moves the overall opinion most.

    With "mis" and "exact", the set is proved optimal or a warning says that it is not. "mis" is
    the MaxInfluenceSelector of Wang, Zhang and Zhang (NeurIPS 2025), with an accelerated solve.

    Args:
        graph: A `Graph`, anything that `Graph` takes, or a path.
        opinions: In [0, 1]: a number, an array in the order of `graph.nodes`, a mapping or Series
            by label, or the name of a node attribute. Other per-node values take the same forms.
        resistance: In (0, 1].
        k: How many to persuade. Give `k`, `budget` or `reach`.
        goal: "max" persuades towards 1, and "min" towards 0.
        method: "mis", "exact", the samplers "rwb" and "forest", or the heuristics "random",
            "degree", "closeness", "betweenness" and "pagerank".
        backend: "auto", "cuda", "numba", "scipy" or "dask".
        client: The `distributed.Client` for "dask"; by default the current one.

    Keyword Args:
        candidates, exclude: Labels, or a mask, of who can and who cannot be persuaded.
        audience: Labels, or a weight for each node: whose opinions count.
        target: The opinion that persuasion takes each person to, instead of 1 or 0.
        costs, budget: The cost of each node, and the most that the set may cost.
        reach: The mean opinion to arrive at, with as few people as possible.
        ranked: Prove the order too.
        tie_rtol: Gains this close (1e-9) tie, and the earlier node wins.
        progress: Show a bar; by default on a terminal or in a notebook.
        epsilon: For "mis", the first tolerance (1e-3). For "rwb", n ln n / epsilon^2 walks (0.1).
        accelerate: False runs "mis" as published.
        walks, samples: How many walks, and how many forests (4,000) or sources of paths.
        seed, confidence: For the methods that draw at random (0 and 0.99).

    >>> best = select([[0, 0, 1], [0, 0, 1], [0, 0, 0]], opinions=0.0, resistance=0.5, k=1)
    >>> best.nodes.tolist(), best.certified, round(best.opinion_after.value, 6)
    ([2], True, 2.0)
    """
    selector = Selector(graph, resistance, backend, client=client)
    return selector.select(opinions, k, goal, method, **options)


def structural_centrality(
    graph: Any,
    resistance: Any,
    rtol: float = 1e-8,
    method: str = "mis",
    backend: str = "auto",
    *,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> NodeValues:
    """How far the overall opinion moves for each unit of each node's own opinion.

    "mis" and "exact" prove each value to within `rtol`. "rwb" and "forest" give confidence
    intervals instead, and take their options as in `select`.

    >>> structural_centrality([[0, 1], [0, 0]], 0.25).values.round(6).tolist()
    [0.25, 1.75]
    """
    selector = Selector(graph, resistance, backend, client=client)
    return selector._centrality(rtol, method, progress, options)


def equilibrium(
    graph: Any,
    opinions: Any,
    resistance: Any,
    atol: float = 1e-8,
    backend: str = "auto",
    *,
    client: Any = None,
    progress: bool | None = None,
) -> NodeValues:
    """The opinion that each node comes to express, proved to within `atol`.

    >>> equilibrium([[0, 1], [0, 0]], [0, 1], 0.25).values.round(6).tolist()
    [0.75, 1.0]
    """
    selector = Selector(graph, resistance, backend, client=client)
    return selector._equilibrium(opinions, atol, progress)
