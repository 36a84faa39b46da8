// What a sweep changed at the watched rows, in eleven numbers: the upper triangle of the inner
// products between the four slots' changes, and the tail. backends/watch.py is the specification.

#include "common.cuh"

constexpr int PRODUCTS = 10;

DEVICE void add_products(const double* changes, i64 watched, i64 i, double weight,
                         double (&sums)[PRODUCTS + 1]) {
  double scaled[4];
#pragma unroll
  for (int j = 0; j < 4; ++j) scaled[j] = changes[j * watched + i] * weight;
  int place = 0;
#pragma unroll
  for (int j = 0; j < 4; ++j)
#pragma unroll
    for (int k = j; k < 4; ++k) sums[place++] += scaled[j] * scaled[k];
}

KERNEL summarise_all(i64 watched, const double* __restrict__ weights,
                     const real* __restrict__ values, double* changes, i64 slot, double* partials,
                     unsigned* arrivals, double* out) {
  double sums[PRODUCTS + 1] = {};
  for (i64 v = thread_number(); v < watched; v += thread_count()) {
    const double change = changes[slot * watched + v] += values[v];
    sums[PRODUCTS] = Greater()(sums[PRODUCTS], fabs(change));
    add_products(changes, watched, v, weights[v], sums);
  }
  grid_reduce<PRODUCTS + 1, PRODUCTS>(sums, partials, arrivals, out);
}

// One block. The tail is the change with `beyond` greater ones, to a part in 256.
KERNEL summarise_sample(i64 watched, const i64* __restrict__ rows,
                        const double* __restrict__ weights, const real* __restrict__ values,
                        double* changes, i64 slot, i64 beyond, double outlier, double* partials,
                        unsigned* arrivals, double* out) {
  double* latest = changes + slot * watched;
  double total = 0;
  for (i64 i = threadIdx.x; i < watched; i += BLOCK)
    total += fabs(latest[i] += values[rows[i]]) * weights[i];
  const double usual = outlier * block_reduce(total, Add()) / watched + 1e-300;

  double sums[PRODUCTS + 1] = {};
  for (i64 i = threadIdx.x; i < watched; i += BLOCK) {
    const double excess = fabs(latest[i]) * weights[i] / usual;
    add_products(changes, watched, i, weights[i] / sqrt(1 + excess * excess), sums);
  }
  // Sizes order as their bits do, so the tail is found a bit at a time, without float64.
  i64 tail = 0;
  for (int bit = 62; bit >= 44; --bit) {
    const i64 trial = tail | i64(1) << bit;
    int reaching = 0;
    for (i64 i = threadIdx.x; i < watched; i += BLOCK)
      reaching += (__double_as_longlong(latest[i]) & 0x7fffffffffffffff) >= trial;
    if (block_reduce(reaching, Add()) > beyond) tail = trial;
  }
  sums[PRODUCTS] = __longlong_as_double(tail);
  grid_reduce<PRODUCTS + 1, PRODUCTS>(sums, partials, arrivals, out);
}
