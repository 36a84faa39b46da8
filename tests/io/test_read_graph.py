import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import tarfile
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite

import gpuopinion as gop
from gpuopinion.io.text import decoding

from .helpers import arcs, zipped


@pytest.fixture
def read(reader):
    return reader(gop.read_graph, "graph")


@pytest.mark.parametrize(
    ("name", "nodes", "count", "directed", "warned"),
    [
        ("soc-Slashdot0902.txt.gz", 82_168, 948_464, True, []),
        ("wiki-Vote.txt", 7_115, 103_689, True, []),
        ("ca-GrQc.txt", 5_242, 28_980, True, []),
        ("facebook_combined.txt.gz", 4_039, 88_234, True, ["directed="]),
        ("hamster.mtx", 2_426, 16_630, True, ["directed="]),
        ("soc-douban.mtx", 154_908, 2 * 327_162, False, []),
        ("out.opsahl-ucsocial", 1_899, 20_296, True, []),
        ("musae_git_edges.csv", 37_700, 289_003, True, ["directed="]),
        ("soc-sign-bitcoinalpha.csv.gz", 3_783, 24_186, True, ["weight=", "directed="]),
        ("asoiaf-all-edges.csv", 796, 5_646, False, []),
        ("polblogs.gml", 1_490, 19_025, True, []),
        ("edges_twitter.txt", 548, 5_271, True, ["directed="]),
    ],
)
def test_published_graphs(data, name, nodes, count, directed, warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = gop.read_graph(data / name)
    assert (graph.n_nodes, graph.n_arcs, graph.directed) == (nodes, count, directed)
    assert all(word in str(w.message) for word, w in zip(warned, caught, strict=True))


def test_published_weights_and_attributes(data):
    assert (
        arcs(gop.read_graph(data / "asoiaf-all-edges.csv"))["Addam-Marbrand", "Jaime-Lannister"]
        == 14
    )
    assert gop.read_graph(data / "out.opsahl-ucsocial").to_scipy().sum() == 59_835
    assert gop.select(data / "polblogs.gml", "value", 0.5, 3).certified
    with pytest.raises(gop.InputError, match=r"line 885: the weight -1\.0 is negative"):
        gop.read_graph(data / "soc-sign-bitcoinalpha.csv.gz", weight=2)


CLEAN = "source,target,weight\nZoë,Jo Ann,1.5\nJo Ann,NA,2\nNA,Zoë,0.25\n"
WANTED = {("Zoë", "Jo Ann"): 1.5, ("Jo Ann", "NA"): 2, ("NA", "Zoë"): 0.25}


def tarred(mode, **members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        for name, member in members.items():
            info = tarfile.TarInfo(f"./folder/{name}")
            info.size = len(member)
            archive.addfile(info, io.BytesIO(member))
    return content.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped(README=b"about", g=data),
    "gzip in zip": lambda data: zipped(g=gzip.compress(data)),
    "tar": lambda data: tarred("w", g=data),
    "tar.bz2": lambda data: tarred("w:bz2", **{"meta.g": b"name: g", "out.g": data}),
    "tar.gz": lambda data: tarred("w:gz", g=data),
}
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{name: pack(CLEAN.encode()) for name, pack in PACKERS.items()},
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "spaces and quotes": CLEAN.replace("Jo Ann", '"Jo Ann"').replace(",", "  "),
    "header case": CLEAN.replace("source,target,weight", " SOURCE,Target ,Weight"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty column": CLEAN.replace("\n", ",\n"),
    "title": "Who listens, 2024\n\n" + CLEAN,
    "padded title": "Survey,,\n" + CLEAN,
    "comments": "# about\n" + CLEAN.replace("2\n", "2\n# a,b,3\n"),
    "commented header": "#" + CLEAN,
    "index": ",target,source,weight\n0,Jo Ann,Zoë,1.5\n1,NA,Jo Ann,2\n2,Zoë,NA,0.25\n",
    "note over lines": "source,target,weight,note\n"
    'Zoë,Jo Ann,1.5,"a\nb"\nJo Ann,NA,2,\nNA,Zoë,0.25,x\n',
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_messy_file_reads_as_the_clean_one(read, name):
    assert arcs(read(VARIANTS[name], directed=True)) == WANTED


def test_labels_that_only_look_alike(read):
    with pytest.warns(UserWarning, match="look alike"):
        assert read("Zo\u00eb Zoe\u0308\n", directed=True).n_nodes == 2


def test_code_pages(read):
    with pytest.raises(gop.InputError, match="line 1: not utf-8"):
        read(b"\xeb a\n" + "é ü\n".encode())
    with pytest.warns(UserWarning, match="line 2.*encoding="):
        assert arcs(read(CLEAN.encode("cp1252"), directed=True)) == WANTED
    assert read("я ты\n".encode("cp1251"), encoding="cp1251", directed=True).nodes.tolist() == [
        "ты",
        "я",
    ]


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ("10 1000000\n", {(10, 1000000)}),
        ("9007199254740993 9007199254740992\n", {(2**53 + 1, 2**53)}),
        ("99999999999999999999999 -1\n", {(10**23 - 1, -1)}),
        ("007 7\n7 8\n", {("007", "7"), ("7", "8")}),
        ("0x10 16\n+1 1\n", {("0x10", "16"), ("+1", "1")}),
        ("NA x\nx null\n", {("NA", "x"), ("x", "null")}),
        ("1.0 2\n2.0 1e+05\n", {(1, 2), (2, 100_000)}),
        ("1.10 1.1\n", {("1.10", "1.1")}),
        ("1\t2\n 2   3 \n3 \t4\n", {(1, 2), (2, 3), (3, 4)}),
        ("1 2 # note\n#2 3\n3 4\n", {(1, 2), (3, 4)}),
        ("a,#tag\n#tag,b\n# no\n", {("a", "#tag"), ("#tag", "b")}),
        ("1 x\n#N/A x\n", {("1", "x"), ("#N/A", "x")}),
        ("My own graph\n1 2\n2 3\n", {(1, 2), (2, 3)}),
        ("who whom\n1 2\n", {(1, 2)}),
        ("3, 2\n1 2\n2 3\n", {(1, 2), (2, 3)}),
        ("3 3 2\n1 2\n2 3\n", {(1, 2), (2, 3)}),
        ("1, 2\n2, 3\n", {(1, 2), (2, 3)}),
        (
            "30 29\n" + "".join(f"{i} {i + 1}\n" for i in range(100, 129)),
            {(i, i + 1) for i in range(100, 129)},
        ),
    ],
)
def test_ids_stay_as_written(read, content, wanted):
    graph = read(content, directed=True)
    assert set(arcs(graph)) == wanted
    assert graph.nodes.tolist() == sorted({label for arc in wanted for label in arc})


