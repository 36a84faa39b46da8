"""Gradients, against finite differences of a dense solve."""

import pickle
import sys
import types

import numpy as np
import pytest
from scipy import sparse

import gpuopinion as gop

from .. import reference
from ..backends.cuda import standin

N = 9
SIGNED = np.random.default_rng(3).normal(size=N)
FUNCTIONS = "mean", "polarization", "disagreement", "internal_conflict", "controversy", SIGNED


def evaluate(of, adjacency, opinions, resistance, directed):
    resistance = 1 / (1 + adjacency.sum(axis=1)) if isinstance(resistance, str) else resistance
    z = reference.influence_matrix(adjacency, resistance) @ opinions
    if not isinstance(of, str):
        return of @ z
    return {
        "mean": z.mean(),
        "polarization": z.var() * z.size,
        "disagreement": (adjacency * np.subtract.outer(z, z) ** 2).sum() / (2 - directed),
        "internal_conflict": ((z - opinions) ** 2).sum(),
        "controversy": z @ z,
    }[of]


def differences(function, point, places):
    slopes = np.zeros(point.shape)
    for place in places:
        step = np.zeros(point.shape)
        step[place] = 1e-6
        slopes[place] = (function(point + step) - function(point - step)) / 2e-6
    return slopes


def network(directed):
    """With loops, a node that has only a loop, and a sink."""
    adjacency = reference.dense(reference.random_graph(N, 24, 1, True, directed))
    adjacency[[1, 2]] = 0
    adjacency[:, [] if directed else [1, 2]] = 0
    adjacency[[0, 1], [0, 1]] = 0.7
    return adjacency


def check(found, of, adjacency, opinions, resistance, directed):
    given = [adjacency, opinions, resistance]

    def varying(place):
        return lambda x: evaluate(of, *given[:place], x, *given[place + 1 :], directed)

    close = {"rtol": 1e-5, "atol": 1e-6}
    assert found.value == pytest.approx(varying(0)(adjacency), abs=1e-6)
    arcs = list(zip(*adjacency.nonzero(), strict=True))
    assert list(zip(*found.weights.tocoo().coords, strict=True)) == arcs
    np.testing.assert_allclose(
        found.weights.toarray(), differences(varying(0), adjacency, arcs), **close
    )
    np.testing.assert_allclose(found.opinions, differences(varying(1), opinions, range(N)), **close)
    at = 1 / (1 + adjacency.sum(axis=1)) if isinstance(resistance, str) else resistance
    np.testing.assert_allclose(found.resistance, differences(varying(2), at, range(N)), **close)


@pytest.mark.parametrize("of", FUNCTIONS, ids=range(6))
@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_against_finite_differences(cpu, of, classic, directed):
    adjacency, (opinions, resistance) = network(directed), reference.random_values(N)
    resistance[[3, 4]] = 0, 1
    resistance = "classic" if classic else resistance
    found = gop.gradient(
        gop.Graph(adjacency, directed=directed), opinions, resistance, of, backend=cpu
    )
    check(found, of, adjacency, opinions, resistance, directed)


def test_on_every_backend(backend):
    given = network(True), *reference.random_values(N)
    found = gop.gradient(*given, "disagreement", backend=backend)
    check(found, "disagreement", *given, True)
    assert found.stats.backend == backend and "not proved" in repr(found)


def test_cupy_results_stay_on_the_device(emulated, monkeypatch):
    def csr_matrix(parts, shape):
        assert all(isinstance(part, standin.ndarray) for part in parts)
        return standin.SparseMatrix(sparse.csr_array(tuple(x._data for x in parts), shape=shape))

    monkeypatch.setitem(
        sys.modules, "cupyx.scipy.sparse", types.SimpleNamespace(csr_matrix=csr_matrix)
    )
    given = network(True), *reference.random_values(N)
    graph = gop.Graph(standin.SparseMatrix(sparse.csr_array(given[0])), directed=True)
    found = gop.gradient(graph, *map(emulated.asarray, given[1:]), "disagreement")
    assert all(
        isinstance(x, standin.ndarray)
        for x in (found.opinions, found.resistance, found.weights.data)
    )
    check(pickle.loads(pickle.dumps(found)), "disagreement", *given, True)


def test_weights_by_label_and_bad_input():
    karate = gop.datasets.karate()
    found = gop.gradient(karate, "opinion", 0.3, {34: 1})
    assert found.value == pytest.approx(gop.equilibrium(karate, "opinion", 0.3)[34])
    assert found.opinions.sum() == pytest.approx(1)
    found.weights.indices[:] = 0
    assert karate.to_scipy().indices.any()
    with pytest.raises(gop.InputError, match=r"neither.*polarization"):
        gop.gradient(karate, "opinion", 0.3, "polarisation")
    with pytest.warns(UserWarning, match="time_limit=0 ran out"):
        gop.gradient(karate, "opinion", 0.01, time_limit=0)
