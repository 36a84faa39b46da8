// The residual of a few rows, taken another way: from the graph's own arcs and numbering, with none
// of the layout's tasks, tiles or pieces. gpuopinion/backends/cuda/audit.py picks the rows.

#include "common.cuh"

// A block a row. Counts the rows whose residual and coefficients agree to within `tolerance`.
// A null `source` stands for all ones. A row whose share is 0 may have been muted by an update.
KERNEL recheck(const int* __restrict__ nodes, const i64* __restrict__ starts,
               const int* __restrict__ senders, const double* __restrict__ weights,
               const double* __restrict__ away, const double* __restrict__ loop,
               const int* __restrict__ rank, const double* __restrict__ resistance,
               const double* __restrict__ absorb, const double* __restrict__ share,
               const double* __restrict__ source, const double* __restrict__ x,
               const double* __restrict__ r, i64 adjoint, double tolerance, double* partials,
               unsigned* arrivals, double* agreed) {
  const int row = blockIdx.x, v = rank[nodes[row]];
  ExactSum sum;
  for (i64 arc = starts[row] + threadIdx.x; arc < starts[row + 1]; arc += BLOCK) {
    const int u = rank[senders[arc]];
    sum.add(weights[arc] * (adjoint ? x[u] : share[u] * x[u]));
  }
  const double heard = block_reduce(sum.value(), Add()) * (adjoint ? share[v] : 1.0);
  const double given = source ? source[v] : 1.0, alpha = resistance[nodes[row]];
  const double slip = tolerance * (heard + fabs(given) + x[v]) + 1e-290;
  // A walk that leaves at all takes an arc to somebody else, as often as it may loop first.
  const double leaves = (1 - alpha) * (away[row] / (away[row] + alpha * loop[row]));
  const bool holds = fabs(heard + given - x[v] - r[v]) <= slip &&
                     (share[v] == 0 || fabs(1 - absorb[v] - leaves) <= tolerance);
  const double votes[1] = {threadIdx.x == 0 && holds ? 1.0 : 0.0};
  grid_reduce<1, 1>(votes, partials, arrivals, agreed);
}
