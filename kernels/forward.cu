// Forward push (the paper's GlobalInfApprox), for residuals of either sign, a frontier at a time.
//
// `scale` is a power of two that takes the residual's whole mass to under 2^61. Pushes never add to
// that mass, so no sum overflows, and a rounding to whole numbers is 1/256 of one float64 rounding
// of the mass: far less than the certificate allows each push.

#include "common.cuh"
#include "frontier.cuh"

// With a threshold of infinity this only delivers what is in flight.
KERNEL take(i64 n, const offset* __restrict__ offsets, int* rows, int* pieces, u64* counters,
            int* is_touched, const int* __restrict__ touched, const u64* touched_count,
            u64* next_count, double threshold, double scale, const double* __restrict__ share,
            u64* inbox, double* outflow, double* x, double* r) {
  u64 moved = 0;
  take_touched(n, offsets, rows, pieces, counters, is_touched, touched, touched_count, next_count,
               [&](int v) {
                 const double amount = r[v] + (touched_count ? i64(inbox[v]) * (1 / scale) : 0.0);
                 const bool pushes = fabs(amount) - GRAIN * fabs(x[v]) > threshold;
                 inbox[v] = 0;
                 r[v] = pushes ? 0.0 : amount;
                 if (pushes) {
                   x[v] += amount;
                   outflow[v] = share[v] * amount;
                   moved += u64(fabs(amount) * scale) + 1;
                 }
                 return pushes;
               });
  tally(moved, &counters[MOVED]);
}

KERNEL push(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
            const double* __restrict__ weights, const int* __restrict__ rows,
            const int* __restrict__ pieces, const u64* __restrict__ counters, int* is_touched,
            int* touched, u64* touched_count, double scale, const double* __restrict__ outflow,
            u64* inbox) {
  spread(n, offsets, heads, rows, pieces, counters, is_touched, touched, touched_count,
         [&](int u, i64 arc, int v) {
           const double flow = WEIGHTED ? outflow[u] * weights[arc] : outflow[u];
           atomicAdd(&inbox[v], u64(__double2ll_rn(flow * scale)));  // two's complement
         });
}
