// Reverse push (the paper's TargetedNodeRefine) from MAX_TARGETS candidates at once. They share one
// frontier, so each arc is read once for all, and a node's MAX_TARGETS residuals share a memory sector.
//
// No residual passes 1, so they are whole numbers of 2^-62, always rounded down.

#include "common.cuh"
#include "frontier.cuh"

constexpr double ONE = 4611686018427387904.0;

#define RULE_PARAMETERS                                                                   \
  double threshold, const double *__restrict__ absorb, const double *__restrict__ row_scale, \
      u64 *residuals, double *amounts, double *pushed
#define RULE (Reverse{threshold, absorb, row_scale, residuals, amounts, pushed})

struct Reverse {
  double threshold;
  const double *absorb, *row_scale;
  u64* residuals;
  double *amounts, *pushed;

  DEVICE u64 take(int v, bool) const {
    const i64 at = i64(v) * MAX_TARGETS;
    u64 most = 0;
    for (int j = 0; j < MAX_TARGETS; ++j) most = Greater()(most, residuals[at + j]);
    if (!(most * (1 / ONE) > threshold * absorb[v])) return 0;
    for (int j = 0; j < MAX_TARGETS; ++j) {
      pushed[at + j] += amounts[at + j] = residuals[at + j] * (1 / ONE);
      residuals[at + j] = 0;
    }
    return 1;
  }

  DEVICE void send(int v, double weight, int u) const {
    const double chance = row_scale[u] * weight * ONE;
    for (int j = 0; j < MAX_TARGETS; ++j) {
      const u64 flow = u64(chance * amounts[i64(v) * MAX_TARGETS + j]);
      if (flow != 0) atomicAdd(&residuals[i64(u) * MAX_TARGETS + j], flow);
    }
  }
};

KERNEL seed(i64 count, const int* __restrict__ candidates, const double* __restrict__ absorb,
            u64* residuals) {
  const i64 j = thread_number();
  if (j < count) residuals[i64(candidates[j]) * MAX_TARGETS + j] = u64(absorb[candidates[j]] * ONE);
}

KERNEL take(FRONTIER_PARAMETERS, RULE_PARAMETERS, u64* counters, const u64* previous) {
  take_touched(FRONTIER, !previous, previous ? i64(previous[TOUCHED]) : n, counters, RULE);
}

KERNEL push(FRONTIER_PARAMETERS, RULE_PARAMETERS, u64* counters) {
  spread(FRONTIER, counters, RULE);
}

KERNEL rounds(FRONTIER_PARAMETERS, RULE_PARAMETERS, u64* counters, u64* totals, i64 budget) {
  small_rounds(FRONTIER, counters, totals, budget, RULE);
}

// For each target, the dot product of the forward residual and all that has been pushed. Two checks
// follow: for each target a sum that the pushes leave equal to its absorb * x, and the greatest
// ratio of a reverse residual to absorb. A null `rhs` stands for all ones.
KERNEL correct(i64 n, const double* __restrict__ r, const double* __restrict__ x,
               const double* __restrict__ rhs, const double* __restrict__ absorb,
               const u64* __restrict__ residuals, const double* __restrict__ pushed,
               double* partials, unsigned* arrivals, double* out) {
  double sums[2 * MAX_TARGETS + 1] = {};
#pragma unroll 1
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const double net_inflow = (rhs ? rhs[v] : 1.0) - r[v];
    double most = 0;
#pragma unroll
    for (int j = 0; j < MAX_TARGETS; ++j) {
      const double left = residuals[v * MAX_TARGETS + j] * (1 / ONE);
      sums[j] += r[v] * pushed[v * MAX_TARGETS + j];
      sums[MAX_TARGETS + j] += net_inflow * pushed[v * MAX_TARGETS + j] + x[v] * left;
      most = Greater()(most, left);
    }
    sums[2 * MAX_TARGETS] = Greater()(sums[2 * MAX_TARGETS], most / absorb[v]);
  }
  grid_reduce<2 * MAX_TARGETS + 1, 2 * MAX_TARGETS>(sums, partials, arrivals, out);
}
