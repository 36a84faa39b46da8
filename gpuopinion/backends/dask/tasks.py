"""What runs on a worker, on its own nodes' part of each vector. No argument is written to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ..common import fold_loops
from ..protocol import Survey, Swept
from ..scipy.system import excess, shortlist_of
from ..watch import Watch, summarise, watch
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
        return np.multiply(values, scale, dtype=np.float64).astype(real, copy=False)


def guessed(offsets: Array, guess: bool, real: Any) -> Array:
    lengths: Array = np.diff(offsets).astype(real)
    return (lengths + 1) * guess


def dot(*vectors: Array) -> float:
    return float(np.einsum(",".join("i" * len(vectors)) + "->", *vectors))


def mixed(slots: list[Array], mix: Sequence[float]) -> Array:
    with np.errstate(all="ignore"):
        total = slots[0] * mix[0]
        for slot, factor in zip(slots[1:], mix[1:], strict=True):
            total += slot * factor
    return total


def mixed_sending(slots: list[Array], mix: Sequence[float], share: Array, adjoint: bool) -> Array:
    with np.errstate(all="ignore"):
        return sending(mixed(slots, mix), share, adjoint)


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


def watched(offsets: Array, sampled: bool) -> tuple[Array, Array]:
    return watch(offsets, sampled)[:2]


def change(new: Array, slots: list[Array], mix: Sequence[float], rows: Array | None) -> Array:
    own = slice(None) if rows is None else rows
    with np.errstate(all="ignore"):
        return new[own] - mixed([slot[own] for slot in slots], mix)


def summary(changes: list[Array | None], slot: int, weights: Array, sampled: bool) -> Swept:
    table = np.stack([np.zeros(weights.size) if own is None else own for own in changes])
    with np.errstate(all="ignore"):
        return summarise(table, slot, Watch(weights[:0], weights, sampled))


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
