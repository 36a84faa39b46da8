"""What runs on a worker, on its own nodes' part of each vector. No argument is written to.

Vectors stay where the worker's engine is: on its GPU, if it has one. Only what the nodes send goes
through the host, on its way to the other workers.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ...arrays import Array, namespace, to_host
from ..common import fold_loops, joined
from ..protocol import DEPTH, GRAIN, Correction, RowBlock, Start, State, Step, Survey
from ..scipy.system import shortlist_of
from .engine import Block, engine, placed


class Part(NamedTuple):
    """What never changes about a worker's nodes, by place."""

    start: int  # its first node, which is its first place too
    order: Array  # the node at each place, and the place of each node, both counted from `start`
    rank: Array
    away: Array
    loop: Array
    sizes: Array
    costs: Array
    caps: Array


class Site(NamedTuple):
    """A worker's rows. No other key holds the blocks, or Dask would count and spill them twice."""

    blocks: list[Block]
    part: Part

    def each(self, adjoint: bool) -> Iterator[tuple[RowBlock, slice]]:
        backend, start = engine(), self.part.start
        for block in self.blocks:
            first = block.base - start
            yield block.on(backend, adjoint), slice(first, first + block.offsets.size - 1)


V = TypeVar("V", bound=tuple[Any, ...])


def _mapped(vectors: V, change: Callable[[Array], Array]) -> V:
    """With `change` made to every array in a named tuple."""
    items = [
        _mapped(item, change)
        if isinstance(item, tuple)
        else change(item)
        if hasattr(item, "shape")
        else item
        for item in vectors
    ]
    return cast(V, type(vectors)(*items) if hasattr(vectors, "_fields") else tuple(items))


def _rows(vectors: V, own: slice) -> V:
    return _mapped(vectors, lambda vector: vector[own])


def here(vectors: V) -> V:
    """Another kind of worker may have made them."""
    return _mapped(vectors, partial(placed, engine()))


def arranged(values: Array, part: Part) -> Array:
    """From the graph's order to the blocks'."""
    arranged: Array = placed(engine(), values)[here(part).order]
    return arranged


def started(resistance: Array, part: Part) -> State:
    part = here(part)
    absorb, share = fold_loops(arranged(resistance, part), part.away, part.loop)
    return State(absorb, absorb, absorb, share, absorb, -1.0)  # the rest is for `reset`


def reset(state: State, source: Array | None, part: Part, cushion: float) -> State:
    xp, size = namespace(state.x), state.x.size
    r = xp.ones(size) if source is None else arranged(source, part)
    return state._replace(
        x=xp.zeros(size), r=r, source=r[:0] if source is None else r, cushion=cushion
    )


def _vector(state: State, name: str) -> Array:
    vector: Array = getattr(here(state), name)
    return vector if vector.size else namespace(vector).ones(state.x.size)


def read(state: State, name: str, nodes: Array | None, part: Part) -> Array:
    """In the graph's order, on the host."""
    rank = here(part).rank
    places = rank if nodes is None else rank[namespace(rank).asarray(nodes - part.start)]
    return to_host(_vector(state, name)[places])


def written(state: State, name: str, nodes: Array | None, values: Array, part: Part) -> State:
    if nodes is None:
        return state._replace(**{name: arranged(values, part)})  # type: ignore[arg-type]
    vector, rank = _vector(state, name).copy(), here(part).rank
    up = namespace(vector).asarray
    vector[rank[up(nodes - part.start)]] = up(values)
    return state._replace(**{name: vector})  # type: ignore[arg-type]


def sending(state: State, adjoint: bool, clip: bool) -> Array:
    x = namespace(state.x).maximum(state.x, 0.0) if clip else state.x
    with np.errstate(all="ignore"):
        return to_host(x if adjoint else state.share * x)


def certified(site: Site, state: State, pieces: list[Array], adjoint: bool, clip: bool) -> State:
    on_host = np.concatenate(pieces)
    state, sent = here(state), placed(engine(), on_host)
    xp = namespace(sent)
    x = xp.maximum(state.x, 0.0) if clip else state.x
    state = state._replace(x=x, r=xp.empty(x.size, np.float64))
    for (block, own), kept in zip(site.each(adjoint), site.blocks, strict=True):
        block.residual(_rows(state, own), sent)
        if xp is not np:
            from ..cuda.audit import check_block

            check_block(kept.rows, _rows(state, own), on_host, adjoint)
    return state


