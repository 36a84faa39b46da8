// Runs a kernel on the CPU: a fiber for each thread, one block at a time, both in shuffled order.
//
// It fails a launch on a barrier or warp operation that not all its threads reach at one line.
// Kernels built with -fsanitize=thread report each access to the hooks at the end of this file,
// which stand in for that sanitizer's library. So it also fails on a data race (whether or not this
// order of threads would lose an update), on an access outside the kernel's arguments, on a read of
// shared memory that the block has not written, and on __ldcg of a write that was not fenced.
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#define SIMT_RUNTIME
#include "simt.h"

#define UNCHECKED __attribute__((noipa, no_sanitize_address, no_sanitize_undefined))

namespace simt {
namespace {
constexpr int WARP = 32, MOST_THREADS = 1024;
constexpr size_t STACK = 64 << 10;

struct Access {
  uint32_t thread = 0;  // its number in the grid, plus 1
  uint32_t phase = 0;   // counts blocks and barriers
};
struct Shadow {
  uint32_t launch = 0;
  bool fenced = false, atomic = false;
  Access write, read, other_read, first_read;
};
struct Range { uintptr_t start, stop; Shadow* shadow; };

enum State { READY, AT_BARRIER, AT_EXCHANGE, DONE };
struct Fiber {
  void* jump[5];
  State state;
  int line, lane;
  Exchange kind;
  unsigned mask;
  word value, result;
  std::vector<Shadow*> unfenced;
};

Fiber fibers[MOST_THREADS];
char* stacks;
unsigned started, current, block_size, this_block, grid_size;
uint32_t launch_number, phase, block_phase;
void* scheduler[5];
void (*entry)(void**);
void** arguments;
std::vector<Range> ranges;  // shared memory first
std::vector<Shadow> shadows;
uintptr_t constants_start, constants_stop;
char* failure;
bool running;

UNCHECKED void jump_to(void** target) { __builtin_longjmp(target, 1); }
UNCHECKED void switch_to(void** own, void** target) {
  if (!__builtin_setjmp(own)) jump_to(target);
}
void wait(State state) {
  fibers[current].state = state;
  switch_to(fibers[current].jump, scheduler);
}

UNCHECKED void fiber_main() {
  for (;;) {
    wait(DONE);
    entry(arguments);
  }
}
UNCHECKED void start_fiber(ucontext_t* context) {
  static ucontext_t unused;
  if (!__builtin_setjmp(scheduler)) swapcontext(&unused, context);
}
void start_fibers(unsigned count) {
  if (!stacks) stacks = static_cast<char*>(malloc(STACK * MOST_THREADS));
  for (; started < count; ++started) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks + started * STACK;
    context.uc_stack.ss_size = STACK;
    makecontext(&context, fiber_main, 0);
    current = started;
    start_fiber(&context);
  }
}

void report(const char* what, int line = 0) {
  if (!*failure) snprintf(failure, 200, "%s (block %u, thread %u, line %d)", what, this_block, current, line);
}
void fail(const char* what) {  // from inside a fiber, which is never resumed
  report(what);
  wait(DONE);
}

// Completes the warp operation that `first` waits at, if all the lanes that it names are there.
bool complete_exchange(unsigned first, std::vector<unsigned>& ready) {
  Fiber *lanes = &fibers[first / WARP * WARP], &own = fibers[first];
  unsigned votes = 0;
  for (int lane = 0; lane < WARP; ++lane) {
    if (!(own.mask >> lane & 1)) continue;
    const Fiber& other = lanes[lane];
    if (other.state != AT_EXCHANGE || other.line != own.line || other.mask != own.mask) return false;
    votes |= unsigned(other.value != 0) << lane;
  }
  for (int lane = 0; lane < WARP; ++lane) {
    if (!(own.mask >> lane & 1)) continue;
    Fiber& other = lanes[lane];
    other.result = other.kind == BALLOT ? votes : lanes[other.lane].value;
    other.state = READY;
    ready.push_back(&other - fibers);
  }
  return true;
}

void run_block(std::mt19937& random) {
  std::vector<unsigned> ready(block_size);
  std::iota(ready.begin(), ready.end(), 0);
  int waiting[MOST_THREADS / WARP] = {};
  for (unsigned t : ready) fibers[t].state = READY, fibers[t].unfenced.clear();
  block_phase = ++phase;
  while (!*failure) {
    while (!ready.empty() && !*failure) {
      std::swap(ready[uint64_t(random()) * ready.size() >> 32], ready.back());
      current = ready.back();
      ready.pop_back();
      switch_to(scheduler, fibers[current].jump);
      if (fibers[current].state != AT_EXCHANGE) continue;
      int named = __builtin_popcount(fibers[current].mask), &count = waiting[current / WARP];
      if (++count >= named && complete_exchange(current, ready)) count -= named;
    }
    unsigned at_barrier = 0;
    for (current = 0; current < block_size; ++current) {
      const Fiber& fiber = fibers[current];
      if (fiber.state == AT_EXCHANGE) return report("not all named lanes reach a warp operation", fiber.line);
      at_barrier += fiber.state == AT_BARRIER;
    }
    if (!at_barrier) return;
    for (current = 0; current < block_size; ++current) {
      Fiber& fiber = fibers[current];
      if (fiber.state != AT_BARRIER || fiber.line != fibers[0].line)
        return report("not all threads reach a barrier", fiber.line);
      fiber.state = READY;
      ready.push_back(current);
    }
    ++phase;
  }
}

uint32_t own_number() { return this_block * block_size + current + 1; }

// Whether nothing orders an earlier access before this thread's present one.
bool concurrent(Access earlier, bool shared) {
  if (!earlier.thread || earlier.thread == own_number()) return false;
  return earlier.phase >= block_phase ? earlier.phase == phase : !shared;
}

enum Kind { READ, WRITE, ATOMIC, PUBLISHED };

void access(const void* pointer, size_t size, Kind kind) {
  const uintptr_t address = uintptr_t(pointer);
  if (!running || address - uintptr_t(stacks) < STACK * MOST_THREADS) return;
  const Range* range = nullptr;
  for (const Range& each : ranges)
    if (each.start <= address && address + size <= each.stop) { range = &each; break; }
  if (!range) {
    if (kind == READ && constants_start <= address && address < constants_stop) return;
    return fail("an access outside the kernel's arguments");
  }
  const bool shared = range == &ranges[0];
  // Shared memory holds single bytes too; the arguments hold nothing under four.
  Shadow& cell = range->shadow[(address - range->start) / (shared ? 1 : 4)];
  if (cell.launch != launch_number) cell = Shadow{launch_number};
  const Access now{own_number(), phase};
  if (shared && kind != WRITE && cell.write.phase < block_phase)
    return fail("a read of shared memory that this block has not written");
  if (kind == PUBLISHED) {
    if (concurrent(cell.write, shared) && !cell.fenced) fail("__ldcg of a write with no fence before its signal");
    return;
  }
  if (concurrent(cell.write, shared) && !(kind == ATOMIC && cell.atomic)) return fail("a data race with a write");
  if (kind == READ) {
    if (!cell.first_read.thread) cell.first_read = now;
    if (cell.read.thread != now.thread) cell.other_read = cell.read;
    cell.read = now;
    return;
  }
  for (Access read : {cell.read, cell.other_read, cell.first_read})
    if (concurrent(read, shared)) return fail("a data race with a read");
  cell.write = now, cell.atomic = kind == ATOMIC, cell.fenced = false;
  if (kind == WRITE && !shared) fibers[current].unfenced.push_back(&cell);
}

template <class T> word apply(Atomic kind, T* address, T operand) {
  const T old = *address;
  *address = kind == ADD ? old + operand : kind == MAX ? std::max(old, operand)
             : kind == EXCHANGE ? operand : old >= operand ? 0 : old + 1;
  return old;
}
}  // namespace

