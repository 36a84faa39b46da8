"""Where walks from a few nodes first come to one of them again: from below, by reverse pushes."""

import numpy as np

from ...arrays import Array, beside, to_host
from ...backends import host
from ..certificate import pushed_column
from ..estimate import PUSH_SLICE, Estimate
from ..model import Model
from .state import ROUNDING_ERR

# The pushes from a node get so many rows of the mean length for each of its visits, within limits:
# arc updates, and a share of the graph.
ROWS, LEAST_BUDGET, SHARE = 50, 10_000, 1 / 2
FIRST, FINER, FINEST = 1 / 16, 4, 1e-14  # thresholds
CALLS = 24
LEAST_RESISTANCE = 1e-9  # more only loses walks, and pushes never settle a node that has none


def first_hits(model: Model, nodes: Array, visits: Array) -> Array:
    """At [v, w], at most the chance that a walk from nodes[v] meets nodes[w] first of them.

    It does not depend on their own resistance. `visits` are the model's, roughly.
    """
    store, hits = model.graph.store, np.zeros((nodes.size, nodes.size))
    rows, away = store.scaled().take_rows(nodes), host.weights_out(store, scaled=True)[0][nodes]
    tails = rows.tails()
    onward = rows.heads != nodes[tails]
    tails, heads = tails[onward], rows.heads[onward].astype(np.intp)
    chances = (1.0 if rows.weights is None else rows.weights[onward]) / away[tails]
    if nodes.size == store.n_nodes or not heads.size:  # no walk takes a second step
        hits[tails, heads] = chances * (1 - ROUNDING_ERR)
        return hits
    estimate, starts = _stopping(model, nodes, visits), np.flatnonzero(np.diff(tails, prepend=-1))
    gamma, size, longest = estimate.certificate().gamma, store.n_arcs + store.n_nodes, 0
    most = min(max(SHARE * size, LEAST_BUDGET), PUSH_SLICE)
    budgets = np.clip(visits[nodes] * (ROWS * size / store.n_nodes), LEAST_BUDGET, most)
    for place, budget in enumerate(budgets.astype(int).tolist()):
        if not estimate.lanes:
            break
        arrivals, steps = _arrivals(estimate, nodes[place : place + 1], budget)
        heads, longest = beside(heads, arrivals), max(longest, steps)
        hits[tails[starts], place] = np.add.reduceat(to_host(arrivals[heads]) * chances, starts)
    steps = longest + int(rows.degrees().max())
    lower: Array = pushed_column(hits, 1.0, steps, gamma, estimate.least_resistance).lower
    return lower


def _stopping(model: Model, nodes: Array, visits: Array) -> Estimate:
    """The system in which every walk ends at these nodes."""
    resistance = np.maximum(to_host(model.resistance), LEAST_RESISTANCE)
    resistance[nodes] = 1
    least = max(model.least, LEAST_RESISTANCE)
    estimate = (
        Model(model.graph, resistance, least, model.choice, model.meter).new_solver().estimate
    )
    if not estimate.system.trusts_pushes:  # they are checked against an estimate and its residual
        with estimate.correcting() as system:
            system.load(visits)
    return estimate


def _arrivals(estimate: Estimate, node: Array, budget: int) -> tuple[Array, int]:
    """The chance of getting there from each node, as far as the budget finds; and the work."""
    refinement, effort = estimate.system.refinement(node, record=True), estimate.meter.effort
    threshold, steps = FIRST, 0
    effort.refined += 1
    for _ in range(CALLS):
        pushed = refinement.push(threshold, budget - steps)[1]
        steps += pushed.arcs + pushed.pushes
        effort.arc_updates += pushed.arcs
        if pushed.done:  # a backend may stop short of the budget, since each round takes time too
            threshold /= FINER if pushed.arcs else FINER**4
        if steps >= budget or threshold < FINEST:
            break
    return refinement.reached(), steps
