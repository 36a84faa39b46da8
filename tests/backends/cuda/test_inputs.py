"""Input on a device: an old CuPy, a corrupt sort, too little memory, another GPU, and pickles."""

import copy
import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import sparse

import gpuopinion as gop

from ... import reference
from . import standin
from .test_rapids import DataFrame

N = 40
GIVEN = reference.random_values(N)


def forms(weighted, directed=True):
    """Functions that build one graph from each kind of device input, and that graph's matrix."""
    matrix = reference.random_graph(N, 200, weighted=weighted).to_scipy()
    matrix = matrix if directed else sparse.triu(matrix, format="csr")
    entries, up = matrix.tocoo(), standin.asarray
    pairs = np.stack([entries.row, entries.col], axis=1)[::-1] * 1000
    weights = entries.data[::-1] if weighted else None
    labels, columns = np.arange(N) * 1000, {"src": pairs[:, 0], "dst": pairs[:, 1]}
    frame = DataFrame(columns | ({"weight": weights} if weighted else {}))
    coo, csc, dense = *map(standin.SparseMatrix, (entries, matrix.tocsc())), up(matrix.toarray())
    csr, listed = standin.SparseMatrix(matrix), (up(pairs), up(weights) if weighted else None)
    builders = {
        "coo": lambda: gop.Graph(coo, directed=directed),
        "csc": lambda: gop.Graph(csc, directed=directed),
        "csr": lambda: gop.Graph(csr, directed=directed),
        "dense": lambda: gop.Graph(dense, directed=directed),
        "pairs": lambda: gop.Graph.from_edges(*listed, nodes=iter(labels), directed=directed),
        "frame": lambda: gop.Graph(frame, labels, directed=directed),
    }
    return builders, reference.dense(gop.Graph(matrix, directed=directed))


