// The certifying residual, and the sums that the certificate reads. Strict float64 throughout.

#include "common.cuh"
#include "rows.cuh"

// `common.fold_loops`, with `resistance` in the graph's order; and the state for a source of ones.
KERNEL start(i64 n, const int* __restrict__ order, const double* __restrict__ resistance,
             const double* __restrict__ away, const double* __restrict__ loop, double* absorb,
             double* share, double* x, double* r) {
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const double alpha = resistance[order[v]], scale = away[v] + alpha * loop[v];
    absorb[v] = away[v] > 0 ? alpha + (1 - alpha) * (alpha * loop[v] / scale) : 1.0;
    share[v] = away[v] > 0 ? (1 - alpha) / scale : 0.0;
    x[v] = 0;
    r[v] = 1;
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

// The fields of `Survey`, and the balance: what was absorbed, what was given, and all of x.
// A negative cushion stands for none. A node whose share is 0 passes nothing on.
KERNEL survey(i64 n, const double* __restrict__ r, const double* __restrict__ x,
              const double* __restrict__ absorb, const double* __restrict__ share,
              const double* __restrict__ source, double cushion, const float* __restrict__ costs,
              double threshold, double* partials, unsigned* arrivals, double* out) {
  double negative = 0, positive = 0, frontier = 0, below = 0, above = 0, largest = 0;
  double absorbed = 0, given = 0, visits = 0;
  const Greater greater;
#pragma unroll 1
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
    absorbed += share[v] == 0 ? x[v] : absorb[v] * x[v];
    given += source ? source[v] : 1.0;
    visits += fabs(x[v]);
  }
  const double values[9] = {negative, positive, frontier, absorbed, given,
                            visits,   below,    above,    largest};
  grid_reduce<9, 6>(values, partials, arrivals, out);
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
