"""Guessed ends and formats are judged, and ordinary files get no warning for it."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import gpuopinion as gop
from gpuopinion.io.text import decoding

from .helpers import arcs


@pytest.fixture
def read(reader):
    return reader(gop.read_graph, "graph")


def text(columns, delimiter=" ", header=None):
    rows = [header] if header else []
    return "".join(
        delimiter.join(map(str, row)) + "\n" for row in rows + list(zip(*columns, strict=True))
    )


def contacts(n, m, first_id=1000):
    rng = np.random.default_rng(n + m)
    i = rng.integers(0, n, m)
    return i + first_id, (i + rng.integers(1, n, m)) % n + first_id


def pairs(i, j):
    return set(zip(i.tolist(), j.tolist(), strict=True))


LEADING = {
    "seconds": lambda m: np.arange(m) // 3 * 20 + 10**9,
    "shuffled seconds": lambda m: np.random.default_rng(0).integers(0, m, m) * 20 + 10**9,
    "steps": lambda m: np.arange(m) // 4,
    "fractions": lambda m: np.arange(m) / 8,
    "record ids": lambda m: np.arange(m) * 7 + 50_000,
    "dates": lambda m: [f"2021-03-{1 + k * 28 // m:02}" for k in range(m)],
}


@pytest.mark.parametrize(("n", "m"), [(8, 30), (200, 3000)])
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("first", LEADING)
def test_ends_after_a_time_or_an_id(read, tmp_path, first, classes, n, m):
    i, j = contacts(n, m)
    columns = [LEADING[first](m), i, j] + [[f"c{v % 3}" for v in end] for end in (i, j)] * classes
    frame = pd.DataFrame(dict(zip("tijkl", columns, strict=False)))
    frame.to_parquet(tmp_path / "g")
    for build in (
        lambda: read(text(columns, "\t"), directed=True),
        lambda: read(frame.to_csv(index=False), directed=True),
        lambda: gop.read_graph(tmp_path / "g", True),
        lambda: gop.Graph(frame, directed=True),
        lambda: gop.Graph(pl.from_pandas(frame).lazy(), directed=True),
    ):
        with pytest.warns(UserWarning, match="only a guess.*source=") as caught:
            assert set(arcs(build())) == pairs(i, j)
        assert len(caught) == 1
    assert set(arcs(read(text(columns), directed=True, source=1, target=2, weight=False))) == pairs(
        i, j
    )


def test_times_that_overlap_the_ids_are_judged_by_the_whole_graph(read):
    i, j = contacts(200, 5000, 0)
    with pytest.warns(UserWarning, match="columns 0 and 1 are only a guess"):
        read(text([np.arange(5000) // 4, i, j]), directed=True, weight=False)


@pytest.mark.parametrize("names", [("tweet_id", "author", "reader"), ("n", "a", "b")])
def test_ends_that_never_meet_are_in_doubt(read, names):
    columns = np.arange(30) * 3 + 900, np.arange(30) % 9, np.arange(30) % 4 + 20
    with pytest.warns(UserWarning, match="only a guess"):
        read(text(columns, ",", names), directed=True, weight=False)


@pytest.mark.parametrize("header", [None, ("u", "v", "n", "other")])
@pytest.mark.parametrize("label", [int, "p{}".format])
@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize(("n", "m", "most"), [(6, 14, 5), (100, 4000, 100), (9000, 30_000, 20)])
def test_ordinary_files_get_no_warning(read, n, m, most, is_sorted, label, header):
    (i, j), rng = contacts(n, m, 1), np.random.default_rng(0)
    order = np.lexsort((j, i)) if is_sorted else np.arange(m)
    ends = [list(map(label, end[order].tolist())) for end in (i, j)]
    columns = *ends, *rng.integers(1, most + 1, (2, m))
    graph = read(text(columns, ",", header), directed=True, weight=False)
    assert set(arcs(graph)) == set(zip(*ends, strict=True))


def test_two_needless_warnings(read):
    assert read("from|to|creationDate\n1|2|1262304000000\n", directed=True).n_arcs == 1
    network = nx.DiGraph([("Algeria", "Benin"), ("Benin", "Chad")])
    nx.set_node_attributes(
        network, {"Algeria": "Algeria", "Benin": "Benin", "Chad": "Tchad"}, "name"
    )
    assert read("\n".join(nx.generate_graphml(network))).n_nodes == 3


@pytest.mark.parametrize("m", [5, 300, 40_000])
@pytest.mark.parametrize(
    "write",
    [
        np.savetxt,
        lambda path, rows: np.savetxt(path, rows, "%d", ","),
        lambda path, rows: pd.DataFrame(rows).to_csv(path),
    ],
)
def test_two_rows_are_an_edge_index(tmp_path, write, m):
    i, j = contacts(30, m, 0)
    write(tmp_path / "g", np.stack([i, j]))
    with pytest.warns(UserWarning, match="edge_index"):
        assert set(arcs(gop.read_graph(tmp_path / "g", True))) == pairs(i, j)
    assert set(arcs(gop.read_graph(tmp_path / "g", True, format="edge_index"))) == pairs(i, j)


@pytest.mark.parametrize("counts", ["40 130", "40 60", "45 90", "40 40 200"])
def test_inexact_counts(read, counts):
    i, j = contacts(40, 100, 0)
    extra = [np.ones(100, int)] * (counts.count(" ") - 1)
    with pytest.warns(UserWarning, match="declares .* and 100 follow; pass header="):
        graph = read(f"{counts}\n" + text([i, j, *extra]), directed=True, weight=False)
    assert set(arcs(graph)) == pairs(i, j)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("(1, 2)\n(2, 3)\n(3, 1)\n", "bracket"),
        ("source,target\n(a,b)\n(b,c)\n", "bracket"),
        ("a\tb;\nb\tc;\nc\ta;\n", "stray separator"),
        ("from,to\na,b|c\nb,c\nc,a|b\n", "list of neighbours"),
        (text(np.random.default_rng(0).integers(0, 9, (40, 3))), "40 columns for"),
        (text(np.random.default_rng(0).integers(0, 4, (30, 50))), "two-mode"),
        (",e1,e2,e3\na,1,0,3\nb,0,2,0\nc,1,3,0\nd,2,0,1\n", "two-mode"),
        (text([range(1, 13), [f"p{k}" for k in range(12)]]), "list of nodes"),
        (":START_ID(Person),:END_ID(Film)\n1,1\n", "id groups"),
    ],
)
def test_what_is_no_edge_list_is_refused(read, content, message):
    with pytest.raises(gop.InputError, match=f"graph.*{message}.*source="):
        read(content, directed=True)


def test_a_guess_that_gives_no_edge(read):
    with pytest.warns(UserWarning, match="no edge between any two"):
        read("a a\nb b\nc c\n", directed=True, header=False)


@pytest.mark.parametrize("cell", ["['b', 'c']", '[""b"",""c""]', "{'b', 'c'}"])
def test_lists_in_cells(read, cell):
    with pytest.warns(UserWarning, match="adjacency list"):
        graph = read(f'source,target\na,"{cell}"\nb,[]\nc,"{cell}"\n', directed=True)
    assert set(arcs(graph)) == {("a", "b"), ("a", "c"), ("c", "b"), ("c", "c")}


@pytest.mark.parametrize(
    ("header", "weight"),
    [(":TYPE,:END_ID,:START_ID,n", 1), ("kind,to:END_ID(P),of:START_ID(P),weight:float", 2)],
)
def test_neo4j_headers(read, header, weight):
    graph = read(f"{header}\nKNOWS,b,a,2\n", directed=True, weight=None if weight > 1 else False)
    assert arcs(graph) == {("a", "b"): weight}


@pytest.mark.parametrize("label", [int, "p{}".format])
@pytest.mark.parametrize("margins", [False, True])
def test_cross_tabulations(read, tmp_path, label, margins):
    i, j = contacts(9, 40, 1)
    edges = pd.DataFrame({"who": [*map(label, i), label(0)], "whom": [*map(label, j), label(1)]})
    wanted, table = (
        edges.value_counts().to_dict(),
        pd.crosstab(edges.who, edges.whom, margins=margins),
    )
    builders = [lambda: gop.Graph(table), lambda: read(table.to_csv())]
    if not margins:
        table.rename(columns=str).to_parquet(tmp_path / "g")
        pivot = pl.from_pandas(edges).group_by("who", "whom").len().pivot("whom", index="who")
        builders += [lambda: gop.read_graph(tmp_path / "g"), lambda: gop.Graph(pivot)]
        builders += [lambda: gop.Graph(edges.value_counts().unstack())]
    for build in builders:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(format='matrix'|hold sums)")
            assert arcs(build()) == wanted


def test_adjacency_frames():
    network = nx.DiGraph(
        [("b", "a", {"weight": 2}), ("a", "c", {"weight": 1}), ("d", "a", {"weight": 3})]
    )
    frame, wanted = nx.to_pandas_adjacency(network), nx.get_edge_attributes(network, "weight")
    for given in frame, frame[frame.columns[::-1]], pl.from_pandas(frame.reset_index()):
        graph = gop.Graph(given)
        assert (graph.nodes.tolist(), arcs(graph)) == (list(network), wanted)
    with pytest.warns(UserWarning, match="adjacency matrix"):
        assert arcs(gop.Graph(pl.from_pandas(frame))) == wanted
    for given in pl.DataFrame(frame.to_numpy(), orient="row"), pd.DataFrame(frame.to_numpy()):
        np.testing.assert_array_equal(gop.Graph(given).to_scipy().toarray(), frame)


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("header", [False, True])
def test_one_bad_cell_in_a_matrix_is_named(read, n, header):
    cells = (1 - np.eye(n, dtype=int)).astype(object)
    cells[2, 1] = "#REF!"
    names = [f"id{k + 1}" for k in range(n)] if header else None
    with pytest.raises(gop.InputError, match=f"line {3 + header}: entry 2 .*#REF!"):
        read(text(cells.T, ",", names))


@pytest.mark.parametrize("other", ["", ",7", ",2020-01-01"])
def test_negative_numbers_anywhere_in_an_ignored_column(read, monkeypatch, tmp_path, other):
    monkeypatch.setattr(decoding, "CHUNK", 1 << 14)
    rows = "".join(f"{k},{k + 1},{-3 if k == 29_000 else 2}{other}\n" for k in range(30_000))
    pd.read_csv(pd.io.common.StringIO(rows), header=None).rename(columns=str).to_parquet(
        tmp_path / "g"
    )
    for build in lambda: read(rows, directed=True), lambda: gop.read_graph(tmp_path / "g", True):
        with pytest.warns(UserWarning, match="column '?2'? was ignored.*distrust") as caught:
            build()
        assert len(caught) == 1
    assert read(rows, directed=True, weight=False).n_arcs == 30_000


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("from,to,weight,sign\n1,2,3,-1\n", {}),
        ("from,to,n,sign\n1,2,3,-1\n", {"weight": "n"}),
        ("1 2 {'sign': -1}\n", {}),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2 -1\n", {}),
        ("graph [ node [ id 1 ] edge [ source 1 target 1 value -1 ] ]", {}),
    ],
)
def test_distrust_is_named_in_other_forms(read, content, options):
    with pytest.warns(UserWarning, match="distrust"):
        read(content, directed=True, **options)


@pytest.mark.parametrize("default", [None, 0.5])
@pytest.mark.parametrize("spell", [int, str])
@pytest.mark.parametrize(("first", "advice"), [(1, "Add 1"), (0, "Subtract 1")])
def test_ids_that_are_shifted_by_one(first, advice, spell, default):
    graph = gop.Graph.from_edges(np.array([(0, 1), (1, 2), (2, 4), (4, 5)]) + first)
    values = gop.read_values({spell(k + 1 - first): k / 9 for k in range(6)}, default=default)
    for given in (values, 0.5), (0.5, values):
        with pytest.raises(gop.InputError, match=f"shifted by one. {advice}"):
            gop.select(graph, *given, 1)
    with pytest.raises(gop.InputError, match="shifted by one"):
        gop.select(graph, 0.5, 0.5, 1, target=values)


def test_a_split_graph_is_judged_too(client, tmp_path):
    import dask.dataframe as dd

    i, j = contacts(20, 300)
    frame = pd.DataFrame({"t": np.arange(300) + 5000, "i": i, "j": j, "sign": [1] * 299 + [-1]})
    frame.to_csv(tmp_path / "g.csv", index=False)
    frame.to_parquet(tmp_path / "g.parquet")
    for build in (
        lambda: gop.read_graph(tmp_path / "g.csv", True, client=client),
        lambda: gop.read_graph(tmp_path / "g.parquet", True, client=client),
        lambda: gop.Graph(dd.from_pandas(frame, 2), directed=True),
    ):
        with pytest.warns(UserWarning) as caught:
            assert build().n_arcs == len(pairs(i, j))
        said = " ".join(str(each.message) for each in caught)
        assert "'i' and 'j' are only a guess" in said and "distrust" in said
