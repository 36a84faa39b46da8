// RWB: absorbing random walks. Each pass of the one loop is a step, and a lane whose walk is
// absorbed starts its next, so no lane waits for the longest walk in its warp.

#include "common.cuh"
#include "draws.cuh"

constexpr unsigned START = 0xffffffffu;
enum { UNFINISHED, FAILED };

// A thread takes at most `steps` steps, so that no launch outlasts a display driver's watchdog.
// `paused` keeps its walk, node and step for the next launch, which is not `fresh`.
KERNEL walks(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
             const u64* __restrict__ stop, const u64* __restrict__ cumulative, u64 seed, i64 first,
             i64 last, i64 strata, i64 fresh, i64 steps, i64* paused, u64* hits, u64* counters) {
  i64* own = paused + 3 * thread_number();
  i64 walk = fresh ? first + thread_number() : own[0];
  int u = fresh ? STOP : int(own[1]);
  unsigned step = fresh ? 0 : unsigned(own[2]);
  for (; walk < last && steps > 0; --steps) {
    if (u == STOP) {
      u = walk < strata ? int(walk % n)
                        : int(below(seed, walk, START, philox(seed, walk, START, 0).pick, n));
      step = 0;
    }
    if (step == MAX_STEPS) {
      atomicAdd(&counters[FAILED], u64(1));
      return;
    }
    const int next = take_step(offsets, heads, stop, cumulative, seed, walk, step++, u);
    if (next == STOP) {
      atomicAdd(&hits[u], u64(1));
      walk += thread_count();
    }
    u = next;
  }
  own[0] = walk, own[1] = u, own[2] = step;
  if (walk < last) atomicAdd(&counters[UNFINISHED], u64(1));
}
