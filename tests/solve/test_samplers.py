import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import gpuopinion as gop
from gpuopinion.backends.philox import philox
from gpuopinion.backends.resolver import load
from gpuopinion.backends.scipy.sampler import ScipySampler, below
from gpuopinion.solve.sampling import walk_table

from .. import reference
from ..platforms import with_numba

# From Random123's kat_vectors: counter, key, output.
KNOWN = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]
TINY = {
    "directed": [[0, 1, 1], [0, 0, 1], [1, 1, 0]],
    "weighted, with a sink and a loop": [
        [2, 1, 0, 0.5],
        [3, 0, 1, 0],
        [1, 4, 0, 0.1],
        [0, 0, 0, 0],
    ],
}


@pytest.mark.parametrize(("counter", "key", "words"), KNOWN)
def test_known_answers(counter, key, words):
    from gpuopinion.backends.numba import draws

    seed, identity = key[1] << 32 | key[0], counter[1] << 32 | counter[0]
    found = philox(seed, np.array([identity], np.uint64), counter[2], counter[3])
    assert tuple(int(word[0]) for word in found) == words
    halves = draws.philox(*np.array([seed, identity, *counter[2:]], np.uint64))
    assert halves == (words[0] << 32 | words[1], words[2] << 32 | words[3])


def test_a_draw_is_reduced_without_bias():
    """With this size, plain multiplication makes multiples of 3 twice as likely."""
    from gpuopinion.backends.numba import draws

    ids, size = np.arange(30_000, dtype=np.uint64), 3 << 30
    steps = np.zeros(ids.size, np.uint64)
    words = philox(1, ids, steps)[2]
    drawn = below(1, ids, steps, words, np.full(ids.size, size))
    assert stats.chisquare(np.bincount(drawn % 3)).pvalue > 1e-3
    for i in range(200):
        arguments = np.array([1, i, 0, int(words[i]) << 32, size], np.uint64)
        assert draws.below(*arguments) == drawn[i]


def sampler(backend, graph, resistance, seed=7):
    table = walk_table(graph.store.scaled(), np.broadcast_to(resistance, graph.n_nodes))
    return load(backend).sampler(graph.store, table, seed)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("first", [0, 2**32 - 900, 2**45])
def test_walks_are_the_same_on_every_backend_and_in_any_batches(backend, weighted, first):
    graph = reference.random_graph(150, 900, weighted=weighted)
    resistance = reference.random_values(150)[1]
    wanted, found = (sampler(name, graph, resistance, 2**63 + 5) for name in ("scipy", backend))
    assert wanted.walks(first, 2000, first + 1500)
    for start, count in ((0, 1), (1, 700), (701, 1299)):
        assert found.walks(first + start, count, first + 1500)
    assert found.counts().hits.sum() == 2000
    np.testing.assert_array_equal(found.counts().hits, wanted.counts().hits)


@pytest.mark.parametrize(("weighted", "directed"), [(False, False), (True, True)])
@pytest.mark.parametrize("least", [0.02, 0.5])
def test_forests_are_the_same_on_every_backend_and_in_any_batches(
    backend, weighted, directed, least
):
    graph = reference.random_graph(600, 1200, 0, weighted, directed)
    resistance = least * (1 + reference.random_values(600)[0])
    wanted, found = (sampler(name, graph, resistance) for name in ("scipy", backend))
    assert wanted.forests(2**31 - 9, 7)
    assert found.forests(2**31 - 9, 2)
    assert found.forests(2**31 - 7, 5)
    assert found.counts().hits.sum() == 7 * 600
    for mine, theirs in zip(found.counts(), wanted.counts(), strict=True):
        np.testing.assert_array_equal(mine, theirs)


def test_counts_pass_32_bits(cpu):
    """The square of one tree's size does."""
    n = 70_000
    star = gop.Graph.from_edges(np.stack([np.arange(1, n), np.zeros(n - 1, int)], axis=1))
    forests = sampler(cpu, star, 1e-12)
    assert forests.forests(0, 2)
    assert forests.counts().squares[0] == 2 * n**2 > 2**32


