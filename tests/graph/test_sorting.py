"""Numbering and sorting in blocks, against Python's sets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpuopinion as gop
from gpuopinion.graph import blocks, sorting
from gpuopinion.graph.labels import Labels

IDS = st.sampled_from([(0, 9), (1, 6), (0, 700), (-3, 5), (2**40, 2**40 + 9)])
PAIRS = IDS.flatmap(lambda ends: st.lists(st.tuples(*[st.integers(*ends)] * 2), max_size=80))


@settings(max_examples=300)
@given(PAIRS, st.sampled_from(["any", "grouped", "sorted"]), st.booleans(), st.integers(1, 9))
def test_any_order_of_edges_gives_the_same_rows(pairs, order, directed, block):
    pairs = {"any": pairs, "grouped": sorted(pairs, key=lambda p: p[0])}.get(
        order, sorted(set(pairs))
    )
    edges = np.array(pairs, np.int64).reshape(-1, 2)
    edges.flags.writeable = False
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK", block)
        patch.setattr(sorting, "MIN_PARALLEL_SORT", 2)
        patch.setattr(sorting, "thread_count", lambda: block)
        graph = gop.Graph.from_edges(edges, directed=directed)
    arcs, nodes = graph.store.arcs, graph.nodes
    assert nodes.tolist() == sorted({end for pair in pairs for end in pair})
    wanted = sorted({*pairs, *(() if directed else (pair[::-1] for pair in pairs))})
    assert list(zip(nodes[arcs.tails()], nodes[arcs.heads], strict=True)) == wanted


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.integers(0, 7), max_size=5), min_size=8, max_size=8),
    st.sampled_from([list, sorted, lambda row: sorted(set(row))]),
    st.none() | st.tuples(st.integers(0, 40), st.sampled_from([-1, 8, 2**31 - 1])),
    st.integers(1, 9),
    st.booleans(),
)
def test_a_matrix_is_checked_across_blocks(rows, arrange, stray, block, threaded):
    rows = list(map(arrange, rows))
    heads = np.array([head for row in rows for head in row], np.int32)
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    matrix = sparse.csr_array((np.ones(heads.size), heads, offsets), shape=(8, 8))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK", block)
        patch.setattr(sorting, "MIN_PARALLEL_INSPECTION", 1 if threaded else 99)
        if stray and heads.size:
            matrix.indices[stray[0] % heads.size] = stray[1]
            with pytest.raises(gop.InputError, match="corrupt"):
                gop.Graph(matrix)
            return
        is_sorted = all(row == sorted(set(row)) for row in rows)
        assert sorting.inspect_rows(offsets, heads) == (True, is_sorted)
        assert np.array_equal(gop.Graph(matrix).to_scipy().toarray(), matrix.toarray())


@given(
    st.lists(st.integers(-2, 40), unique=True),
    st.lists(st.integers(-(2**63), 50) | st.integers(0, 50)),
)
def test_integer_labels_are_found(labels, wanted):
    known = Labels(len(labels), np.array(labels, np.int64))
    for asked in wanted, labels, labels[::-1], [*labels, 2**63 - 1]:
        places = [labels.index(label) if label in labels else -1 for label in asked]
        assert known.find(np.array(asked, np.int64)).tolist() == places
