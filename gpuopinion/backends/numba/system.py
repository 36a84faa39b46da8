"""The linear system's primitives on all cores."""

import weakref
from collections import deque

import numpy as np

from ...arrays import Array, kth_largest, to_host
from ...graph.store import Store
from ...jit.compiler import CsrView, as_readonly_unsigned
from ..common import ArrayState, gathered
from ..host_memory import aligned
from ..protocol import (
    ANDERSON_DEPTH,
    UNIT_ROUNDOFF,
    CorrectionParams,
    InitialGuessSums,
    PushStats,
    ResidualStats,
    SweepParams,
    SweepStats,
    SweepWorkspace,
)
from . import nodes as per_node
from . import push, threadpool
from .block import NumbaBlock
from .layout import layout_of
from .order import places_of
from .tiles import compensated_depth

_NONE = np.empty(0)
# Sweeps use these: rhs, row_scale, norm_weights, the operand, the iterates and the updates.
VECTORS = 4 + 2 * ANDERSON_DEPTH


class NumbaSystem(ArrayState):
    max_targets = 32

    def __init__(self, store: Store, resistance: Array, adjoint: bool) -> None:
        self.store, self.adjoint, n = store, bool(adjoint), store.n_nodes
        self.reverse_setup_cost = 0 if store.symmetric else store.n_arcs
        self.pushes_locally = not adjoint or store.seems_symmetric
        self.tasks, self.resume = threadpool.row_tasks(n), 0
        self.layout = layout = layout_of(store, self.adjoint)
        self.batches, self.row_sum_depth = layout.batches, compensated_depth(n) + 4 * store.weighted
        self.block = NumbaBlock(layout.tiling, adjoint)
        # One allocation, large enough for huge pages. Its first use costs as much as a sweep, so
        # the graph keeps the last one that was let go.
        spare: deque[Array] = store.cached("numba memory", lambda: deque(maxlen=1))
        try:
            memory = spare.pop()
        except IndexError:
            memory = aligned((4 + VECTORS // 2, n + 1))
        weakref.finalize(self, spare.append, memory)
        self.x, self.r, self.absorb, self.row_scale = memory[:4, :n]
        self.single = memory[4:].view(np.float32).reshape(VECTORS, n + 1)[:, :n]  # for sweeps
        self.scratch = memory[4:]  # the same memory, for everything else
        inputs = per_node.Coefficients(
            as_readonly_unsigned(resistance), layout.offdiag_weight, layout.self_weight
        )
        threadpool.run(per_node.fold_loops, self.tasks, self.batches, self.state, inputs)
        self.is_fresh = True

    def places(self, nodes: Array) -> Array:
        return places_of(self.batches, to_host(nodes))

    def place(self, values: Array, target: Array) -> None:
        # The kernel checks no bounds, so the shape is checked here.
        self._reorder(np.broadcast_to(np.asarray(values, np.float64), target.shape), target, True)

    def copy_vector(self, name: str) -> Array:
        return self._reorder(getattr(self, name), np.empty(self.x.size), False)

    def _reorder(self, source: Array, target: Array, to_places: bool) -> Array:
        given = self.batches, as_readonly_unsigned(source), target, to_places
        threadpool.run(per_node.reorder, self.tasks, *given)
        return target

    def recompute_residual(self) -> None:
        self.block.residual(self.state, self.scratch[0], fill_operand=True)

    def residual_stats(self, threshold: float) -> ResidualStats:
        return self.block.residual_stats(self.state, self.layout.push_costs, threshold)

    def start_correction(self, start: CorrectionParams) -> InitialGuessSums:
        layout, space = self.layout, np.empty(self.single.shape) if start.float64 else self.single
        rhs, row_scale, norm_weights, self.operand, *rest = space
        omega_max = (
            layout.reciprocity_omega_max(self.store) if start.by_reciprocity else layout.omega_max
        )
        iterates, updates = tuple(rest[:ANDERSON_DEPTH]), tuple(rest[ANDERSON_DEPTH:])
        self.workspace = SweepWorkspace(
            rhs,
            row_scale,
            norm_weights,
            layout.sizes,
            layout.push_costs,
            omega_max,
            iterates,
            updates,
        )
        return self.block.start_correction(self.state, self.workspace, start)

    def sor_sweep(self, step: SweepParams) -> SweepStats:
        return self.block.sor_sweep(self.workspace, step, self.operand, is_whole=True)

    def apply_correction(self, scale: float, anderson_weights: tuple[float, ...]) -> None:
        self.block.apply_correction(
            self.x, self.workspace, tuple(scale * weight for weight in anderson_weights)
        )
        del self.workspace, self.operand

    def queue(self, threshold: float, budget: int) -> push.Queue:
        ring, marks = self.scratch[0].view(np.uint32), self.scratch[1].view(np.uint8)[: self.x.size]
        return push.Queue(self.batches, ring, marks, float(threshold), int(budget))

    def push(self, threshold: float, budget: int) -> PushStats:
        queue = self.queue(threshold, budget)
        pushes, arcs, moved, following = push.forward(
            self.layout.out, self.state, queue, self.adjoint, self.resume
        )
        self.resume = max(following, 0)
        return PushStats(pushes, arcs, moved, following < 0)

    def reverse_push(self, nodes: Array, record: bool = False) -> "NumbaReversePush":
        return NumbaReversePush(self, nodes, record)

    def _score(self, values: Array | None) -> per_node.Scores:
        values = as_readonly_unsigned(_NONE if values is None else to_host(values))
        count = self.batches.size - 1
        peaks = np.zeros((count, -(-self.x.size // (count * int(per_node.GROUP)))))
        scored = per_node.Scores(values, self.scratch[0], peaks, np.empty(self.tasks))
        threadpool.run(per_node.score, self.tasks, self.batches, self.state, scored)
        return scored

    def top_k_candidates(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        scored, found = self._score(worth), self.scratch[1].view(np.int64)
        # The k-th greatest of the groups' peaks is a floor under the k-th score.
        floor = kth_largest(scored.peaks.ravel(), k) if k <= scored.peaks.size else 0.0
        count = per_node.leading(
            self.batches, scored, ratio * floor * (1 - 8 * UNIT_ROUNDOFF), found
        )
        nodes = np.sort(found[:count])
        places = self.places(nodes)
        return nodes, self.absorb.take(places) * self.x.take(places)

    def centrality_dot(self, values: Array) -> float:
        return float(self._score(values).sums.sum())


class NumbaReversePush:
    """One target at a time has its reverse residual expanded into the system's scratch."""

    def __init__(self, system: NumbaSystem, nodes: Array, record: bool) -> None:
        self.system, self.rows = system, CsrView.of(system.store.transposed())
        self.residuals = [(node, system.read("absorb", node)) for node in nodes.reshape(-1, 1)]
        system.queue(0, 0).marks.fill(push.UNTOUCHED)
        self.sums, self.target = np.zeros(nodes.size), -1
        residual, touched = system.scratch[2], system.scratch[3].view(np.int64)
        self.own = push.Reverse(residual, touched, 0, np.zeros(system.x.size if record else 0))

    def _switch_to(self, target: int) -> None:
        """-1 is none of them."""
        residual, touched, count, _ = self.own
        if self.target not in (target, -1):
            self.residuals[self.target] = touched[:count].copy(), residual.take(touched[:count])
        if target not in (self.target, -1):
            held, values = self.residuals[target]
            residual[held], touched[: held.size] = values, held
            self.own = self.own._replace(held=held.size)
        self.target = target

    def push(self, threshold: float, budget: int) -> tuple[Array, PushStats]:
        system, pushes, arcs, done = self.system, 0, 0, True
        for target in range(self.sums.size):
            self._switch_to(target)
            queue = system.queue(threshold, budget - pushes - arcs)
            count, total, more_pushes, more_arcs, ended = push.reverse(
                self.rows, system.state, queue, self.own
            )
            self.own = self.own._replace(held=count)
            self.sums[target] += total
            pushes, arcs, done = pushes + more_pushes, arcs + more_arcs, done and ended
        return self.sums.copy(), PushStats(pushes, arcs, 0.0, done)

    def accumulated(self) -> Array:
        self._switch_to(-1)
        return gathered(self.own.totals, self.residuals)