def test_text_late_in_a_long_file_makes_every_id_text(read, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK", 1 << 12)
    body = "".join(f"{i}\t{i + 1}\r\n" for i in range(40_000))
    graph = read(body + "007\t7\r\n", directed=True)
    assert (graph.n_nodes, graph.n_arcs) == (40_002, 40_001)
    assert ("007", "7") in arcs(graph)
    with pytest.raises(gop.InputError, match="line 40001: 1 fields"):
        read(body + "5\r\n")


def test_ambiguity_is_warned_of_and_can_be_settled(read):
    with pytest.warns(UserWarning, match="weight=2"):
        assert arcs(read("1 2 1700000000\n", directed=True)) == {(1, 2): 1}
    assert arcs(read("1 2 0,5\n", directed=True, weight=2)) == {(1, 2): 0.5}
    with pytest.warns(UserWarning, match="directed="):
        assert read("1 2\n").directed
    assert not read("1 2\n2 1\n").directed
    with pytest.warns(UserWarning, match="header=True"):
        assert read("3 2\n1 2\n2 3\n", directed=True).n_arcs == 3
    assert read("3 2\n1 2\n2 3\n", directed=True, header=True).n_arcs == 2
    with pytest.warns(UserWarning, match="may be a header"):
        read("fan,star\na,b\nb,c\n", directed=True)
    named = read("fan,star,n\na,b,4\n", source="star", target="fan", weight="n", directed=True)
    assert arcs(named) == {("b", "a"): 4}


@pytest.mark.parametrize(
    ("content", "nodes", "wanted"),
    [
        ("# Undirected graph\n# Nodes: 2 Edges: 1\n5 9\n", [5, 9], {(5, 9): 1, (9, 5): 1}),
        ("% asym posweighted\n% 1 3 3\n1 2 4 1700000000\n", [1, 2, 3], {(1, 2): 4}),
        ("% sym unweighted\n1 2 1 99\n1 2 1 98\n", [1, 2], {(1, 2): 1, (2, 1): 1}),
        (
            "%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n",
            [1, 2, 3],
            {(1, 2): 1, (2, 1): 1},
        ),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n5\n0\n0\n", [1, 2], {(2, 1): 5}),
        ("%%MatrixMarket matrix coordinate real general\n2 2 0\n", [1, 2], {}),
        (
            "Source,Target,Type\na,b,Directed\nb,c,Undirected\n",
            list("abc"),
            {("a", "b"): 1, ("b", "c"): 1, ("c", "b"): 1},
        ),
        (
            '*Vertices 3\n1 "x y"\n*Arcs\n1 2 3\n*Edges\n2 3 c Red\n',
            ["x y", "2", "3"],
            {("x y", "2"): 3, ("2", "3"): 1, ("3", "2"): 1},
        ),
        ("*vertices 3\n*arcs\n*edgeslist\n1 2\n", [1, 2, 3], {(1, 2): 1, (2, 1): 1}),
        (
            "graph [ directed 1 node [ id 4 ] node [ id 2 ]\n"
            "edge [ source 4 target 2 weight 1e-05 ] ]",
            [4, 2],
            {(4, 2): 1e-5},
        ),
        (
            '<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>'
            '<edge source="a" target="b" directed="false"/>'
            '<edge source="a" target="c"/></graph></graphml>',
            list("abc"),
            {("a", "b"): 1, ("b", "a"): 1, ("a", "c"): 1},
        ),
    ],
)
def test_what_a_file_declares(read, content, nodes, wanted):
    graph = read(content)
    assert (graph.nodes.tolist(), arcs(graph)) == (nodes, wanted)


BOMB = '<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml><graph><node id="&a;"/></graph></graphml>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no edges"),
        ("1\n2\n", "two columns"),
        ("1 2\n3\n4 5\n", "line 2: 1 fields"),
        ("1 2\n3 4\n5 6 7\n", "line 3: 3 fields"),
        ("a b c\nd e\nf g\nh i\n", "line 1: 3 fields"),
        ("a,b\nc,\n", "line 2: a node's label is empty"),
        ('a,b\nc,"d\ne,f\n', "line 2: a quote"),
        ("source,target,weight\n1,2,1\n\n2,3,-4\n", "line 4: the weight -4"),
        ("source,target,weight\n1,2,heavy\n", "line 2: the weight 'heavy'"),
        ("source,target,weight\n1,2,nan\n", "line 2.*not finite"),
        ('source,target,weight\n1,2,"1,234"\n', "line 2.*thousands"),
        ("source,weight\na,2\n", "source= and target="),
        ("id,a,b\n1,2,3\n", "source= and target="),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", "line 3: the file ends after 2 edges"),
        ("% bip unweighted\n1 1\n", "bipartite"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", "line 3.*declares 2"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 3\n", "line 3.*from 1 to 2"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n", "not square"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3"),
        ("graph [ node [ id 1 ]\nedge [ source 1", "not valid GML"),
        ("<graphml><graph>", "not valid GraphML"),
        (BOMB, "entities are not expanded"),
        (pickle.dumps(nx.path_graph(2)), "a pickle"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "binary"),
        (zipped(a=b"1 2", b=b"3 4"), "one data file"),
        (b"PAR1 and no more", "Parquet"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(gop.InputError, match=f"graph.*{message}"):
        read(content, directed=True)


@pytest.mark.parametrize("name", PACKERS)
@pytest.mark.parametrize("lines", [50, 90_000])
def test_a_truncated_archive_is_reported(read, name, lines):
    body = "".join(f"{i} {i * 7919 % 100_003}\n" for i in range(lines)).encode()
    packed = PACKERS[name](body)
    end = packed.index(body[-9:]) if name == "tar" else len(packed) * 3 // 4
    with pytest.raises(gop.InputError, match=r"graph.*truncated"):
        read(packed[:end], directed=True)


def test_an_npz_is_never_unpickled(read):
    content = io.BytesIO()
    np.savez(
        content, format="csr", shape=[1, 1], data=np.array([print]), indices=[0], indptr=[0, 1]
    )
    with pytest.raises(gop.InputError, match="pickle"):
        read(content.getvalue())


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_absurd_files_are_refused_under_a_memory_cap(tmp_path):
    huge = 10**12
    files = {
        "mtx": f"%%MatrixMarket matrix coordinate pattern general\n{huge} {huge} 1\n1 2\n",
        "konect": f"% asym unweighted\n% 1 {huge} {huge}\n1 2\n",
        "snap": f"# Nodes: {huge} Edges: 1\n1 2\n",
        "pajek": f"*Vertices {huge}\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    block = gzip.compress(b"1" * 2**24)
    (tmp_path / "line").write_bytes(block * 64)
    (tmp_path / "gml").write_bytes(gzip.compress(b"graph [ ") + block * 64)
    with (tmp_path / "npz").open("wb") as file:
        sparse.save_npz(file, sparse.coo_array(([1], ([0], [1])), (huge, huge)))
    script = """if True:
        import pathlib, resource, sys
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        import gpuopinion
        for path in pathlib.Path(sys.argv[1]).iterdir():
            try:
                gpuopinion.read_graph(path)
            except gpuopinion.InputError as error:
                print(error)
    """
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert [("limit" in line) for line in done.stdout.splitlines()] == [True] * 7, done


NAMES = st.text("abcXYZ019 ,;'\"=é中_-.", min_size=1, max_size=5).map(lambda s: f"n{s}x")


def write_table(method):
    def write(graph, path):
        frame = nx.to_pandas_edgelist(graph)
        method(frame.assign(Type="Directed" if graph.is_directed() else "Undirected"), path)

    return write


WRITERS = {
    "csv": write_table(lambda frame, path: frame.to_csv(path)),
    "european": write_table(
        lambda f, p: f.to_csv(p, sep=";", decimal=",", index=False, encoding="utf-16")
    ),
    "tsv": write_table(
        lambda frame, path: frame.to_csv(path, sep="\t", index=False, compression="gzip")
    ),
    "parquet": write_table(pd.DataFrame.to_parquet),
    "xlsx": write_table(lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl")),
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
}


@pytest.mark.parametrize("name", WRITERS)
@given(st.data())
def test_what_is_written_is_read_back(tmp_path, name, data):
    labels = data.draw(st.sampled_from([NAMES, st.integers(-5, 10**12)]))
    nodes = st.sampled_from(data.draw(st.lists(labels, min_size=1, max_size=5)))
    graph = data.draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    weights = st.integers(1, 10**6).map(lambda number: number / 64)
    graph.add_weighted_edges_from(data.draw(st.lists(st.tuples(nodes, nodes, weights), min_size=1)))
    WRITERS[name](graph, tmp_path / "g.xlsx")
    found = gop.read_graph(tmp_path / "g.xlsx")
    assert found.directed == graph.is_directed()
    assert arcs(found) == {(u, v): w for u, v, w in graph.to_directed().edges(data="weight")}


@given(st.integers(1, 7), st.integers(0, 999), st.booleans())
def test_matrices_and_numbered_formats_are_read_back(tmp_path, n, seed, symmetric):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 99, (n, n)) / 8 * (rng.random((n, n)) < 0.4)
    matrix[0, n - 1] = 3
    matrix = matrix + matrix.T if symmetric else matrix
    network = nx.from_numpy_array(matrix, create_using=nx.Graph if symmetric else nx.DiGraph)
    writers = [
        lambda file: mmwrite(file, sparse.coo_array(matrix)),
        lambda file: mmwrite(file, matrix),
        lambda file: sparse.save_npz(file, sparse.csc_array(matrix)),
        lambda file: nx.write_pajek(network, file),
    ]
    for write in writers:
        with (tmp_path / "g").open("wb") as file:
            write(file)
        np.testing.assert_array_equal(gop.read_graph(tmp_path / "g").to_scipy().toarray(), matrix)
    nx.write_edgelist(network, tmp_path / "g")
    found = arcs(gop.read_graph(tmp_path / "g", directed=not symmetric, header=False))
    assert found == {(u, v): matrix[u, v] for u, v in np.argwhere(matrix).tolist()}


@pytest.mark.parametrize(
    "sample",
    [
        CLEAN,
        "% sym positive\n% 2 3 3\n1 2 1\n2 3 1\n",
        "*Vertices 2\n1 a\n*Arcs\n1 2 1\n",
        ",a,b,c\na,0,1,2\nb,1,0,0\nc,1,0,0\n",
        "#x\n# GMT y\n1 2 3\n2 3\n3\n",
        "3 2 1\n2 5 3 1\n1 5\n1 1\n",
        "DL N=2 labels embedded\ndata:\na b\na 0 1\nb 1 0\n",
        "DL N=2 format=edgelist1\ndata:\n1 2 3\n",
        '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2, "weight": 3}]}',
        '<gexf><graph><node id="a"/><edge source="a" target="a" weight="2"/></graph></gexf>',
        "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n",
        'graph [ node [ id 0 label "a" ] edge [ source 0 target 0 ] ]',
    ],
)
@given(st.data())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damage_never_crashes(read, sample, data):
    content = bytearray(sample.encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        patch = data.draw(
            st.sampled_from(
                [b"", b"\n", b" ", b",", b'"', b"#", b"-", b"\xff", b"0", b"\t", "²".encode()]
            )
        )
        content[at : at + data.draw(st.integers(0, 9))] = patch
    try:
        graph = read(bytes(content))
    except gop.InputError as error:
        assert "graph" in str(error)
    else:
        assert graph.to_scipy().shape == (graph.n_nodes,) * 2
