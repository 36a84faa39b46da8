// The certifying residual, and the sums that the certificate reads. Strict float64 throughout.

#include "common.cuh"
#include "rows.cuh"

// A warp a row, once for each graph. Right to 8 roundings however long the row.
KERNEL out_weights(i64 n, const offset* __restrict__ offsets, const double* __restrict__ weights,
                   double* away) {
  for (i64 v = thread_number() / WARP; v < n; v += thread_count() / WARP) {
    const i64 start = offsets[v], stop = offsets[v + 1];
    ExactSum sum;
    if (WEIGHTED)
      for (i64 arc = start + lane(); arc < stop; arc += WARP) sum.add(weights[arc]);
    const double total = WEIGHTED ? warp_reduce(sum.value(), Add()) : double(stop - start);
    if (lane() == 0) away[v] = total;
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

KERNEL survey(i64 n, const double* __restrict__ r, const double* __restrict__ x,
              const int* __restrict__ degrees, double threshold, double* partials,
              unsigned* arrivals, double* out) {
  double negative = 0, positive = 0, frontier = 0, below = 0, above = 0, largest = 0;
  const Greater greater;
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const double value = r[v], size = fabs(x[v]), excess = fabs(value) - GRAIN * size;
    if (value < 0) {
      negative += value;
      below = greater(below, excess);
    } else {  // NaN too, which the sum then shows
      positive += value;
      above = greater(above, excess);
    }
    largest = greater(largest, size);
    if (excess > threshold) frontier += degrees[v] + 1.0;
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
