// Philox4x32-10, and one random step. gpuopinion/backends/philox.py says how every backend draws.

constexpr int STOP = -1;

struct Draw {
  u64 stop, pick;  // words (0, 1) and (2, 3)
};

DEVICE Draw philox(u64 seed, u64 id, unsigned step, unsigned attempt) {
  unsigned a = unsigned(id), b = unsigned(id >> 32), c = step, d = attempt;
  unsigned low = unsigned(seed), high = unsigned(seed >> 32);
#pragma unroll
  for (int round = 0; round < 10; ++round) {
    const u64 first = u64(a) * 0xD2511F53u, second = u64(c) * 0xCD9E8D57u;
    a = unsigned(second >> 32) ^ b ^ low;
    c = unsigned(first >> 32) ^ d ^ high;
    b = unsigned(second);
    d = unsigned(first);
    low += 0x9E3779B9u;
    high += 0xBB67AE85u;
  }
  return {u64(a) << 32 | b, u64(c) << 32 | d};
}

// A uniform number under `size`, by Lemire's multiplication with rejection.
DEVICE unsigned below(u64 seed, u64 id, unsigned step, u64 pick, unsigned size) {
  u64 product = (pick >> 32) * size;
  if (unsigned(product) < size) {
    const unsigned least = (0u - size) % size;
    for (unsigned attempt = 1; unsigned(product) < least; ++attempt)
      product = (philox(seed, id, step, attempt).pick >> 32) * size;
  }
  return unsigned(product >> 32);
}

// Where a walk at u goes next, or STOP.
DEVICE int take_step(const offset* __restrict__ offsets, const int* __restrict__ heads,
                     const u64* __restrict__ stop, const u64* __restrict__ cumulative, u64 seed,
                     u64 id, unsigned step, int u) {
  const Draw draw = philox(seed, id, step, 0);
  if (draw.stop <= stop[u]) return STOP;
  i64 arc = offsets[u];
  unsigned size = unsigned(offsets[u + 1] - arc);
  if (WEIGHTED) {
    for (unsigned half = size / 2; half > 0; size -= half, half = size / 2)
      if (cumulative[arc + half - 1] <= draw.pick >> 2) arc += half;
  } else {
    arc += below(seed, id, step, draw.pick, size);
  }
  return heads[arc];
}
