// Forest: random spanning converging forests, by cycle popping (Propp and Wilson, 1998).
//
// Every node draws an arrow; then every cycle draws again, all at once, until none is left. The
// order of popping does not matter, so this is the forest that Wilson's walks find on a CPU.
// Several forests grow side by side: cell c is node c % n of forest first + c / n.

#include "common.cuh"
#include "draws.cuh"

enum { LISTED, FAILED, UNFINISHED };

// A null `cells` stands for all, drawing for the first time.
KERNEL draw(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
            const u64* __restrict__ stop, const u64* __restrict__ cumulative, u64 seed, i64 first,
            i64 count, const int* __restrict__ cells, int* arrows, int* draws, int* claimed,
            u64* counters) {
  if (thread_number() == 0) counters[LISTED] = 0;
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const int cell = cells ? cells[i] : int(i), copy = cell / int(n), u = cell % int(n);
    const int step = cells ? draws[cell] + 1 : 0;
    if (step == MAX_STEPS) atomicAdd(&counters[FAILED], u64(1));
    const u64 id = u64(first + copy) << 32 | u64(u);
    const int next = take_step(offsets, heads, stop, cumulative, seed, id, step, u);
    arrows[cell] = next == STOP ? STOP : cell - u + next;
    draws[cell] = step;
    claimed[cell] = 0;
  }
}

// Only a cell that has just drawn can have closed a cycle, so only those follow their arrows.
// A thread takes at most `steps` steps, so that no launch outlasts a display driver's watchdog.
// `paused` keeps its state for the next launch, which is not `fresh`.
KERNEL find_cycles(i64 count, const int* __restrict__ cells, const int* __restrict__ arrows,
                   int* claimed, int* popped, i64* paused, i64 fresh, i64 steps, u64* counters) {
  i64* own = paused + 6 * thread_number();
  // A length of 0 begins the next cell. While a cycle is being listed, `place` is not negative.
  i64 i = fresh ? thread_number() : own[0], place = fresh ? -1 : own[1];
  unsigned length = fresh ? 0 : unsigned(own[2]);
  int at = fresh ? 0 : int(own[3]), mark = fresh ? 0 : int(own[4]), least = fresh ? 0 : int(own[5]);
  for (; i < count && steps > 0; --steps) {
    const int start = cells ? cells[i] : int(i);
    if (length == 0) at = arrows[start], mark = least = start, length = 1, place = -1;
    if (place >= 0) {
      popped[place++] = at;
      at = arrows[at];
      --length;
    } else if (at != STOP && at != start && at != mark) {
      // Brent's test: coming back to the mark means that this cycle does not hold the start.
      if ((length & (length - 1)) == 0) mark = at;
      least = at < least ? at : least;
      at = arrows[at];
      ++length;
    } else if (at != start || atomicExch(&claimed[least], 1) != 0) {
      length = 0;
    } else {
      place = atomicAdd(&counters[LISTED], u64(length));
    }
    if (length == 0) i += thread_count();
  }
  own[0] = i, own[1] = place, own[2] = length, own[3] = at, own[4] = mark, own[5] = least;
  if (i < count) atomicAdd(&counters[UNFINISHED], u64(1));
}

// Pointer jumping, up to 16 arrows at a time. Roots keep STOP; others come to point at their root.
KERNEL jump(i64 count, const int* __restrict__ arrows, int* further, u64* counters) {
  u64 unfinished = 0;
  for (i64 cell = thread_number(); cell < count; cell += thread_count()) {
    int at = arrows[cell];
    for (int hop = 0; hop < 15 && at != STOP && arrows[at] != STOP; ++hop) at = arrows[at];
    further[cell] = at;
    unfinished += at != STOP && arrows[at] != STOP;
  }
  tally(unfinished, &counters[LISTED]);
}

KERNEL count_trees(i64 count, const int* __restrict__ roots, int* sizes) {
  for (i64 cell = thread_number(); cell < count; cell += thread_count())
    atomicAdd(&sizes[roots[cell] == STOP ? cell : roots[cell]], 1);
}

KERNEL add_up(i64 n, i64 count, const int* __restrict__ sizes, u64* hits, u64* squares,
              u64* largest) {
  u64 most = 0;
  for (i64 cell = thread_number(); cell < count; cell += thread_count()) {
    const u64 size = sizes[cell];
    if (size == 0) continue;
    atomicAdd(&hits[int(cell) % int(n)], size);
    atomicAdd(&squares[int(cell) % int(n)], size * size);
    most = Greater()(most, size);
  }
  most = warp_reduce(most, Greater());
  if (lane() == 0) atomicMax(largest, most);
}
