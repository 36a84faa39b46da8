// Batched Gauss-Seidel by pulling, one launch a batch. Nothing here is trusted: any correction will
// do, because the residual is certified afterwards. So it runs in float32 unless that stalls.
//
// `before` holds what each node sends as the sweep starts, and `after` what it sends once its batch
// is done. A batch reads `after` for earlier rows only, so it needs no atomics and no commit.

#include "common.cuh"
#include "rows.cuh"

KERNEL begin(i64 n, const offset* __restrict__ offsets, const double* __restrict__ r,
             const double* __restrict__ share, const double* __restrict__ absorb, double scale,
             double guess, real* wanted, real* rough_share, real* slot, double* partials,
             unsigned* arrivals, double* mass) {
  double sums[1] = {0};
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const real start = guess > 0 ? real(guess) + real(offsets[v + 1] - offsets[v]) : real(0);
    wanted[v] = real(r[v] * (1 / scale));
    rough_share[v] = real(share[v]);
    slot[v] = start;
    sums[0] += absorb[v] * start;
  }
  grid_reduce<1, 1>(sums, partials, arrivals, mass);
}

// Anderson's mix of the first `held` slots.
struct Mix {
  const real* slots;
  i64 n, held;
  real a, b, c, d;
  DEVICE real operator()(i64 v) const {
    real mixed = a * slots[v];
    if (held > 1) mixed += b * slots[n + v];
    if (held > 2) mixed += c * slots[2 * n + v];
    if (held > 3) mixed += d * slots[3 * n + v];
    return mixed;
  }
};

// Mixes and scales in one pass; the mixed vector itself is kept at the watched rows alone.
KERNEL start_sweep(i64 n, const real* __restrict__ slots, i64 held, double a, double b, double c,
                   double d, const real* __restrict__ share, i64 adjoint, real* before,
                   i64 watched, const i64* __restrict__ rows, double* change) {
  const Mix mix = {slots, n, held, real(a), real(b), real(c), real(d)};
#pragma unroll 1  // five loads are in flight already, and more would spill
  for (i64 v = thread_number(); v < n; v += thread_count())
    before[v] = adjoint ? mix(v) : mix(v) * share[v];
#pragma unroll 1
  for (i64 i = thread_number(); i < watched; i += thread_count()) change[i] = -mix(rows[i]);
}

// Row 0 is node `base`, which is 0 unless these rows are one block of a split graph.
KERNEL pull(const int* __restrict__ tasks, i64 first_task, const offset* __restrict__ offsets,
            const int* __restrict__ heads, const real* __restrict__ weights, double* pieces_done,
            unsigned* arrivals, const real* __restrict__ wanted, const real* __restrict__ share,
            i64 adjoint, i64 base, const real* before, real* after, real* slot) {
  const unsigned first_row = tasks[4 * first_task];
  sum_rows<real>(
      tasks, first_task + blockIdx.x, offsets, pieces_done, arrivals,
      [&](i64 arc) {
        const int u = heads[arc];
        const unsigned row = u - int(base);
        const real sent = *(row < first_row ? &after[row] : &before[u]);
        return WEIGHTED ? weights[arc] * sent : sent;
      },
      [&](int v, real heard) {
        const real value = wanted[v] + (adjoint ? share[v] * heard : heard);
        slot[v] = value;
        after[v] = adjoint ? value : share[v] * value;
      });
}

KERNEL finish(i64 n, const real* __restrict__ slots, i64 held, double a, double b, double c,
              double d, double scale, double* x) {
  const Mix mix = {slots, n, held, real(a), real(b), real(c), real(d)};
  for (i64 v = thread_number(); v < n; v += thread_count()) x[v] += scale * mix(v);
}
