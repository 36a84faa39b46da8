// A block of systems x = rhs + M x, in float64. Each vector has `width` adjacent lanes for each row,
// and adjacent threads take adjacent lanes, so that every read of the operand coalesces. Nothing here
// is trusted: the kernels of residual.cu and audit.cu certify each lane afterwards.
//
// `width` is a power of two up to 32. A team is the `width` threads that share one row.

#include "common.cuh"

// These kernels are in float64, which needs twice the registers.
#undef KERNEL
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 2)

// The teams' values for each lane, joined in their order. The first team gets the result.
template <class Join> DEVICE double join_teams(double value, int width, Join join) {
  __shared__ double of_thread[BLOCK];
  of_thread[threadIdx.x] = value;
  __syncthreads();
  if (int(threadIdx.x) < width)
    for (int other = threadIdx.x + width; other < BLOCK; other += width)
      value = join(value, of_thread[other]);
  __syncthreads();  // before the next call writes
  return value;
}

// Writes each block's part of N values for each lane. The first SUMS are added, and of the rest the
// greatest is kept.
template <int N, int SUMS> DEVICE void write_parts(const double (&values)[N], int width, double* parts) {
#pragma unroll
  for (int j = 0; j < N; ++j) {
    const double total =
        j < SUMS ? join_teams(values[j], width, Add()) : join_teams(values[j], width, Greater());
    if (int(threadIdx.x) < width) parts[(blockIdx.x * N + j) * width + threadIdx.x] = total;
  }
}

// `common.fold_loops` and the rhs, from input in the graph's order; and the sums for a guess. An
// input has `width` columns or one. A null `opinions` stands for the forward system.
KERNEL start_lanes(i64 n, i64 width, const int* __restrict__ order, const double* __restrict__ resistance,
                   i64 resistance_columns, const double* __restrict__ opinions, i64 opinion_columns,
                   const double* __restrict__ offdiag_weight, const double* __restrict__ self_weight,
                   const float* __restrict__ sizes, double* absorb, double* row_scale, double* rhs,
                   double* x, double* parts) {
  const int own = threadIdx.x & (width - 1), bits = __popc(unsigned(width - 1));
  double sums[4] = {};
#pragma unroll 1
  for (i64 at = thread_number(); at < n * width; at += thread_count()) {
    const i64 v = at >> bits, node = order[v];
    const double alpha = resistance[node * resistance_columns + (own & (resistance_columns - 1))];
    const double looped = alpha * self_weight[v], scale = offdiag_weight[v] + looped, size = sizes[v];
    const double absorbed = offdiag_weight[v] > 0 ? alpha + (1 - alpha) * (looped / scale) : 1.0;
    const double given =
        opinions ? absorbed * opinions[node * opinion_columns + (own & (opinion_columns - 1))] : 1.0;
    absorb[at] = absorbed;
    row_scale[at] = offdiag_weight[v] > 0 ? (1 - alpha) / scale : 0.0;
    rhs[at] = given;
    x[at] = 0;
    sums[0] += opinions ? given * size : 1 - absorbed;
    sums[1] += absorbed * (opinions ? size : size - 1);
    sums[2] += absorbed * size;
    sums[3] += size;
  }
  write_parts<4, 4>(sums, width, parts);
}

// The operand of x, after raising negative x to 0; or, unless `guess` is null, that constant.
KERNEL make_lane_operand(i64 n, i64 width, const double* __restrict__ row_scale, i64 adjoint,
                         const double* __restrict__ guess, double* x, double* operand) {
  for (i64 at = thread_number(); at < n * width; at += thread_count()) {
    if (x[at] < 0) x[at] = 0;
    operand[at] = guess ? guess[at & (width - 1)] : adjoint ? x[at] : row_scale[at] * x[at];
  }
}

// One batch of an SOR sweep, as in sweep.cu, on the tasks of rows.cuh. It leaves in r the residual
// that each row met. A null `omega` changes no x, and with a `batch_start` of 0 gives the residual.
// A team takes each row of a task. All the teams of one block share a long row.
KERNEL relax_lanes(const int* __restrict__ tasks, i64 first_task, i64 batch_start, i64 width,
                   const offset* __restrict__ offsets, const int* __restrict__ heads,
                   const double* __restrict__ weights, const double* __restrict__ rhs,
                   const double* __restrict__ row_scale, const float* __restrict__ omega_max,
                   const double* __restrict__ omega, i64 adjoint, const double* before, double* after,
                   double* x, double* r) {
  const int* task = tasks + 4 * (first_task + blockIdx.x);
  if (task[2] > 0) return;  // a later piece of a long row
  const int first = task[0], committed = int(batch_start);
  const int bits = __popc(unsigned(width - 1)), own = threadIdx.x & (width - 1);
  const int team = threadIdx.x >> bits, teams = BLOCK >> bits;
  const bool is_long = offsets[first + 1] - offsets[first] >= LONG_ROW;
#pragma unroll 1
  for (int v = first + (is_long ? 0 : team); v < first + task[1]; v += teams) {
    double Ax = 0;
    for (i64 arc = i64(offsets[v]) + (is_long ? team : 0); arc < offsets[v + 1]; arc += is_long ? teams : 1) {
      const int u = heads[arc];
      const double operand = (u < committed ? after : before)[u * width + own];
      Ax += WEIGHTED ? weights[arc] * operand : operand;
    }
    if (is_long) Ax = join_teams(Ax, width, Add());
    if (is_long && team > 0) return;
    const i64 at = v * width + own;
    r[at] = (adjoint ? row_scale[at] * Ax : Ax) + rhs[at] - x[at];
    if (!omega) continue;
    x[at] += (omega_max[v] < omega[own] ? double(omega_max[v]) : omega[own]) * r[at];
    after[at] = adjoint ? x[at] : row_scale[at] * x[at];
  }
}

// Each block's part of sum_neg, sum_pos, -r_min, r_max and x_max. A null `weight_shift` is none.
KERNEL lane_stats(i64 n, i64 width, const double* __restrict__ r, const double* __restrict__ x,
                  const double* __restrict__ absorb, const double* __restrict__ weight_shift, double* parts) {
  double values[5] = {};
  const Greater greater;
#pragma unroll 1
  for (i64 at = thread_number(); at < n * width; at += thread_count()) {
    const double scale = weight_shift ? 1 / (absorb[at] + weight_shift[at & (width - 1)]) : 1.0;
    const double value = r[at] * scale, size = fabs(x[at]) * scale;
    values[0] += value < 0 ? value : 0.0;
    values[1] += value < 0 ? 0.0 : value;  // NaN too, which the sum then shows
    values[2] = greater(values[2], -value - RESIDUAL_FLOOR_REL * size);
    values[3] = greater(values[3], value - RESIDUAL_FLOOR_REL * size);
    values[4] = greater(values[4], size);
  }
  write_parts<5, 2>(values, width, parts);
}

// `out` gets a row for each lane, in the graph's order.
KERNEL split_lanes(i64 n, i64 width, const int* __restrict__ rank, const double* __restrict__ values,
                   double* out) {
  for (i64 node = thread_number(); node < n; node += thread_count())
    for (int own = 0; own < width; ++own) out[own * n + node] = values[rank[node] * width + own];
}
