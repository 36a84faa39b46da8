"""Moving a few people's internal opinions to a neutral value, to reduce a measure z . Q z.

Moving node i by d[i] moves z by d[i] c_i, where c_i is that column of the influence matrix. So a
set S reduces the measure by the sum over S of the slopes -2 d[i] c_i . Q z, less the square under Q
of the whole movement. One transposed solve gives every slope.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import Array, to_host
from ...backends import host
from ...backends.common import fold_loops
from ...backends.protocol import UNIT_ROUNDOFF
from ...graph.per_node import Opinions
from ...solve.bounds import TINY, Bounds, outward
from ...solve.measures import sums_of
from ...solve.model import Model
from ...solve.quadratic import QuadraticForm
from ...solve.response import Change
from ...solve.sensitivity import Sensitivity
from .problem import Move, Tolerances, first_best, largest

# Each measure's place among `sums_of`, and the terms of its `QuadraticForm`.
# Proof: these must agree with the definitions in solve/measures.py.
MEASURES = {
    "polarization": (1, (True, True, False)),
    "disagreement": (2, (False, False, True)),
    "controversy": (4, (True, False, False)),
}
COLUMNS_AT_ONCE = 32  # Tuning: the Gram matrix grows by this many columns at a time.
# Tuning: a column keeps the entries that exceed this share of its greatest.
KEPT_SHARE = 2e-3


class Moderation:
    def __init__(
        self, model: Model, opinions: Opinions, k: int, measure: str, neutral: Array, allowed: Array
    ) -> None:
        (place, terms), s = MEASURES[measure], to_host(opinions.values)
        self.model, self.k, self.is_only_set = model, k, False
        self.form, self._tolerances = QuadraticForm(model.graph.store, *terms), Tolerances.of(model)
        self._distances = np.where(allowed, neutral - s, 0.0)
        z, error = model.new_equilibrium(opinions).with_uniform_error(self._tolerances.proof)
        self.before, self._z, self._error = sums_of(model, z, s, error)[place], z, error
        self._sensitivity, half_gradient = Sensitivity(model), self.form.times(z)
        # Hubs make the greatest entry far larger than those of most nodes.
        self._scale = float(np.abs(half_gradient).mean())
        self._slopes = self._slopes_of(z, error, self._tolerances.proof)
        self._rough_squares = self._distances**2 * self._one_step_squares()
        self._pool, self._gram = np.empty(0, np.int64), np.empty((0, 0))
        self._columns: list[Any] = []

    def _slopes_of(self, vector: Array, error: float, rtol: float) -> Bounds:
        """Bounds on -2 d[i] c_i . Q v, for any v within `error` of that vector."""
        weights, weights_err = self.form.times(vector), self.form.product_error(vector, error)
        values, lower, upper = self._sensitivity.by_opinions(
            weights, weights_err, rtol * self._scale
        )
        slopes = -2 * self._distances * values
        radius = np.abs(self._distances) * (upper - lower + 16 * UNIT_ROUNDOFF * np.abs(values))
        radius *= 1 + 8 * UNIT_ROUNDOFF
        return Bounds(slopes, slopes - radius, slopes + radius)

    def _one_step_squares(self) -> Array:
        """Roughly c_i . Q c_i, from the walks that end at node i within one step."""
        store, form = self.model.graph.store, self.form
        weights = host.cached_out_weights(store, scaled=True)
        absorb, row_scale = fold_loops(to_host(self.model.resistance), *weights)
        steps = store.scaled().without_loops().to_scipy().multiply(row_scale[:, None]).tocsr()
        squares = form.diagonal + form.diagonal @ steps.power(2)
        if form.edges:
            squares -= 2 * steps.multiply(form.adjacency).sum(axis=0)
        return np.asarray(absorb**2 * squares)

    def state(self, response: Array) -> Bounds:
        """The slopes."""
        if not response.any():
            return self._slopes
        more = self._slopes_of(response, 0.0, self._tolerances.search)
        ends = outward(self._slopes.lower + more.lower, self._slopes.upper + more.upper)
        return Bounds(self._slopes.values + more.values, *ends)

    def promising(self, state: Bounds, least_gain: float, count: int) -> Array:
        gains = np.where(self._distances != 0, state.values - self._rough_squares, -np.inf)
        gains[self._pool] = -np.inf
        return largest(gains, min(count, int((gains > least_gain).sum())))

    def extend_pool(self, nodes: Array, columns: Iterable[Array]) -> None:
        from scipy import sparse

        first, self._pool = self._pool.size, np.append(self._pool, nodes)
        gram, added = np.pad(self._gram, (0, nodes.size)), np.arange(first, self._pool.size)
        gram[added, added] = self._rough_squares[nodes]  # for those that time does not reach
        rows = map(self._sparse_row, nodes, columns)
        while part := list(islice(rows, COLUMNS_AT_ONCE)):
            self._columns.append(sparse.vstack(part, format="csr"))
            own = slice(first, first + len(part))
            products = self.form.gram(self._columns[-1], sparse.vstack(self._columns, format="csr"))
            gram[own, : own.stop], gram[: own.stop, own], first = products, products.T, own.stop
        self._gram = gram

    def _sparse_row(self, node: int, column: Array) -> Any:
        from scipy import sparse

        is_exact = self._tolerances.search == self._tolerances.proof
        kept = np.flatnonzero(column > (0 if is_exact else KEPT_SHARE * column[node]))
        entries = column[kept] * self._distances[node], kept, [0, kept.size]
        return sparse.csr_array(entries, shape=(1, column.size))

    def steps(self) -> Iterator[tuple[tuple[int, ...], float]]:
        order = np.argsort(self._pool)
        nodes = self._pool[order]
        gains = self._slopes.values[nodes] - self._gram.diagonal()[order]
        noise = (self._slopes.upper - self._slopes.lower)[nodes]
        if self.model.meter.expired:  # Wide bounds would then rule everybody out.
            noise = np.zeros(nodes.size)
        while (gains > noise).any():
            best = first_best(np.where(gains > noise, gains, 0.0))
            yield (int(nodes[best]),), float(gains[best])
            gains -= 2 * self._gram[order[best], order]
            gains[best] = -np.inf

    def _move(self, nodes: Array, share: float) -> Move:
        linear = share * math.fsum(self._slopes.values[nodes].tolist())
        return Move(Change(nodes, share * self._distances[nodes]), linear)

    def move(self, items: Array) -> Move:
        return self._move(items[:, 0], 1.0)

    def reduction(self, items: Array, response: Array, error: float) -> Bounds:
        value, lower, upper = (math.fsum(x.tolist()) for x in self._slopes.take(items[:, 0]))
        # Proof: each distance is rounded once, and is at most 1.
        square = self.form.value(response, error + UNIT_ROUNDOFF)
        found = Bounds(value, *outward(lower - TINY, upper + TINY)).plus(square, -1)
        # At hubs, the plain difference of the two measures may have the tighter bounds.
        after = self.form.value(self._z + response, self._error + error + 4 * UNIT_ROUNDOFF)
        return found.clipped(*self.before.plus(after, -1)[1:])

    def greatest_linear_gain(self, state: Bounds) -> float:
        best = state.upper[largest(state.upper, self.k)].clip(min=0)
        return math.fsum(best.tolist()) * (1 + 4 * UNIT_ROUNDOFF) + TINY

    def directions(self, state: Bounds, count: int) -> list[Move]:
        nodes = largest(
            state.values, min(self.k * 2 ** (count // 2), int((state.values > 0).sum()))
        )
        sizes = {min(round(self.k * 2 ** (power / 2)), nodes.size) for power in range(count)}
        return [self._move(nodes[:size], min(self.k / size, 1)) for size in sorted(sizes) if size]

    def variants(self, response: Array) -> Iterator[Array]:
        return iter(())