unsigned thread() { return current; }
unsigned block() { return this_block; }
unsigned blocks() { return grid_size; }

void barrier(int line) {
  fibers[current].line = line;
  wait(AT_BARRIER);
}

word exchange(Exchange kind, unsigned mask, word value, int lane, int line) {
  Fiber& own = fibers[current];
  if (!(mask >> current % WARP & 1) || (kind == SHUFFLE && (lane >= WARP || !(mask >> lane & 1))))
    fail("a warp operation uses a lane that its mask leaves out");
  own.kind = kind, own.mask = mask, own.value = value, own.lane = lane, own.line = line;
  wait(AT_EXCHANGE);
  return own.result;
}

word atomic(Atomic kind, void* address, int size, word operand) {
  access(address, size, ATOMIC);
  fibers[current].unfenced.clear();  // a fence after the signal comes too late
  return size == 4 ? apply(kind, static_cast<uint32_t*>(address), uint32_t(operand))
                   : apply(kind, static_cast<word*>(address), operand);
}

void fence() {
  for (Shadow* cell : fibers[current].unfenced) cell->fenced = true;
  fibers[current].unfenced.clear();
}

double load_published(const double* address) {
  access(address, sizeof *address, PUBLISHED);
  return *address;
}

// `spans` has the start and stop of the module's constants, its shared memory, and then each
// disjoint array; with no spans, accesses are left to AddressSanitizer. A failure is described.
extern "C" void simt_launch(void (*kernel)(void**), void** given, unsigned grid, unsigned threads,
                            const uintptr_t* spans, int span_count, unsigned seed, char* message) {
  entry = kernel, arguments = given, grid_size = grid, block_size = threads, failure = message;
  start_fibers(threads);
  ranges.clear();
  size_t cells = 0;
  for (int i = 1; i < span_count; ++i) cells += (spans[2 * i + 1] - spans[2 * i]) / (i == 1 ? 1 : 4) + 1;
  if (shadows.size() < cells) shadows.resize(cells);
  cells = 0;
  for (int i = 1; i < span_count; ++i) {
    ranges.push_back({spans[2 * i], spans[2 * i + 1], &shadows[cells]});
    cells += (spans[2 * i + 1] - spans[2 * i]) / (i == 1 ? 1 : 4) + 1;
  }
  if (span_count) constants_start = spans[0], constants_stop = spans[1];
  std::mt19937 random(seed);
  std::vector<unsigned> order(grid);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  ++launch_number, phase = 0, running = span_count > 0;
  for (unsigned number : order) {
    this_block = number;
    if (!*failure) run_block(random);
  }
  running = false;
  if (*failure) started = 0;  // their stacks were abandoned in mid-kernel
}

#define HOOKS(size)                                                                     \
  extern "C" void __tsan_read##size(void* address) { access(address, size, READ); }     \
  extern "C" void __tsan_write##size(void* address) { access(address, size, WRITE); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
extern "C" void __tsan_read_range(void* address, size_t size) { access(address, size, READ); }
extern "C" void __tsan_write_range(void* address, size_t size) { access(address, size, WRITE); }
extern "C" void __tsan_init() {}
}  // namespace simt