def forest_chances(adjacency, resistance):
    """The chance of each map from nodes to roots, from every choice of arrows without a cycle."""
    n, out, chances = len(adjacency), adjacency.sum(axis=1), {}
    alpha = np.where(out > 0, resistance, 1)
    for arrows in itertools.product(range(-1, n), repeat=n):
        roots = list(range(n))
        for _ in range(n):
            roots = [u if arrows[u] < 0 else arrows[u] for u in roots]
        weight = np.prod(
            [
                alpha[u] if v < 0 else (1 - alpha[u]) * adjacency[u, v] / (out[u] or 1)
                for u, v in enumerate(arrows)
            ]
        )
        if weight and all(arrows[root] < 0 for root in roots):
            chances[tuple(roots)] = chances.get(tuple(roots), 0) + weight
    spread = (1 - alpha)[:, None] * adjacency / np.where(out > 0, out, 1)[:, None]
    determinant = np.linalg.det(np.eye(n) - spread)
    assert sum(chances.values()) == pytest.approx(determinant)  # the matrix-forest theorem
    return {roots: weight / determinant for roots, weight in chances.items()}


@pytest.mark.parametrize("name", TINY)
def test_forests_follow_the_matrix_forest_theorem(name):
    adjacency = np.array(TINY[name], float)
    n, count = len(adjacency), 60_000
    resistance = np.linspace(0.15, 0.5, n)
    chances = forest_chances(adjacency, resistance)
    drawing = sampler("scipy", gop.Graph(adjacency), resistance)
    assert isinstance(drawing, ScipySampler)
    seen, times = np.unique(drawing.roots(0, count).reshape(-1, n) % n, axis=0, return_counts=True)
    assert set(map(tuple, seen.tolist())) == set(chances)
    expected = [count * chances[tuple(roots)] for roots in seen.tolist()]
    assert stats.chisquare(times, expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("method", "option", "few"), [("rwb", "walks", 20_000), ("forest", "samples", 50)]
)
@with_numba
def test_errors_shrink_as_the_root_of_the_samples(method, option, few):
    graph = reference.random_graph(400, 2500, weighted=True)
    resistance = reference.random_values(400)[1]
    rho, errors = reference.centrality(graph, resistance), []
    for count in (few, 100 * few):
        found = gop.structural_centrality(
            graph, resistance, method=method, backend="numba", **{option: count}
        )
        errors.append(np.abs(found.values - rho).mean())
    assert 8 < errors[0] / errors[1] < 12.5


@pytest.mark.parametrize(
    "options",
    [
        {"method": "rwb", "walks": 3001},
        {"method": "forest", "samples": 10},
        {"method": "forest", "samples": 150},
    ],
)
@pytest.mark.parametrize("shape", ["random", "path"])
@with_numba
def test_intervals_hold_together_as_often_as_promised(options, shape):
    graph = reference.random_graph(120, 500) if shape == "random" else reference.regular(shape, 120)
    opinions, resistance = reference.random_values(120)
    resistance = resistance**2
    rho, held = reference.centrality(graph, resistance), 0
    gains = rho * opinions
    for seed in range(100):
        drawn = {"seed": seed, "confidence": 0.9, "backend": "numba", **options}
        found = gop.structural_centrality(graph, resistance, **drawn)
        best = gop.select(graph, opinions, resistance, 5, "min", **drawn)
        assert not best.certified
        held += (
            reference.holds(found.lower, rho, found.upper, 1e-12)
            and np.sort(gains)[-5:].sum() - gains[best.nodes].sum() <= best.regret + 1e-12
            and best.opinion_before.lower <= rho @ opinions <= best.opinion_before.upper
        )
    assert held >= 90


@pytest.mark.parametrize(("method", "samples"), [("rwb", 1_520_181), ("forest", 4000)])
@with_numba
def test_defaults_give_useful_intervals_on_the_top_nodes(method, samples):
    graph = reference.random_graph(2000, 15_000)
    best = gop.select(graph, *reference.random_values(2000), 5, method=method, backend="numba")
    assert (best.stats.samples, best.confidence) == (samples, 0.99)
    assert (best.lower > 0.8 * best.gains).all()
    assert (best.upper < 1.2 * best.gains).all()


def test_memory_does_not_grow_with_the_samples():
    graph, peaks = reference.random_graph(100, 500), []
    for walks in (10, 200_000, 2_000_000):
        tracemalloc.start()
        gop.structural_centrality(graph, 0.7, method="rwb", walks=walks, backend="scipy")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    "options", [{"method": "rwb", "walks": 1}, {"method": "forest", "samples": 1}]
)
@with_numba
def test_a_walk_that_would_never_end_is_refused(options):
    with pytest.raises(gop.InputError, match="too small to sample"):
        gop.structural_centrality([[0, 1], [1, 0]], 1e-18, backend="numba", **options)
