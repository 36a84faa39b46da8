// Laying a graph out, and checking that nothing was lost. A thread an arc, whatever the degrees.

#include "common.cuh"

// The row that holds `arc`.
DEVICE int row_of(i64 n, const offset* __restrict__ offsets, i64 arc) {
  i64 row = 0;
  for (i64 half = n / 2; half > 0; n -= half, half = n / 2)
    if (offsets[row + half] <= arc) row += half;
  return int(row);
}

// The length of each node's row, without its self-loop; and that loop's weight. Both start at 0.
KERNEL count(i64 n, i64 m, const offset* __restrict__ offsets, const int* __restrict__ heads,
             const double* __restrict__ weights, i64 transpose, int* lengths, double* self_weight) {
  for (i64 arc = thread_number(); arc < m; arc += thread_count()) {
    const int tail = row_of(n, offsets, arc), head = heads[arc];
    if (tail == head) self_weight[tail] = WEIGHTED ? weights[arc] : 1.0;
    else atomicAdd(&lengths[transpose ? head : tail], 1);
  }
}

// Keys that sort the arcs into rows in the new numbering, with self-loops last.
KERNEL arc_keys(i64 n, i64 m, const offset* __restrict__ offsets, const int* __restrict__ heads,
                const int* __restrict__ rank, i64 transpose, i64* keys) {
  for (i64 arc = thread_number(); arc < m; arc += thread_count()) {
    const i64 tail = rank[row_of(n, offsets, arc)], head = rank[heads[arc]];
    keys[arc] = tail == head ? n << 32 : transpose ? head << 32 | tail : tail << 32 | head;
  }
}

// `scrambled` in gpuopinion/backends/checksum.py.
DEVICE u64 scrambled(u64 word) {
  word = (word ^ word >> 31) * 0xBF58476D1CE4E5B9ull;
  return (word ^ word >> 31) * 0x94D049BB133111EBull;
}

// Adds to `totals` the checksum of the arcs that are not loops, and their number. With `order` the
// arcs are renumbered, and with `transpose` reversed.
KERNEL checksum(i64 n, i64 m, const offset* __restrict__ offsets, const int* __restrict__ heads,
                const double* __restrict__ weights, const int* __restrict__ order, i64 transpose,
                u64* totals) {
  u64 sum = 0, arcs = 0;
  for (i64 arc = thread_number(); arc < m; arc += thread_count()) {
    int row = row_of(n, offsets, arc), head = heads[arc];
    if (head == row || head < 0 || head >= n) continue;
    if (order) row = order[row], head = order[head];
    const u64 key = transpose ? u64(head) << 32 | u64(row) : u64(row) << 32 | u64(head);
    sum += scrambled(scrambled(key) ^ u64(__double_as_longlong(WEIGHTED ? weights[arc] : 1.0)));
    ++arcs;
  }
  tally(sum, &totals[0]);
  tally(arcs, &totals[1]);
}

// A warp a row: its weight to all others, right to 8 roundings however long the row, and to those
// in its own batch.
KERNEL out_weights(i64 n, const offset* __restrict__ offsets, const int* __restrict__ heads,
                   const double* __restrict__ weights, const int* __restrict__ order, i64 batches,
                   double* offdiag_weight, double* in_batch_weight) {
  for (i64 v = thread_number() / WARP; v < n; v += thread_count() / WARP) {
    const i64 start = offsets[v], stop = offsets[v + 1];
    ExactSum sum;
    double own = 0;
    for (i64 arc = start + lane(); arc < stop; arc += WARP) {
      const double weight = WEIGHTED ? weights[arc] : 1.0;
      sum.add(weight);
      if ((order[heads[arc]] - order[v]) % int(batches) == 0) own += weight;
    }
    const double total = warp_reduce(sum.value(), Add());
    own = warp_reduce(own, Add());
    if (lane() == 0) offdiag_weight[v] = total, in_batch_weight[v] = own;
  }
}
