"""Checks of the card's work. A fault there must never come out as a proof."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, beside, namespace, to_host
from ...errors import fault
from ...graph.arcs import Arcs, blocks
from ..common import out_weights, row_sums
from ..protocol import UNIT, State, Survey
from .device import MAX_BLOCKS, Device
from .sources import BLOCK, LONG_ROW, PIECE, SHORT_ROW

# The lengths that kernels/rows.cuh treats differently, and how many rows of each are checked.
CLASSES = (
    (0, 1, 2),
    (1, SHORT_ROW, 16),
    (SHORT_ROW, LONG_ROW, 8),
    (LONG_ROW, PIECE + 1, 4),
    (PIECE + 1, 2**31, 2),
)
CHOICE = 64  # rows of a class are drawn this many times over, and the shortest long ones kept
TOLERANCE = 2.0**-43  # a thousand roundings: over any sound sum's, and far under any arc's share


class Sample(NamedTuple):
    """A few rows as the graph itself has them, on the device; the arguments of `recheck`."""

    nodes: Array
    starts: Array
    senders: Array
    weights: Array
    away: Array
    loop: Array


def sampled_rows(lengths: Array) -> Array:
    """Seeded, ascending, and from each class."""
    xp, rng, rows = namespace(lengths), np.random.default_rng(0), []
    for least, limit, count in CLASSES:
        members = xp.flatnonzero((lengths >= least) & (lengths <= limit - 1))
        drawn = min(members.size, count * (CHOICE if least > PIECE else 1))
        members = members[xp.asarray(rng.choice(members.size, drawn, replace=False))]
        rows.append(to_host(members)[np.argsort(to_host(lengths[members]))[:count]])
    return np.sort(np.concatenate(rows))


def draw_sample(device: Device, arcs: Arcs, lengths: Array, turn: bool) -> Sample:
    """From the graph's own `arcs`, wherever they are. With `turn`, a row hears its in-arcs."""
    nodes, xp = sampled_rows(lengths), namespace(arcs.heads)
    own = arcs.take_rows(nodes)
    hearers, senders, weights = nodes[own.tails()], own.heads, own.weights
    if turn and arcs.n_arcs:
        marked = xp.zeros(arcs.n_nodes, np.bool_)
        marked[xp.asarray(nodes)] = True
        parts = blocks(arcs.n_arcs, arcs.heads)
        at = xp.concatenate(
            [xp.flatnonzero(marked[arcs.heads[part]]) + part.start for part in parts]
        )
        hearers, senders = to_host(arcs.heads[at]), to_host(arcs.tails_at(at))
        weights = None if arcs.weights is None else to_host(arcs.weights[at])
    order = np.flatnonzero(hearers != senders)
    order = order[np.argsort(hearers[order], kind="stable")]
    starts = np.append(np.searchsorted(hearers[order], nodes), order.size).astype(np.int64)
    weights = np.ones(order.size) if weights is None else weights[order]
    arrays = nodes.astype(np.int32), starts, senders[order], weights, *out_weights(own, nodes)
    return Sample(*map(device.cupy.asarray, arrays))


class Balance(NamedTuple):
    """Sums over all the nodes."""

    absorbed: float
    given: float
    visits: float


def check_balance(survey: Survey, balance: Balance, n: int) -> None:
    """Every walk that starts is absorbed, or is still in the residual."""
    absorbed, given, visits = balance
    left, mass = survey.positive + survey.negative, survey.positive - survey.negative
    in_turn = n // (BLOCK * MAX_BLOCKS) * UNIT  # each thread adds that many terms one by one
    if not abs(absorbed + left - given) <= (TOLERANCE + in_turn) * (visits + mass + given) + 1e-290:
        raise fault(f"a mass of {given:.17g} came out as {absorbed + left:.17g}")


def check_reverse(found: Array, estimates: Array, steps: int, largest_x: float) -> None:
    """Reverse pushes keep x . (their residual) + (source - r) . (what they pushed) as it began."""
    slip = TOLERANCE * (1 + largest_x) * (1 + np.abs(estimates) + steps * 2.0**-16)
    if not (np.abs(found - estimates) <= slip).all():
        raise fault("its reverse pushes lost or gained mass")


def check_block(rows: Arcs, state: State, sent: Array, adjoint: bool) -> None:
    """A sample of a split graph's rows, again on the host, where `rows` and `sent` are."""
    picked = sampled_rows(rows.degrees())
    own = rows.take_rows(picked)
    x, r, _, share, source = (to_host(v[beside(picked, v)]) if v.size else 1.0 for v in state[:5])
    heard = row_sums(own.offsets, sent[own.heads] * (1 if own.weights is None else own.weights))
    heard = heard * share if adjoint else heard
    slip = TOLERANCE * (np.abs(heard) + np.abs(source) + np.abs(x)) + 1e-290
    if np.isfinite(heard + x).all() and not (np.abs(heard + source - x - r) <= slip).all():
        raise fault("a worker's residual is not the graph's")