def corrupt_sorts(patch, first=0):
    """As CuPy before 14.1.1 did when it ran out of memory. The `first` sorts are spared."""
    calls = []

    def corrupting(sound):
        def call(keys):
            result = sound(keys)
            calls.append(keys.size)
            if len(calls) > first:
                data = (keys if result is None else result)._data
                data[data.size // 2 :] = data[: data.size - data.size // 2]
            return result

        return call

    for owner, name in (standin.ndarray, "sort"), (standin.cupy, "sort"), (standin.cupy, "argsort"):
        patch.setattr(owner, name, corrupting(getattr(owner, name)))


@pytest.mark.parametrize("weighted", [False, True])
def test_an_old_cupy_computes_nothing(emulated, monkeypatch, weighted):
    builders, wanted = forms(weighted)
    monkeypatch.setattr(emulated, "__version__", "14.0.1")
    audience = np.arange(N) % 5
    best = gop.select(wanted, *GIVEN, 3, audience=audience)
    for build in builders.values():
        with pytest.warns(UserWarning, match="CuPy 14.2.*14.0.1.*on the host"):
            graph = build()
        np.testing.assert_array_equal(reference.dense(graph), wanted)
        found = gop.select(
            graph, *map(emulated.asarray, GIVEN), 3, audience=emulated.asarray(audience)
        )
        assert found.certified and found.nodes.tolist() == graph.nodes[best.nodes].tolist()
    assert standin.log["operations"] == standin.log["launches"] == 0


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("form", ["coo", "csc", "dense", "pairs", "frame"])
def test_no_corrupt_sort_becomes_a_graph(emulated, form, weighted, directed):
    builders, wanted = forms(weighted, directed)
    assert builders[form]().store.on_device
    count = sum(standin.log[name] for name in (".sort", "sort", "argsort"))
    assert count
    with warnings.catch_warnings(record=True) as caught:  # Some corruption is harmless.
        warnings.simplefilter("always")
        for first in range(count):
            with pytest.MonkeyPatch.context() as patch:
                corrupt_sorts(patch, first)
                graph = builders[form]()
            np.testing.assert_array_equal(reference.dense(graph), wanted)
    assert any(re.search("failed a check.*on the host", str(each.message)) for each in caught)


def test_weights_that_a_sort_has_mixed_up_are_noticed(emulated, monkeypatch):
    from gpuopinion.graph import sorting

    builders, wanted = forms(True)
    sound = sorting.weighted_keys

    def swapped(*args):
        keys, weights = sound(*args)
        if isinstance(weights, standin.ndarray):
            weights._data[[3, 9]] = weights._data[[9, 3]]
        return keys, weights

    monkeypatch.setattr(sorting, "weighted_keys", swapped)
    with pytest.warns(UserWarning, match="failed a check.*on the host"):
        np.testing.assert_array_equal(reference.dense(builders["coo"]()), wanted)


def test_whether_a_matrix_is_directed_rests_on_no_device_sort(emulated, monkeypatch):
    matrix = reference.random_graph(N, 200, directed=False).to_scipy()
    graph = gop.Graph(standin.SparseMatrix(matrix))
    corrupt_sorts(monkeypatch)
    assert not graph.directed


@pytest.mark.parametrize("form", ["coo", "csr", "dense", "pairs"])
def test_running_out_of_memory_while_building(emulated, form):
    builders, wanted = forms(True)
    standin.log.clear()
    builders[form]()
    count = standin.log["allocations"]
    for first in range(1, count + 1, count // 8 + 1):
        standin.settings.fail_at = range(first, 10**9)
        standin.log.clear()
        with pytest.warns(UserWarning, match="does not fit.*on the host"):
            np.testing.assert_array_equal(reference.dense(builders[form]()), wanted)


def test_a_failure_in_thrust_gets_a_fallback(emulated, monkeypatch):
    def fail(_):
        raise RuntimeError("radix_sort: failed on 2nd step: cudaErrorLaunchFailure")

    builders, wanted = forms(False)
    graph = builders["csr"]()
    monkeypatch.setattr(standin.ndarray, "sort", fail)
    monkeypatch.setattr(emulated, "argsort", fail)
    with pytest.warns(UserWarning, match="radix_sort.*on the host"):
        np.testing.assert_array_equal(reference.dense(builders["coo"]()), wanted)
    with pytest.warns(UserWarning, match="radix_sort.*the CPU"):
        assert gop.select(graph, *GIVEN, 3).certified
    with pytest.raises(gop.BackendUnavailable, match="radix_sort"):
        gop.select(graph, *GIVEN, 3, backend="cuda")


@pytest.mark.parametrize("weighted", [False, True])
def test_a_canonical_csr_matrix_is_not_sorted(emulated, weighted):
    matrix = reference.random_graph(300, 30_000, weighted=weighted, skew=1).to_scipy()
    given = standin.SparseMatrix(matrix)
    graph = gop.Graph(given)
    assert graph.store.on_device and graph.weighted == weighted
    assert not any(standin.log[name] for name in (".sort", "sort", "argsort"))
    # This counts every allocation, as if none were ever freed.
    assert standin.log["bytes cached"] < (16 if weighted else 8) * matrix.nnz
    given.indices._data[:], given.data._data[:] = 0, 0  # the graph has its own copy
    np.testing.assert_array_equal(reference.dense(graph), matrix.toarray())


@pytest.mark.parametrize("data", [[1.0, 2, 3, 4], [1.0, 0, 3, 4]])
@pytest.mark.parametrize("indices", [[2, 1, 0, 1], [1, 1, 0, 1], [1, 2, 0, 1], [1, 2, 2, 1]])
def test_a_csr_matrix_need_not_be_canonical(emulated, indices, data):
    matrix = sparse.csr_array((data, indices, [0, 2, 2, 4]), shape=(3, 3))
    graph = gop.Graph(standin.SparseMatrix(matrix))
    assert graph.store.arcs.to_host().same_as(gop.Graph(matrix.toarray()).store.arcs)


@pytest.mark.parametrize(("name", "value"), [("indices", 3), ("indices", -1), ("indptr", 9)])
def test_a_corrupt_csr_matrix_is_refused(emulated, name, value):
    given = standin.SparseMatrix(sparse.csr_array(np.ones((3, 3))))
    getattr(given, name)._data[1] = value
    with pytest.raises(gop.InputError, match="corrupt"):
        gop.Graph(given)


@pytest.mark.parametrize("options", [{}, {"method": "rwb", "walks": 99}, {"backend": "scipy"}])
def test_input_on_another_gpu(emulated, options):
    builders, wanted = forms(True)
    made = [builders[form]() for form in ("csr", "pairs")]
    opinions, resistance = map(emulated.asarray, GIVEN)
    exclude, mask = emulated.asarray(np.array([0])), emulated.asarray(GIVEN[0] < 0.9)
    gop.select(made[1], opinions, resistance, 3, exclude=exclude, **options)
    standin.settings.device = 1
    best = gop.select(wanted, *GIVEN, 3, exclude=[0], candidates=GIVEN[0] < 0.9, **options)
    for graph in *made, builders["pairs"](), builders["csr"](), gop.Graph(made[0], reverse=False):
        found = gop.select(
            graph, opinions, resistance, 3, exclude=exclude, candidates=mask, **options
        )
        assert found.nodes.tolist() == graph.nodes[best.nodes].tolist()
        assert found.stats.backend == options.get("backend", "cuda")
    with pytest.warns(UserWarning, match="isolated"):
        gop.select(made[0], dict.fromkeys(range(N + 1), 0.5), 0.5, 3, **options)


def test_uploads_leave_no_pinned_memory(emulated):
    graph = reference.random_graph(N, 200, weighted=True)
    selector = gop.Selector(graph, GIVEN[1], "cuda")
    selector.select(GIVEN[0], 3, audience=[1, 2], exclude=[3])
    selector.select(GIVEN[0], 3, method="forest", samples=2)
    gop.equilibrium(graph, np.stack(GIVEN * 4, axis=1), 0.5, 1e-3, backend="cuda")
    assert standin.log["uploads"] and not standin.log["pinned"]


def test_what_was_on_the_device_is_pickled_without_cupy(emulated):
    builders, wanted = forms(True)
    graph, (opinions, resistance) = builders["pairs"](), map(emulated.asarray, GIVEN)
    selector = gop.Selector(graph, resistance)
    best = selector.select(opinions, 3, audience=resistance, target=resistance)
    values = gop.equilibrium(graph, opinions, resistance, 1e-3)
    for thing in graph, selector, best, values:
        assert b"standin" not in pickle.dumps(thing)
    for twin in pickle.loads(pickle.dumps(graph)), copy.deepcopy(graph):
        np.testing.assert_array_equal(reference.dense(twin), wanted)
