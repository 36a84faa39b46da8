"""Generated stand-ins for the paper's graphs: heavy tails, communities and shuffled ids."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

import gpuopinion as gop
from gpuopinion.graph.arcs import Arcs
from gpuopinion.graph.blocks import blocks
from gpuopinion.graph.graph import graph_of
from gpuopinion.graph.labels import Labels
from gpuopinion.graph.sorting import offset_type, pack, rows_of_keys
from gpuopinion.graph.store import Parts, Store

OUTPUT = Path(__file__).parent / "output"
OUTSIDE = 0.25  # the share of edges that leave their community


class Size(NamedTuple):
    nodes: int
    edges: int
    directed: bool
    hub: int  # the greatest out-degree


PAPER = {
    "DBLP": Size(317_080, 1_049_866, False, 343),
    "Google": Size(875_713, 5_105_039, True, 456),
    "YoutubeSnap": Size(1_134_890, 2_987_624, False, 28_754),
    "Pokec": Size(1_632_803, 30_622_564, True, 8_763),
    "Flixster": Size(2_523_386, 7_918_801, False, 1_474),
    "LiveJournal": Size(4_847_571, 68_993_773, True, 20_296),
    "Twitter": Size(41_652_230, 1_468_365_182, True, 770_155),
    "SinaWeibo": Size(58_655_849, 261_321_071, False, 278_491),
}
# Public files; docs/performance.md has their credits.
REAL = {
    "Slashdot": ("soc-Slashdot0902.txt.gz", True),
    "GitHub": ("musae_git_edges.csv", False),
    "Douban": ("soc-douban.mtx", False),
    "twitter-large": ("twitter-large.txt.gz", False),
    "dblp-2010": ("dblp-2010.txt.gz", False),
    "cnr-2000": ("cnr-2000.txt.gz", True),
}
STREAMED = 10**9  # edges, from which a graph is generated a block of rows at a time
CORE = ["DBLP", "Google", "YoutubeSnap", "Pokec"]


def shrunk(size: Size, factor: float) -> Size:
    nodes = round(size.nodes / factor)
    return Size(nodes, round(size.edges / factor), size.directed, min(size.hub, nodes // 8))


def _degrees(rng: np.random.Generator, draws: np.ndarray, total: float, cap: int) -> np.ndarray:
    """In proportion to `draws`, up to `cap`, and adding up to about `total`."""
    weights = draws.copy()
    for _ in range(6):
        weights = np.minimum(weights * (total / weights.sum()), cap)
    return np.maximum(weights + rng.random(weights.size, np.float32), 1).astype(np.int32)


class _Blocks:
    """A degree-corrected block model: out-degrees, in-degrees and communities."""

    def __init__(self, size: Size, rng: np.random.Generator, thinning: int = 1) -> None:
        n, m, directed, hub = size
        mean = m / n * (1 if directed else 2)
        # Pareto degrees, with the tail that makes the greatest of n about `hub`.
        shape = max(np.log(n) / np.log(max(3 * hub / mean, 2)), 1.15)
        fame = (rng.pareto(min(shape, 2.2), n) + 0.3).astype(np.float32)
        talk = fame * rng.lognormal(0, 0.7, n).astype(np.float32) if directed else fame
        self.degrees = _degrees(rng, talk, m, hub if directed else hub // 2)
        in_degrees = (
            _degrees(rng, fame, m / thinning, max(hub, n // 150) // thinning)
            if directed
            else self.degrees
        )
        self.speakers = np.repeat(np.arange(n, dtype=np.int32), in_degrees)
        sizes = np.minimum(4 * mean * (1 + rng.pareto(1.2, n // 8 + 1)), n / 20 + 2).astype(
            np.int64
        )
        starts = np.concatenate([[0], np.cumsum(sizes)])
        starts = np.append(starts[starts < n], n).astype(np.int32)
        self.community = np.repeat(np.arange(starts.size - 1, dtype=np.int32), np.diff(starts))
        self.first = np.searchsorted(self.speakers, starts)
        self.shuffle = rng.permutation(n).astype(np.int32)
        self.rng, self.directed = rng, directed

    def draw(self, tails: np.ndarray) -> np.ndarray:
        rng, first, speakers, shuffle = self.rng, self.first, self.speakers, self.shuffle
        keys = np.empty(tails.size, np.int64)
        for part in blocks(tails.size):
            own, place = self.community[tails[part]], rng.random(part.stop - part.start)
            near = first[own] + place * (first[own + 1] - first[own])
            far = rng.random(place.size) < OUTSIDE
            heads = speakers[np.where(far, place * speakers.size, near).astype(np.int64)]
            u, v = shuffle[tails[part]], shuffle[heads]
            u, v = (u, v) if self.directed else (np.minimum(u, v), np.maximum(u, v))
            keys[part] = np.where(u == v, -1, pack(u, v))
        return keys

    def edges(self, nodes: np.ndarray, m: int) -> np.ndarray:
        """Exactly m different keys, out of those nodes."""
        rng, listeners = self.rng, np.repeat(nodes, self.degrees[nodes])
        keys = self.draw(listeners)
        while True:
            keys.sort()
            keys = keys[np.append(keys[:-1] != keys[1:], True) & (keys >= 0)]
            if keys.size >= m:
                return np.delete(
                    keys, rng.choice(keys.size, keys.size - m, replace=False, shuffle=False)
                )
            more = np.sort(rng.integers(0, listeners.size, int(1.6 * (m - keys.size)) + 100))
            keys = np.concatenate([keys, self.draw(listeners[more])])


def generate(size: Size, seed: int = 0) -> gop.Graph:
    """With exactly these counts, and no repeats or loops."""
    (n, m, directed, _), rng = size, np.random.default_rng(seed)
    if m >= STREAMED:
        return _graph(_streamed(size, _Blocks(size, rng, thinning=4)), directed)
    keys = _Blocks(size, rng).edges(np.arange(n, dtype=np.int32), m)
    if not directed:
        keys = np.concatenate([keys, keys])
        for part in blocks(m):
            keys[part] = pack(keys[part] & 0xFFFFFFFF, keys[part] >> 32)
    return _graph(Arcs(*rows_of_keys(n, keys), None), directed)


def _streamed(size: Size, model: _Blocks) -> Arcs:
    """A directed graph, in little more memory than it takes."""
    n, m = size[:2]
    hidden = np.argsort(model.shuffle).astype(np.int32)  # the model's node behind each id
    before = np.append(0, np.cumsum(model.degrees[hidden], dtype=np.int64))
    offsets, heads = np.empty(n + 1, offset_type(m)), np.empty(m, np.int32)
    for first, last in pairwise(np.linspace(0, n, m // 2**22).astype(int).tolist()):
        start, stop = (int(before[row]) * m // int(before[-1]) for row in (first, last))
        keys = model.edges(hidden[first:last], stop - start)
        offsets[first : last + 1] = start + np.searchsorted(keys, np.arange(first, last + 1) << 32)
        heads[start:stop] = keys.astype(np.int32)
    return Arcs(offsets, heads, None)


def read_real(folder: Path, name: str) -> gop.Graph:
    file, directed = REAL[name]
    return gop.read_graph(folder / file, directed)


def _graph(arcs: Arcs, directed: bool) -> gop.Graph:
    return graph_of(Parts(Store(arcs, directed), Labels(arcs.n_nodes), {}))


def load(size: Size) -> gop.Graph:
    """`generate`, kept on disk between runs."""
    path = OUTPUT / "graphs" / ("-".join(str(int(number)) for number in size) + ".npz")
    if not path.exists():
        arcs = generate(size).store.arcs
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path.with_suffix(".part.npz"), offsets=arcs.offsets, heads=arcs.heads)
        path.with_suffix(".part.npz").rename(path)
        return _graph(arcs, size.directed)
    with np.load(path) as stored:
        return _graph(Arcs(stored["offsets"], stored["heads"], None), size.directed)


def edge_pairs(matrix: sparse.csr_array, directed: bool = True) -> np.ndarray:
    entries = (matrix if directed else sparse.triu(matrix)).tocoo()
    return np.stack([entries.row, entries.col], axis=1)


def write_edge_list(path: Path, graph: gop.Graph) -> None:
    import pyarrow as pa
    from pyarrow import csv

    pairs = edge_pairs(graph.to_scipy(), graph.directed)
    with path.open("wb") as file:
        options = csv.WriteOptions(include_header=False, delimiter=" ")
        csv.write_csv(pa.table({"u": pairs[:, 0].copy(), "v": pairs[:, 1].copy()}), file, options)


def edge_file(name: str) -> Path:
    """A generated graph as text, kept between runs."""
    path = OUTPUT / f"{name}.txt"
    if not path.exists():
        write_edge_list(path, load(PAPER[name]))
    return path
