"""What runs on a worker, on its own nodes' part of each vector. No argument is written to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ..common import fold_loops
from ..protocol import Survey
from ..scipy.system import excess, shortlist_of
from ..watch import watch
from .engine import Block, engine, placed


def arranged(values: Array, order: Array, start: int) -> Array:
    """From the graph's order to the blocks'."""
    return values.take(order - start)


def restored(values: Array, order: Array, start: int, nodes: Array | None) -> Array:
    whole = np.empty(values.size)
    whole[order - start] = values
    return whole if nodes is None else whole[nodes - start]


def changed(values: Array, order: Array, start: int, nodes: Array, new: Array) -> Array:
    whole = restored(values, order, start, None)
    whole[nodes - start] = new
    return arranged(whole, order, start)


def filled(order: Array, value: float) -> Array:
    return np.full(order.size, value)


def coefficients(resistance: Array, outs: Array) -> tuple[Array, Array]:
    return fold_loops(resistance, outs[0], outs[1])


def clipped(x: Array) -> Array:
    return np.maximum(x, 0.0)


def sending(x: Array, share: Array, adjoint: bool) -> Array:
    with np.errstate(all="ignore"):
        return x if adjoint else share * x


def _spans(blocks: list[Block]) -> list[slice]:
    start = blocks[0].base
    return [slice(b.base - start, b.base - start + b.rows.n_nodes) for b in blocks]


def residual(
    blocks: list[Block], pieces: list[Array], source: Array, x: Array, share: Array, adjoint: bool
) -> Array:
    backend = engine()
    sent = placed(backend, np.concatenate(pieces))
    source, x, share = map(_writable, (source, x, share))
    return np.concatenate(
        [
            block.on(backend).residual(sent, source[own], x[own], share[own], adjoint)
            for block, own in zip(blocks, _spans(blocks), strict=True)
        ]
    )


def _writable(values: Array) -> Array:
    """What comes over the wire may be read-only, which Numba would compile for all over again."""
    return values if values.flags.writeable else values.copy()


def survey(r: Array, x: Array, outs: Array, threshold: float) -> Survey:
    from ..numba import residual

    engine()
    return residual.survey(_writable(r), _writable(x), outs[2].astype(np.int32), threshold)


def scaled(values: Array, scale: float, real: Any) -> Array:
    with np.errstate(over="ignore"):
        product: Array = np.multiply(values, scale, out=np.empty(values.size, real))
    return product


def guessed(offsets: Array, guess: float, real: Any) -> Array:
    lengths: Array = np.diff(offsets).astype(real)
    return lengths + guess if guess else lengths * 0


def dot(*vectors: Array) -> float:
    """In runs, which keeps a long float32 sum accurate."""
    terms, starts = ",".join("i" * len(vectors)) + "->", range(0, vectors[0].size, 1 << 15)
    return sum(float(np.einsum(terms, *(v[i : i + (1 << 15)] for v in vectors))) for i in starts)


def mixed(slots: list[Array], mix: Sequence[float]) -> Array:
    with np.errstate(all="ignore"):
        total = slots[0] * mix[0]
        for slot, factor in zip(slots[1:], mix[1:], strict=True):
            total += slot * factor
    return total


def sweep(
    blocks: list[Block], pieces: list[Array], wanted: Array, share: Array, adjoint: bool
) -> Array:
    """Gauss-Seidel through this worker's blocks; other workers' nodes stay as the sweep began."""
    backend = engine()
    sent = placed(backend, np.concatenate(pieces))
    wanted, share = _writable(wanted), _writable(share)
    return np.concatenate(
        [
            block.on(backend).sweep(sent, wanted[own], share[own], adjoint)
            for block, own in zip(blocks, _spans(blocks), strict=True)
        ]
    )


def change(new: Array, start: Array, rows: Array) -> Array:
    with np.errstate(all="ignore"):
        difference: Array = new[rows] - start[rows]
    return difference


def norm_weights(offsets: Array) -> Array:
    return watch(offsets, False).weights


def weighed_change(new: Array, start: Array, weights: Array) -> tuple[Array, float]:
    """At every row, times its weight in a norm; and the greatest change."""
    with np.errstate(all="ignore"):
        difference = new - start
        tail = max(float(difference.max()), -float(difference.min()))
        difference *= weights
    return difference, tail


def products(changes: list[tuple[Array, float] | None], latest: tuple[Array, float]) -> list[float]:
    """With each slot's change, and then the greatest change."""
    return [0.0 if other is None else dot(other[0], latest[0]) for other in changes] + [latest[1]]


def advanced(x: Array, slots: list[Array], mix: Sequence[float], scale: float) -> Array:
    with np.errstate(all="ignore"):
        return x + scale * mixed(slots, mix).astype(np.float64)


def taken(r: Array, x: Array, threshold: float) -> Array:
    return np.where(np.abs(excess(r, x)) > threshold, r, 0.0)


def sizes(amounts: Array) -> tuple[int, float]:
    return int(np.count_nonzero(amounts)), float(np.abs(amounts).sum())


def shortlist(
    absorb: Array, x: Array, worth: Array | None, order: Array, k: int, ratio: float
) -> tuple[Array, Array]:
    rows, rho = shortlist_of(absorb * x, worth, k, ratio if k <= x.size else 0.0)
    return order[rows], rho
