// The sum over each row of arcs, balanced by degree. Rows are sorted by length, and the host cuts
// them into tasks of one block each, with about equally many arcs:
//
//   under SHORT_ROW arcs  a thread a row, after the block has read the arcs together into a tile
//   under LONG_ROW arcs   a warp a row, and up to four rows a warp
//   longer                a block for each equal piece; the last block to finish adds the pieces
//
// Arcs are always read by consecutive lanes. No sum has more than 48 roundings in sequence.

// A task is four ints: its first row, its rows, and for a long row, which piece of how many.
// `term(arc)` is an arc's share of its row, and one thread calls `finish(row, sum)` for each row.
template <class T, class Term, class Finish>
DEVICE void sum_rows(const int* __restrict__ tasks, i64 task, const offset* __restrict__ offsets,
                     double* pieces_done, unsigned* arrivals, Term term, Finish finish) {
  const int first = tasks[4 * task], rows = tasks[4 * task + 1];
  const int piece = tasks[4 * task + 2], pieces = tasks[4 * task + 3];
  const i64 start = offsets[first], length = offsets[first + 1] - start;

  if (length < SHORT_ROW) {
    __shared__ T tile[TILE + TILE / WARP];  // padded, so that rows start in different banks
    const int arcs = int(offsets[first + rows] - start);
    for (int i = threadIdx.x; i < arcs; i += BLOCK) tile[i + i / WARP] = term(start + i);
    __syncthreads();
    if (int(threadIdx.x) < rows) {
      const int begin = threadIdx.x * int(length);  // the rows of a tile are equally long
      T sum = 0;
      for (int i = begin; i < begin + int(length); ++i) sum += tile[i + i / WARP];
      finish(first + threadIdx.x, sum);
    }
  } else if (length < LONG_ROW) {
#pragma unroll 1
    for (int row = first + warp(); row < first + rows; row += WARPS) {
      const i64 stop = offsets[row + 1];
      T sum = 0;
      for (i64 arc = i64(offsets[row]) + lane(); arc < stop; arc += WARP) sum += term(arc);
      sum = warp_reduce(sum, Add());
      if (lane() == 0) finish(row, sum);
    }
  } else {
    const i64 size = (unsigned(length) + pieces - 1) / pieces;
    const i64 begin = piece * size, end = begin + size < length ? begin + size : length;
    T sum = 0;
    for (i64 i = begin + threadIdx.x; i < end; i += BLOCK) sum += term(start + i);
    sum = block_reduce(sum, Add());
    if (pieces > 1) {
      if (threadIdx.x == 0) publish(&pieces_done[task], sum);
      if (!arrives_last(&arrivals[task - piece], pieces)) return;
      ExactSum whole;
      for (int other = threadIdx.x; other < pieces; other += BLOCK)
        whole.add(__ldcg(&pieces_done[task - piece + other]));
      sum = T(block_reduce(whole.value(), Add()));
    }
    if (threadIdx.x == 0) finish(first, sum);
  }
}
