"""A system whose changed rows are kept beside the backend's, so an update costs what it touches.

A changed node is muted: its share is set to 0, so the backend's stale arcs carry nothing. What it
really sends is added to the source of those it listens to, and sent again whenever its x moves.
The backend's residual is then the true system's, and the same certificate applies.
"""

import numpy as np

from ..arrays import Array, distinct
from ..backends.common import fold_loops, out_weights, row_sum_rounding, row_sums
from ..backends.protocol import Begun, LinearSystem, Pushed, Refinement, Start, Step, Survey, Swept
from ..graph.arcs import Arcs, pack
from .certificate import edit_drift

ECHOES = 12  # rounds of pushing and sending again, before sweeps take over


class _Flows:
    """The arcs out of some nodes, without self-loops, grouped by head."""

    def __init__(self, nodes: Array, rows: Arcs) -> None:
        places = rows.tails()
        onward = np.flatnonzero(nodes[places] != rows.heads)
        keys = np.sort(pack(rows.heads[onward], onward))
        heads, onward = keys >> 32, keys & 0xFFFFFFFF
        firsts = np.flatnonzero(np.diff(heads, prepend=-1))
        self.heads, self.offsets, self.senders = (
            heads[firsts],
            np.append(firsts, heads.size),
            places[onward],
        )
        self.weights = 1.0 if rows.weights is None else rows.weights[onward]
        longest = np.diff(self.offsets).max(initial=0), rows.degrees().max(initial=0)
        self.rounding = row_sum_rounding(int(longest[0])) + 2 * row_sum_rounding(int(longest[1]))

    def of(self, sent: Array) -> Array:
        return row_sums(self.offsets, sent[self.senders] * self.weights)


class Overlay:
    lanes = lanes_cost = 0  # reverse pushes would follow the stale arcs

    def __init__(self, inner: LinearSystem) -> None:
        self.inner, self.rounding = inner, inner.rounding
        self.pushes_locally, self.trusts_pushes = inner.pushes_locally, inner.trusts_pushes
        self.waits = inner.waits
        self.muted = self.listened = np.empty(0, np.int64)
        self.source = np.empty(0)  # at `listened`

    def change(
        self, nodes: Array, rows: Arcs, resistance: Array, fresh: Array, stale: Arcs
    ) -> float:
        """Give `nodes` new rows. They are all that were changed before, and `fresh`, whose rows in
        the backend are `stale`.

        Returns how far the residual may have drifted. It must be up to date beforehand.
        """
        inner, old = self.inner, _Flows(fresh, stale)
        withdrawn = old.of(inner.read("share", fresh) * inner.read("x", fresh))
        residual = inner.read("r", old.heads) - withdrawn
        inner.write("r", old.heads, residual)
        absorb, self.share = fold_loops(resistance, *out_weights(rows, nodes))
        inner.write("share", nodes, np.zeros(nodes.size))
        inner.write("absorb", nodes, absorb)
        self.muted, self.flows = nodes, _Flows(nodes, rows)
        # Those who lost their last arc from here are sent 0 once, and may then be forgotten.
        listened = distinct(self.listened[self.source != 1], self.flows.heads)
        self.listened, self.source = listened, inner.read("source", listened)
        self.places = np.searchsorted(listened, self.flows.heads)
        self.rounding = max(self.rounding, inner.rounding + self.flows.rounding + 4)
        largest = np.abs(withdrawn).max(initial=0) + np.abs(residual).max(initial=0)
        return edit_drift(float(largest) + self._send()[1], inner.rounding + old.rounding)

    def _send(self) -> tuple[float, float]:
        """Update the source. Returns the largest residual changed, and the largest number met."""
        inner, source = self.inner, np.ones(self.listened.size)
        source[self.places] += self.flows.of(self.share * inner.read("x", self.muted))
        change = source - self.source
        moved = np.flatnonzero(change)
        nodes = self.listened[moved]
        residual = inner.read("r", nodes) + change[moved]
        inner.write("source", nodes, source[moved])
        inner.write("r", nodes, residual)
        self.source = source
        largest = float(np.abs(residual).max(initial=0))
        return largest, largest + float(np.abs(change).max(initial=0))

    def reset(self, source: Array | None, cushion: float | None = None) -> None:
        self.inner.reset(source, cushion)
        self.source = np.ones(self.listened.size)

    def certify(self) -> None:
        x = self.inner.read("x", self.muted)
        self.inner.write("x", self.muted, np.maximum(x, 0))
        self._send()
        self.inner.certify()

    def push(self, threshold: float, budget: int) -> Pushed:
        pushes, arcs, moved = 0, 0, 0.0
        for _ in range(ECHOES):
            step = self.inner.push(threshold, budget - arcs)
            left, largest = self._send()
            # Sending rounds each residual no more than one further push would.
            pushes, arcs = pushes + step.pushes + 1, arcs + step.arcs + self.flows.senders.size
            moved += step.moved + largest
            if not step.done or left <= threshold or arcs >= budget:
                break
        return Pushed(pushes, arcs, moved, step.done and left <= threshold)

    def refinement(self, nodes: Array, record: bool = False) -> Refinement:
        raise RuntimeError("an overlay has no lanes")

    def lost(self) -> bool:
        return self.inner.lost()

    def load(self, x: Array) -> None:
        self.inner.load(x)

    def read(self, name: str, nodes: Array | None = None) -> Array:
        return self.inner.read(name, nodes)

    def whole(self, name: str) -> Array:
        return self.inner.whole(name)

    def write(self, name: str, nodes: Array, values: Array) -> None:
        self.inner.write(name, nodes, values)

    def survey(self, threshold: float) -> Survey:
        return self.inner.survey(threshold)

    def begin(self, start: Start) -> Begun:
        return self.inner.begin(start)

    def sweep(self, step: Step) -> Swept | None:
        return self.inner.sweep(step)

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        self.inner.finish(scale, mix)

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        return self.inner.shortlist(worth, k, ratio)

    def weigh(self, values: Array) -> float:
        return self.inner.weigh(values)
