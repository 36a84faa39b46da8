"""Rounds of pushes, as kernels/frontier.cuh takes them."""

import math
from typing import Any

import numpy as np

from ...graph.arcs import Arcs
from ..protocol import Pushed
from .device import Device, blocks_for
from .sources import BLOCK, LONG_ROW, Variant

ROUND_COST = 2_000  # two launches and a wait, in arc updates


class Frontier:
    def __init__(self, device: Device, variant: Variant, n: int, m: int) -> None:
        cupy, self.device, self.variant, self.n = device.cupy, device, variant, n
        self.rows, self.touched, self.is_touched = (cupy.empty(n, np.int32) for _ in range(3))
        self.pieces = cupy.empty(2 * (m // LONG_ROW + 1), np.int32)
        self.counters = cupy.empty(6, np.uint64)
        self.touched_counts = [cupy.empty(1, np.uint64) for _ in range(2)]

    def run(
        self,
        file: str,
        arcs: Arcs,
        threshold: float,
        budget: int,
        take: tuple[Any, ...],
        push: tuple[Any, ...],
    ) -> Pushed:
        """`take` and `push` are those kernels' last arguments. `moved` is as they count it."""
        lists = self.rows, self.pieces, self.counters, self.is_touched, self.touched
        counted, counting = None, self.touched_counts[0]
        pushes, spread, moved, waiting = 0, 0, 0, self.n
        while True:
            self.counters.fill(0)
            level = threshold if budget > 0 else math.inf
            arguments = self.n, arcs.offsets, *lists, counted, counting, level, *take
            self.device.launch(file, "take", self.variant, blocks_for(waiting), *arguments)
            short, middle, long, taken, sent, amount = self.counters.get().tolist()  # waits
            pushes, spread, moved = pushes + taken, spread + sent, moved + amount
            if not sent:
                return Pushed(pushes, spread, float(moved), budget > 0)
            blocks = -(-short // BLOCK) + -(-middle // (BLOCK // 32)) + long
            arguments = self.n, arcs.offsets, arcs.heads, arcs.weights, *lists, counting, *push
            self.device.launch(file, "push", self.variant, blocks, *arguments)
            budget, waiting = budget - sent - ROUND_COST, min(sent, self.n)
            counted, counting = counting, self.touched_counts[counting is self.touched_counts[0]]
