// Over-relaxed Gauss-Seidel by pulling, one launch a batch. Nothing here is trusted: any correction
// will do, because the residual is certified afterwards. So it runs in float32 unless that stalls.
//
// `before` holds what each node sends as the sweep starts, and `after` what it sends once its batch
// is done. A batch reads `after` for earlier rows only, so it needs no atomics and no commit.
// backends/protocol.py defines every vector and sum.

#include "common.cuh"
#include "rows.cuh"

// A negative cushion stands for none.
KERNEL begin(i64 n, const double* __restrict__ r, const double* __restrict__ absorb,
             const double* __restrict__ share, double cushion, const float* __restrict__ sizes,
             double scale, double base, i64 adjoint, real* wanted, real* rough_share, real* units,
             real* slot, double* partials, unsigned* arrivals, double* out) {
  double sums[4] = {};
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const double size = sizes[v], test = adjoint ? size : 1.0;
    const real guess = real(adjoint ? 1.0 : base - 1 + size), own = real(r[v] * (1 / scale));
    wanted[v] = own;
    rough_share[v] = real(share[v]);
    units[v] = real(cushion < 0 ? 1.0 : absorb[v] + cushion);
    slot[v] = guess;
    sums[0] += test * own;
    sums[1] += test * absorb[v] * guess;
    sums[2] += size * absorb[v];
    sums[3] += size;
  }
  grid_reduce<4, 4>(sums, partials, arrivals, out);
}

// Anderson's mix of the slots. `start` is the change of the slot that the sweep will write.
KERNEL mix(i64 n, const real* p, const real* q, const real* r, const real* s, double a, double b,
           double c, double d, const real* __restrict__ share, i64 adjoint, real* start,
           real* before) {
#pragma unroll 1  // five loads are in flight already, and more would spill
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const real mixed = real(a) * p[v] + real(b) * q[v] + real(c) * r[v] + real(d) * s[v];
    start[v] = mixed;
    before[v] = adjoint ? mixed : mixed * share[v];
  }
}

// Row 0 is node `base`, which is 0 unless these rows are one block of a split graph.
KERNEL pull(const int* __restrict__ tasks, i64 first_task, const offset* __restrict__ offsets,
            const int* __restrict__ heads, const real* __restrict__ weights, double* pieces_done,
            unsigned* arrivals, const real* __restrict__ wanted, const real* __restrict__ share,
            const float* __restrict__ caps, double relax, i64 adjoint, i64 base,
            const real* before, real* after, real* slot, real* change) {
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
        const real settled = wanted[v] + (adjoint ? share[v] * heard : heard), start = change[v];
        const real factor = caps[v] < real(relax) ? real(caps[v]) : real(relax);
        const real value = start + factor * (settled - start);
        slot[v] = value;
        change[v] = value - start;
        after[v] = adjoint ? value : share[v] * value;
      });
}

// The upper triangle of the Gram matrix of the changes p to s, then total, above and peak.
KERNEL summarise(i64 n, const real* p, const real* q, const real* r, const real* s,
                 const real* slot, const real* change, const float* __restrict__ sizes,
                 const float* __restrict__ costs, const real* __restrict__ units, double discount,
                 double level, double flutter, i64 adjoint, double* partials, unsigned* arrivals,
                 double* out) {
  real sums[13] = {};
#pragma unroll 1
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const real size = sizes[v], moved = magnitude(change[v]), per = adjoint ? real(1) : size;
    const real excess = moved * real(discount), counts = size / (per * per + excess * excess);
    const real changes[4] = {p[v], q[v], r[v], s[v]};
    int place = 0;
#pragma unroll
    for (int j = 0; j < 4; ++j)
#pragma unroll
      for (int k = j; k < 4; ++k) sums[place++] += changes[j] * counts * changes[k];
    const real beyond = (moved - real(flutter) * magnitude(slot[v])) / units[v];
    sums[10] += adjoint ? moved * size : moved;
    if (beyond > real(level)) sums[11] += costs[v];
    sums[12] = Greater()(sums[12], beyond);
  }
  grid_reduce<13, 12>(sums, partials, arrivals, out);
}

KERNEL finish(i64 n, const real* p, const real* q, const real* r, const real* s, double a, double b,
              double c, double d, double* x) {
#pragma unroll 1
  for (i64 v = thread_number(); v < n; v += thread_count())
    x[v] += a * p[v] + b * q[v] + c * r[v] + d * s[v];
}
