// RWB: absorbing random walks. Each pass of the one loop is a step, and a lane whose walk is
// absorbed starts its next, so no lane waits for the longest walk in its warp.

#include "common.cuh"
#include "draws.cuh"

constexpr unsigned START = 0xffffffffu;

KERNEL walks(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
             const u64* __restrict__ stop, const u64* __restrict__ cumulative, u64 seed, i64 first,
             i64 last, i64 strata, u64* hits, u64* failed) {
  int u = STOP;
  unsigned step = 0;
  for (i64 walk = first + thread_number(); walk < last;) {
    if (u == STOP) {
      u = walk < strata ? int(walk % n)
                        : int(below(seed, walk, START, philox(seed, walk, START, 0).pick, n));
      step = 0;
    }
    if (step == MAX_STEPS) {
      atomicAdd(failed, u64(1));
      return;
    }
    const int next = take_step(offsets, heads, stop, cumulative, seed, walk, step++, u);
    if (next == STOP) {
      atomicAdd(&hits[u], u64(1));
      walk += thread_count();
    }
    u = next;
  }
}
