// What every kernel shares. The backend joins the headers into each source, and defines
//   OFFSET (int or long long), REAL (the sweeps' precision), WEIGHTED (0 or 1)
// and the sizes that the host must agree on; see gpuopinion/backends/cuda/sources.py.
//
// Every block has BLOCK threads. Scalar parameters are 64 bits wide, and sums are added in a fixed
// order or as integers, so a run repeats bit for bit. All 32 lanes take part in every warp
// operation, so a loop round one runs while any lane has work.

typedef OFFSET offset;
typedef REAL real;
typedef long long i64;
typedef unsigned long long u64;

// Sweeps in float64 need twice the registers.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, sizeof(real) == 8 ? 2 : 4)
#define DEVICE __device__ __forceinline__

constexpr int WARP = 32;
[[maybe_unused]] constexpr int WARPS = BLOCK / WARP;
constexpr unsigned ALL_LANES = 0xffffffffu;

DEVICE int lane() { return threadIdx.x % WARP; }
DEVICE int warp() { return threadIdx.x / WARP; }
DEVICE i64 thread_number() { return i64(blockIdx.x) * BLOCK + threadIdx.x; }
DEVICE i64 thread_count() { return i64(gridDim.x) * BLOCK; }

// `count`, rounded up so that whole warps leave a loop together.
DEVICE i64 whole_warps(i64 count) { return (count + WARP - 1) / WARP * WARP; }

template <class T> DEVICE T magnitude(T value) { return value < 0 ? -value : value; }

struct Add {
  template <class T> DEVICE T operator()(T a, T b) const { return a + b; }
};
struct Greater {
  template <class T> DEVICE T operator()(T a, T b) const { return b > a ? b : a; }
};
struct AddOrGreater {
  bool adds;
  DEVICE double operator()(double a, double b) const { return adds ? a + b : Greater()(a, b); }
};

// Every lane gets the result.
template <class T, class Join> DEVICE T warp_reduce(T value, Join join) {
  for (int step = WARP / 2; step > 0; step /= 2)
    value = join(value, __shfl_xor_sync(ALL_LANES, value, step));
  return value;
}

// Every thread gets the result. A second call needs a barrier before it.
template <class T, class Join> DEVICE T block_reduce(T value, Join join) {
  __shared__ T of_warp[WARPS];
  value = warp_reduce(value, join);
  if (lane() == 0) of_warp[warp()] = value;
  __syncthreads();
  value = of_warp[0];
  for (int other = 1; other < WARPS; ++other) value = join(value, of_warp[other]);
  return value;
}

// The sum of the values of the threads before this one. It has a barrier. Call it once in a kernel.
DEVICE unsigned block_exclusive_sum(unsigned value) {
  __shared__ unsigned of_warp[WARPS];
  unsigned inclusive = value;
  for (int step = 1; step < WARP; step *= 2) {
    const unsigned earlier = __shfl_up_sync(ALL_LANES, inclusive, step);
    if (lane() >= step) inclusive += earlier;
  }
  if (lane() == WARP - 1) of_warp[warp()] = inclusive;
  __syncthreads();
  for (int other = 0; other < warp(); ++other) inclusive += of_warp[other];
  return inclusive - value;
}

// Writes a value that another block will read with __ldcg, once `arrives_last` is true there.
DEVICE void publish(double* address, double value) {
  *address = value;
  __threadfence();
}

// True in the last of `expected` blocks to call. The count wraps round to 0 for the next launch.
DEVICE bool arrives_last(unsigned* arrivals, unsigned expected) {
  __shared__ bool last;
  __syncthreads();
  if (threadIdx.x == 0) {
    last = atomicInc(arrivals, expected - 1) == expected - 1;
    __threadfence();
  }
  __syncthreads();
  return last;
}

// Reduces N values over the grid into `out`: the first SUMS are added, and of the rest, none of
// which is negative, the greatest is kept. `partials` has room for N a block. The values share
// their barriers, and in the last block each has a warp.
template <int N, int SUMS, class T>
DEVICE void grid_reduce(const T (&values)[N], double* partials, unsigned* arrivals,
                        double* out) {
  __shared__ T by_warp[N][WARPS];
#pragma unroll
  for (int j = 0; j < N; ++j) {
    const T total = j < SUMS ? warp_reduce(values[j], Add()) : warp_reduce(values[j], Greater());
    if (lane() == 0) by_warp[j][warp()] = total;
  }
  __syncthreads();  // before the warps are joined
  if (const int j = threadIdx.x; j < N) {
    double total = 0;
    for (int other = 0; other < WARPS; ++other)
      total = AddOrGreater{j < SUMS}(total, by_warp[j][other]);
    publish(&partials[j * gridDim.x + blockIdx.x], total);
  }
  if (!arrives_last(arrivals, gridDim.x)) return;
  for (int j = warp(); j < N; j += WARPS) {
    const AddOrGreater join{j < SUMS};
    double total = 0;
    for (unsigned block = lane(); block < gridDim.x; block += WARP)
      total = join(total, __ldcg(&partials[j * gridDim.x + block]));
    total = warp_reduce(total, join);
    if (lane() == 0) out[j] = total;
  }
}

// A place in a list for each lane that wants one, with one atomic for the warp.
DEVICE i64 reserve(bool wanted, u64* length) {
  unsigned wanting = __ballot_sync(ALL_LANES, wanted);
  if (wanting == 0) return 0;
  u64 first = 0;
  if (lane() == 0) first = atomicAdd(length, u64(__popc(wanting)));
  return i64(__shfl_sync(ALL_LANES, first, 0)) + __popc(wanting & ((1u << lane()) - 1));
}

// Adds every lane's amount to a counter, with one atomic for the warp.
DEVICE void tally(u64 amount, u64* counter) {
  amount = warp_reduce(amount, Add());
  if (lane() == 0 && amount != 0) atomicAdd(counter, amount);
}

// A sum that keeps what rounding takes from it (Knuth's two-sum).
struct ExactSum {
  double total = 0, lost = 0;
  DEVICE void add(double term) {
    double sum = total + term, absorbed = sum - total;
    lost += (total - (sum - absorbed)) + (term - absorbed);
    total = sum;
  }
  DEVICE double value() const { return total + lost; }
};
