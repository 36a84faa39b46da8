"""What the backends share: the model's coefficients, and access to state held in arrays."""

from typing import Any

import numpy as np

from ..arrays import Array, beside, namespace, to_host
from ..graph.arcs import Arcs
from .protocol import DEPTH, Correction, State, Step, Survey, Swept

FAN = 16  # terms that `row_sums` adds in sequence


def fold_loops(resistance: Array, away: Array, loop: Array) -> tuple[Array, Array]:
    """(absorb, share) of the equivalent model with no self-loops.

    `away` is each node's out-weight to others and `loop` its weight to itself. A walk that loops
    only tries its luck again, so in the end it stops with probability `absorb`, or takes an arc of
    weight w with probability `share * w`. Nothing is subtracted but the resistance, so both are
    right to a few roundings. A node that listens to nobody else absorbs everything.
    """
    xp = namespace(resistance)
    listens = away > 0
    scale = xp.where(listens, away + resistance * loop, 1.0)
    absorb = xp.where(listens, resistance + (1 - resistance) * (resistance * loop / scale), 1.0)
    return absorb, xp.where(listens, (1 - resistance) / scale, 0.0)


def row_sums(offsets: Array, terms: Array) -> Array:
    """The sum of each row, as a tree: under FAN roundings for each factor of FAN in length."""
    lengths = np.diff(offsets)
    filled = np.flatnonzero(lengths)
    sums = np.zeros(lengths.size)
    if not filled.size:
        return sums
    starts, lengths = offsets[filled].astype(np.int64), lengths[filled].astype(np.int64)
    while lengths.max() > FAN:
        lengths = -(-lengths // FAN)
        firsts = np.cumsum(lengths) - lengths
        cuts = np.repeat(starts - FAN * firsts, lengths) + FAN * np.arange(lengths.sum())
        terms, starts = np.add.reduceat(terms, cuts), firsts
    sums[filled] = np.add.reduceat(terms, starts)
    return sums


def row_sum_rounding(longest: int) -> int:
    """The roundings, in sequence, behind any of `row_sums`' results."""
    return min(longest, FAN * -(-max(longest - 1, 1).bit_length() // 4))


def out_weights(arcs: Arcs, rows: Array | None = None) -> tuple[Array, Array]:
    """(away, loop) for `fold_loops`. `rows` names the rows, if they are not 0, 1, 2..."""
    places = arcs.tails()
    loops = np.flatnonzero((places if rows is None else rows[places]) == arcs.heads)
    loop = np.zeros(arcs.n_nodes)
    if arcs.weights is None:
        loop[places[loops]] = 1
        return arcs.degrees() - loop, loop
    loop[places[loops]] = arcs.weights[loops]
    others = arcs.weights.copy()
    others[loops] = 0
    return row_sums(arcs.offsets, others), loop


def gathered(totals: Array, residuals: list[tuple[Array, Array]]) -> Array:
    """`totals`, with each lane's (nodes, values) added in place."""
    for nodes, values in residuals:
        np.add.at(totals, nodes, values)
    return totals


def joined(surveys: Any) -> Survey:
    """The survey of a whole, from those of its parts."""
    least, greatest, negative, positive, largest, frontier = zip(*surveys, strict=True)
    # Python's min and max may drop a NaN, and the sums keep it.
    return Survey(
        min(least), max(greatest), sum(negative), sum(positive), max(largest), sum(frontier)
    )


def padded(mix: tuple[float, ...]) -> tuple[float, ...]:
    return (*mix, *[0.0] * (DEPTH - len(mix)))


# A sweep's summary as kernels write it: the upper triangle of the Gram matrix, and the rest.
SUMMARY = DEPTH * (DEPTH + 1) // 2 + 3
_GRAM = np.zeros((DEPTH, DEPTH), np.intp)
_GRAM[np.triu_indices(DEPTH)] = _GRAM.T[np.triu_indices(DEPTH)] = range(SUMMARY - 3)


def swept_of(summaries: Array) -> Swept:
    """From a row for each part of a sweep."""
    sums = np.add.reduce(summaries)
    return Swept(sums[_GRAM], float(sums[-3]), float(sums[-2]), float(summaries[:, -1].max()))


class ArrayState:
    """The primitives that only index: for systems whose state is NumPy or CuPy arrays."""

    x: Array
    r: Array
    absorb: Array
    share: Array
    waits, trusts_pushes = False, True
    source: Array | None = None
    cushion: float | None = None
    rank: Array | None = None  # where each node is stored, if the backend renumbers

    def _local(self, values: Array) -> Array:
        """`values` on the side where the state is."""
        return beside(values, self.x)

    def places(self, nodes: Array | None) -> Any:
        if nodes is None:
            return slice(None) if self.rank is None else self.rank
        return self._local(nodes) if self.rank is None else self.rank[self._local(nodes)]

    @property
    def state(self) -> State:
        source = self.x[:0] if self.source is None else self.source
        cushion = -1.0 if self.cushion is None else float(self.cushion)
        return State(self.x, self.r, self.absorb, self.share, source, cushion)

    def lost(self) -> bool:
        return False

    def reset(self, source: Array | None, cushion: float | None = None) -> None:
        self.cushion = cushion
        self.x.fill(0)
        if source is None:
            self.source = None
            self.r.fill(1)
        else:
            self.r[self.places(None)] = self._local(source)
            self.source = self.r.copy()

    def load(self, x: Array) -> None:
        self.x[self.places(None)] = self._local(x)

    def read(self, name: str, nodes: Array | None = None) -> Array:
        if name == "source" and self.source is None:
            return np.ones(self.x.size if nodes is None else nodes.size)
        values = to_host(getattr(self, name)[self.places(nodes)])
        return values if values.flags.owndata else values.copy()

    def whole(self, name: str) -> Array:
        values: Array = getattr(self, name)
        return values.copy() if self.rank is None else values[self.rank]

    def write(self, name: str, nodes: Array, values: Array) -> None:
        if name == "source" and self.source is None:
            self.source = namespace(self.x).ones(self.x.size)
        getattr(self, name)[self.places(nodes)] = self._local(values)


def held(work: Correction, step: Step) -> Correction:
    """With stand-ins for the slots that have not been written, so that kernels may read all."""
    count, spare = len(step.mix), DEPTH - len(step.mix)
    slots = work.slots[:count] + work.slots[:1] * spare
    return work._replace(
        slots=slots, changes=work.changes[:count] + (work.changes[step.slot],) * spare
    )


def block_rounding(longest: int) -> int:
    """The most roundings in sequence that any `RowBlock` may take over a row of that length."""
    return min(longest, max(64, -(-longest // 2**15))) + 5
