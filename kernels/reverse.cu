// Reverse push (the paper's TargetedNodeRefine) from LANES candidates at once. They share one
// frontier, so each arc is read once for all, and a node's LANES residuals share a memory sector.
//
// No residual passes 1, so they are whole numbers of 2^-62, always rounded down.

#include "common.cuh"
#include "frontier.cuh"

constexpr double ONE = 4611686018427387904.0;

KERNEL seed(i64 count, const int* __restrict__ candidates, const double* __restrict__ absorb,
            u64* residuals) {
  const i64 j = thread_number();
  if (j < count) residuals[i64(candidates[j]) * LANES + j] = u64(absorb[candidates[j]] * ONE);
}

KERNEL take(i64 n, const offset* __restrict__ offsets, int* rows, int* pieces, u64* counters,
            int* is_touched, const int* __restrict__ touched, const u64* touched_count,
            u64* next_count, double threshold, const double* __restrict__ absorb, u64* residuals,
            double* amounts, double* totals) {
  take_touched(n, offsets, rows, pieces, counters, is_touched, touched, touched_count, next_count,
               [&](int v) {
                 const i64 at = i64(v) * LANES;
                 u64 most = 0;
                 for (int j = 0; j < LANES; ++j) most = Greater()(most, residuals[at + j]);
                 if (!(most * (1 / ONE) > threshold * absorb[v])) return false;
                 for (int j = 0; j < LANES; ++j) {
                   totals[at + j] += amounts[at + j] = residuals[at + j] * (1 / ONE);
                   residuals[at + j] = 0;
                 }
                 return true;
               });
}

KERNEL push(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
            const double* __restrict__ weights, const int* __restrict__ rows,
            const int* __restrict__ pieces, const u64* __restrict__ counters, int* is_touched,
            int* touched, u64* touched_count, const double* __restrict__ share,
            const double* __restrict__ amounts, u64* residuals) {
  spread(n, offsets, heads, rows, pieces, counters, is_touched, touched, touched_count,
         [&](int v, i64 arc, int u) {
           const double chance = (WEIGHTED ? share[u] * weights[arc] : share[u]) * ONE;
           for (int j = 0; j < LANES; ++j) {
             const u64 flow = u64(chance * amounts[i64(v) * LANES + j]);
             if (flow != 0) atomicAdd(&residuals[i64(u) * LANES + j], flow);
           }
         });
}

// For each candidate, the forward residual weighed by all that has been pushed.
KERNEL correct(i64 n, const double* __restrict__ r, const double* __restrict__ totals,
               double* partials, unsigned* arrivals, double* out) {
  double sums[LANES] = {};
  for (i64 v = thread_number(); v < n; v += thread_count())
#pragma unroll
    for (int j = 0; j < LANES; ++j) sums[j] += r[v] * totals[v * LANES + j];
  grid_reduce<LANES, LANES>(sums, partials, arrivals, out);
}