def survey(site: Site, state: State, adjoint: bool, threshold: float) -> Survey:
    state, costs = here(state), here(site.part).costs
    return joined(
        [
            block.survey(_rows(state, own), costs[own], threshold)
            for block, own in site.each(adjoint)
        ]
    )


class Sweeping(NamedTuple):
    adjoint: bool
    work: Correction
    found: list[Any]  # each block's `Begun` or `Swept`


def found(sweeping: Sweeping) -> list[Any]:
    return sweeping.found


def begin(site: Site, state: State, adjoint: bool, start: Start) -> Sweeping:
    state, part, real = here(state), here(site.part), np.float64 if start.precise else np.float32
    wanted, share, units, slot = (namespace(state.x).empty(state.x.size, real) for _ in range(4))
    slots = (slot,) * DEPTH
    work = Correction(wanted, share, units, part.sizes, part.costs, part.caps, slots, slots)
    return Sweeping(
        adjoint,
        work,
        [b.begin(_rows(state, own), _rows(work, own), start) for b, own in site.each(adjoint)],
    )


def _renewed(vectors: tuple[Array, ...], slot: int) -> tuple[Array, ...]:
    fresh = namespace(vectors[0]).empty(vectors[0].size, vectors[0].dtype)
    return (*vectors[:slot], fresh, *vectors[slot + 1 :])


def mixed(site: Site, sweeping: Sweeping, step: Step) -> tuple[Correction, Array]:
    """The correction, ready to sweep; and what its rows send."""
    work = here(sweeping.work)
    work = work._replace(changes=_renewed(work.changes, step.slot))
    sent = namespace(work.wanted).empty(work.wanted.size, work.wanted.dtype)
    for block, own in site.each(sweeping.adjoint):
        block.mix(_rows(work, own), step, sent[own])
    return work, sent


def sending_mixed(site: Site, sweeping: Sweeping, step: Step) -> Array:
    return to_host(mixed(site, sweeping, step)[1])


def sweep(site: Site, sweeping: Sweeping, pieces: list[Array], step: Step) -> Sweeping:
    """Gauss-Seidel through this worker's blocks; other workers' nodes stay as the sweep began."""
    work, sent = mixed(site, sweeping, step)[0], placed(engine(), np.concatenate(pieces))
    work = work._replace(slots=_renewed(work.slots, step.slot))
    blocks = site.each(sweeping.adjoint)
    swept = [block.sweep(_rows(work, own), step, sent) for block, own in blocks]
    return sweeping._replace(work=work, found=swept)


def finished(site: Site, state: State, sweeping: Sweeping, mix: tuple[float, ...]) -> State:
    x, work = here(state).x.copy(), here(sweeping.work)
    for block, own in site.each(sweeping.adjoint):
        block.finish(x[own], _rows(work, own), mix)
    return state._replace(x=x)


def pushed(state: State, threshold: float) -> tuple[State, int, float]:
    """With the whole frontier's residual added to x; how many that is, and how much."""
    xp, size = namespace(state.r), abs(state.r)
    taken = size - GRAIN * abs(state.x) > threshold
    moved = float(xp.where(taken, size, 0.0).sum())
    return state._replace(x=state.x + xp.where(taken, state.r, 0.0)), int(taken.sum()), moved


def shortlist(
    state: State, worth: Array | None, part: Part, k: int, ratio: float
) -> tuple[Array, Array]:
    rho, order = to_host(state.absorb * state.x), to_host(part.order)
    worth = None if worth is None else worth[order]
    rows, rho = shortlist_of(rho, worth, k, ratio if k <= rho.size else 0.0)
    return order[rows] + np.int64(part.start), rho


def centralities(state: State, part: Part) -> Array:
    """absorb * x, in the graph's order."""
    return to_host((state.absorb * state.x)[here(part).rank])


def weights_out(part: Part) -> Array:
    """Away and loop, in the graph's order."""
    return np.stack([to_host(part.away), to_host(part.loop)])[:, to_host(part.rank)]
