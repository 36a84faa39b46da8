"""The steps of a layout that touch every arc, on the device or on the host."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Array, namespace
from ...graph.arcs import Arcs, from_sorted_keys
from ...graph.blocks import blocks
from ...graph.sorting import pack
from ..checksum import checksum
from .device import Device, blocks_for
from .sources import Variant


class OnDevice:
    """The steps that touch every arc, each in one launch."""

    def __init__(self, device: Device, arcs: Arcs) -> None:
        self.device, self.cupy, self.arcs = device, device.cupy, arcs

    def _launch(self, name: str, *args: Any) -> None:
        arcs = self.arcs
        variant = Variant(arcs.offsets.dtype == np.int64, arcs.weights is not None)
        sizes = arcs.n_nodes, arcs.n_arcs, arcs.offsets, arcs.heads
        self.device.launch("layout", name, variant, blocks_for(arcs.n_arcs), *sizes, *args)

    def counted(self, transpose: bool) -> tuple[Array, Array]:
        """Each row's length without its self-loop, and that loop's weight."""
        lengths, self_weight = (
            self.cupy.zeros(self.arcs.n_nodes, kind) for kind in (np.int32, np.float64)
        )
        self._launch("count", self.arcs.weights, transpose, lengths, self_weight)
        return lengths, self_weight

    def keys(self, rank: Array, transpose: bool) -> Array:
        keys: Array = self.cupy.empty(self.arcs.n_arcs, np.int64)
        self._launch("arc_keys", rank, transpose, keys)
        return keys

    def checksum(self, order: Array | None = None, transpose: bool = False) -> tuple[int, ...]:
        """Of the arcs that are not loops, and their number."""
        totals = self.cupy.zeros(2, np.uint64)
        self._launch("checksum", self.arcs.weights, order, transpose, totals)
        return tuple(totals.get().tolist())  # waits


class OnHost:
    """The same, for when the device has no room to sort."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs = arcs

    def _parts(self) -> Iterator[tuple[slice, Array, Array, Array | None]]:
        arcs = self.arcs
        for part in blocks(arcs.n_arcs):
            tails = arcs.tails_at(np.arange(part.start, part.stop))
            yield (
                part,
                tails,
                arcs.heads[part],
                None if arcs.weights is None else arcs.weights[part],
            )

    def counted(self, transpose: bool) -> tuple[Array, Array]:
        n = self.arcs.n_nodes
        lengths, self_weight = np.zeros(n, np.int32), np.zeros(n)
        for _, tails, heads, weights in self._parts():
            loops = tails == heads
            self_weight[tails[loops]] = 1.0 if weights is None else weights[loops]
            np.add.at(lengths, (heads if transpose else tails)[~loops], np.int32(1))
        return lengths, self_weight

    def keys(self, rank: Array, transpose: bool) -> Array:
        keys = np.empty(self.arcs.n_arcs, np.int64)
        for part, tails, heads, _ in self._parts():
            packed = pack(rank[heads], rank[tails]) if transpose else pack(rank[tails], rank[heads])
            keys[part] = np.where(tails == heads, self.arcs.n_nodes << 32, packed)
        return keys

    def checksum(self) -> tuple[int, ...]:
        total = 0
        for _, tails, heads, weights in self._parts():
            onward = tails != heads
            total += checksum(
                tails[onward], heads[onward], None if weights is None else weights[onward]
            )
        return (total % 2**64,)


def sorted_rows(arcs: Arcs, keys: Array, kept: int) -> Arcs:
    if arcs.weights is None:
        keys.sort()
        return from_sorted_keys(arcs.n_nodes, keys[:kept], None)
    order = namespace(keys).argsort(keys)[:kept]
    return from_sorted_keys(arcs.n_nodes, keys[order], arcs.weights[order])
