// The certifying residual, and the sums that the certificate reads. Strict float64 throughout.

#include "common.cuh"
#include "rows.cuh"

// A warp a row, once for each graph: its weight to all others, right to 8 roundings however long the
// row, and to those in its own batch.
KERNEL out_weights(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
                   const double* __restrict__ weights, const int* __restrict__ order, i64 batches,
                   double* away, double* late) {
  for (i64 v = thread_number() / WARP; v < n; v += thread_count() / WARP) {
    const i64 start = offsets[v], stop = offsets[v + 1];
    ExactSum sum;
    double own = 0;
    for (i64 arc = start + lane(); arc < stop; arc += WARP) {
      const double weight = WEIGHTED ? weights[arc] : 1.0;
      sum.add(weight);
      if ((order[heads[arc]] - order[v]) % int(batches) == 0) own += weight;
    }
    const double total = warp_reduce(sum.value(), Add());
    own = warp_reduce(own, Add());
    if (lane() == 0) away[v] = total, late[v] = own;
  }
}

KERNEL send(i64 n, const double* __restrict__ share, i64 adjoint, double* x, double* sent) {
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    if (x[v] < 0) x[v] = 0;
    sent[v] = adjoint ? x[v] : share[v] * x[v];
  }
}

// A null `source` stands for all ones.
KERNEL residual(const int* __restrict__ tasks, const offset* __restrict__ offsets,
                const int* __restrict__ heads, const double* __restrict__ weights,
                double* pieces_done, unsigned* arrivals, const double* __restrict__ sent,
                const double* __restrict__ share, i64 adjoint, const double* __restrict__ source,
                const double* __restrict__ x, double* r) {
  sum_rows<double>(
      tasks, blockIdx.x, offsets, pieces_done, arrivals,
      [&](i64 arc) { return WEIGHTED ? weights[arc] * sent[heads[arc]] : sent[heads[arc]]; },
      [&](int v, double heard) {
        r[v] = ((adjoint ? share[v] * heard : heard) + (source ? source[v] : 1.0)) - x[v];
      });
}

// A negative cushion stands for none.
KERNEL survey(i64 n, const double* __restrict__ r, const double* __restrict__ x,
              const double* __restrict__ absorb, double cushion, const float* __restrict__ costs,
              double threshold, double* partials, unsigned* arrivals, double* out) {
  double negative = 0, positive = 0, frontier = 0, below = 0, above = 0, largest = 0;
  const Greater greater;
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const double scale = cushion < 0 ? 1.0 : 1 / (absorb[v] + cushion);
    const double value = r[v] * scale, size = fabs(x[v]) * scale;
    const double excess = fabs(value) - GRAIN * size;
    if (value < 0) {
      negative += value;
      below = greater(below, excess);
    } else {  // NaN too, which the sum then shows
      positive += value;
      above = greater(above, excess);
    }
    largest = greater(largest, size);
    if (excess > threshold) frontier += costs[v];
  }
  const double values[6] = {negative, positive, frontier, below, above, largest};
  grid_reduce<6, 3>(values, partials, arrivals, out);
}

// `values` is in the graph's order, and the state in the layout's.
KERNEL weigh(i64 n, const int* __restrict__ order, const double* __restrict__ absorb,
             const double* __restrict__ x, const double* __restrict__ values, double* partials,
             unsigned* arrivals, double* out) {
  double sums[1] = {0};
  for (i64 v = thread_number(); v < n; v += thread_count())
    sums[0] += absorb[v] * x[v] * values[order[v]];
  grid_reduce<1, 1>(sums, partials, arrivals, out);
}
