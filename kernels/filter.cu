// The candidate filter: the nodes that score near the k-th best or above, without a sort.
//
// Scores are not negative, so they order as their bits do. Two histograms, of the exponent and of
// the next 11 bits, find a floor within a part in 2,048 of the k-th score.

#include "common.cuh"

constexpr int DIGIT = 11;
static_assert(BINS == 1 << DIGIT, "a bin for each digit");

// The state of the search, all 0 at first.
enum { FLOOR_BITS, ABOVE, FOUND, LEADING, LISTED };

// Negative for a node that is out of reach. A null `worth` stands for all ones.
DEVICE double score(i64 v, const int* order, const double* absorb, const double* x,
                    const double* worth) {
  const double value = worth ? worth[order[v]] : 1.0;
  return value < 0 ? -1.0 : fabs(absorb[v] * x[v] * value);
}

// Counts by their digit at `shift` the scores that match the floor above that digit.
KERNEL histogram(i64 n, const int* __restrict__ order, const double* __restrict__ absorb,
                 const double* __restrict__ x, const double* __restrict__ worth, i64 shift,
                 const u64* __restrict__ state, unsigned* bins) {
  __shared__ unsigned own[BINS];
  for (int bin = threadIdx.x; bin < BINS; bin += BLOCK) own[bin] = 0;
  __syncthreads();
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const u64 bits = __double_as_longlong(score(v, order, absorb, x, worth));
    if ((bits ^ state[FLOOR_BITS]) >> (shift + DIGIT) == 0)
      atomicAdd(&own[bits >> shift & (BINS - 1)], 1u);
  }
  __syncthreads();
  for (int bin = threadIdx.x; bin < BINS; bin += BLOCK)
    if (own[bin] != 0) atomicAdd(&bins[bin], own[bin]);
}

// One block. Takes the digit of the k-th score into the floor, and clears the bins. The threads take
// runs of bins from the top down, and a prefix sum finds the run that holds the k-th score.
KERNEL narrow(i64 k, i64 shift, u64* state, unsigned* bins) {
  constexpr int RUN = BINS / BLOCK;
  const int top = BINS - 1 - threadIdx.x * RUN;
  i64 above = state[ABOVE];
  unsigned counts[RUN], own = 0;
#pragma unroll
  for (int j = 0; j < RUN; ++j) {
    own += counts[j] = bins[top - j];
    bins[top - j] = 0;
  }
  above += block_exclusive_sum(own);
  if (threadIdx.x > 0 && above >= k) return;
  if (threadIdx.x < BLOCK - 1 && above + own < k) return;
  int bin = top;
#pragma unroll
  for (int j = 0; j < RUN - 1; ++j)
    if (bin == top - j && above + counts[j] < k) above += counts[j], --bin;
  state[ABOVE] = above;
  state[FLOOR_BITS] |= u64(bin) << shift;
}

// `found` gets pairs of a node and the bits of its centrality.
KERNEL gather(i64 n, const int* __restrict__ order, const double* __restrict__ absorb,
              const double* __restrict__ x, const double* __restrict__ worth, double ratio,
              u64* state, i64* found) {
  const double least = ratio * __longlong_as_double(state[FLOOR_BITS]);
  for (i64 v = thread_number(); v < whole_warps(n); v += thread_count()) {
    const bool kept = v < n && score(v, order, absorb, x, worth) >= least;
    const i64 place = reserve(kept, &state[FOUND]);
    if (kept) {
      found[2 * place] = order[v];
      found[2 * place + 1] = __double_as_longlong(absorb[v] * x[v]);
    }
  }
}

// A plain count of the scores that reach the floor, and of those that `gather` should have found.
KERNEL recount(i64 n, const int* __restrict__ order, const double* __restrict__ absorb,
               const double* __restrict__ x, const double* __restrict__ worth, double ratio,
               u64* state) {
  const double floor = __longlong_as_double(state[FLOOR_BITS]);
  u64 leading = 0, listed = 0;
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const double value = score(v, order, absorb, x, worth);
    leading += value >= floor;
    listed += value >= ratio * floor;
  }
  tally(leading, &state[LEADING]);
  tally(listed, &state[LISTED]);
}
