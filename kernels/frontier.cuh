// A round of pushes, forward or reverse, in two launches.
//
// "Take" looks at the nodes touched in the last round, and lists by degree those that must push.
// "Spread" sends along their arcs, and lists each node it touches once. Amounts travel as 64-bit
// integers, whose atomic sums do not depend on the order of arrival.

// The counters of a round, which the host reads back together.
enum { SHORT_ROWS, MIDDLE_ROWS, LONG_PIECES, PUSHES, ARCS, MOVED };

// `rows` holds short rows from its front and middling ones from its back. `pieces` holds pairs of a
// long row and a piece of it. Called by all 32 lanes.
DEVICE void enlist(bool pushes, int v, i64 n, const offset* __restrict__ offsets, int* rows,
                   int* pieces, u64* counters) {
  const i64 degree = pushes ? offsets[v + 1] - offsets[v] : 0;
  const bool is_short = degree > 0 && degree < SHORT_ROW;
  const bool is_middle = degree >= SHORT_ROW && degree < LONG_ROW;
  const i64 front = reserve(is_short, &counters[SHORT_ROWS]);
  const i64 back = reserve(is_middle, &counters[MIDDLE_ROWS]);
  if (is_short) rows[front] = v;
  if (is_middle) rows[n - 1 - back] = v;
  if (degree >= LONG_ROW) {
    const int count = int((degree + PIECE - 1) / PIECE);
    const i64 first = atomicAdd(&counters[LONG_PIECES], u64(count));
    for (int piece = 0; piece < count; ++piece) {
      pieces[2 * (first + piece)] = v;
      pieces[2 * (first + piece) + 1] = piece;
    }
  }
  if (__any_sync(ALL_LANES, pushes)) {
    tally(pushes, &counters[PUSHES]);
    tally(degree, &counters[ARCS]);
  }
}

// Calls `send(u, arc, v)` for each arc u -> v of the listed rows: a thread for a short row, a warp
// for a middling one, a block for each piece of a long one. The grid is in that order.
template <class Send>
DEVICE void spread(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
                   const int* __restrict__ rows, const int* __restrict__ pieces,
                   const u64* __restrict__ counters, int* is_touched, int* touched,
                   u64* touched_count, Send send) {
  const i64 shorts = counters[SHORT_ROWS], middles = counters[MIDDLE_ROWS];
  const i64 short_blocks = (shorts + BLOCK - 1) / BLOCK;
  const i64 middle_blocks = (middles + WARPS - 1) / WARPS;
  int u = -1, skip = 0, step = 1;
  i64 piece = 0;
  if (blockIdx.x < short_blocks) {
    if (thread_number() < shorts) u = rows[thread_number()];
  } else if (blockIdx.x < short_blocks + middle_blocks) {
    const i64 place = (blockIdx.x - short_blocks) * WARPS + warp();
    if (place < middles) u = rows[n - 1 - place];
    skip = lane();
    step = WARP;
  } else {
    const i64 place = blockIdx.x - short_blocks - middle_blocks;
    u = pieces[2 * place];
    piece = pieces[2 * place + 1];
    skip = threadIdx.x;
    step = BLOCK;
  }
  const i64 start = u < 0 ? 0 : offsets[u] + piece * PIECE, end = u < 0 ? 0 : offsets[u + 1];
  const i64 stop = start + PIECE < end ? start + PIECE : end;
  for (i64 arc = start + skip; __any_sync(ALL_LANES, arc < stop); arc += step) {
    const int v = arc < stop ? heads[arc] : -1;
    if (v >= 0) send(u, arc, v);
    const bool first = v >= 0 && atomicExch(&is_touched[v], 1) == 0;
    const i64 place = reserve(first, touched_count);
    if (first) touched[place] = v;
  }
}

// Calls `take(v)` for each touched node, or with no count for every node; it returns whether v
// pushes. The spread that follows counts into the other of two counters, which is cleared here.
template <class Take>
DEVICE void take_touched(i64 n, const offset* __restrict__ offsets, int* rows, int* pieces,
                         u64* counters, int* is_touched, const int* __restrict__ touched,
                         const u64* touched_count, u64* next_count, Take take) {
  if (thread_number() == 0) *next_count = 0;
  const i64 count = touched_count ? *touched_count : n;
  for (i64 i = thread_number(); i < whole_warps(count); i += thread_count()) {
    const int v = i >= count ? -1 : touched_count ? touched[i] : int(i);
    if (v >= 0) is_touched[v] = 0;
    enlist(v >= 0 && take(v), v, n, offsets, rows, pieces, counters);
  }
}
