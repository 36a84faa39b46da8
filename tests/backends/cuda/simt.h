// Enough of CUDA C++ to compile the kernels, unchanged, for the CPU. simt.cpp runs them.
#pragma once

namespace simt {
typedef unsigned long long word;
struct Index { unsigned x; };
enum Exchange { SHUFFLE, BALLOT };
enum Atomic { ADD, MAX, EXCHANGE, INCREMENT };

unsigned thread();
unsigned block();
unsigned blocks();
void barrier(int line);
word exchange(Exchange kind, unsigned mask, word value, int lane, int line);
word atomic(Atomic kind, void* address, int size, word operand);
void fence();
double load_published(const double* address);

template <class T> T shuffle(unsigned mask, T value, int lane, int line) {
  word bits = 0;
  __builtin_memcpy(&bits, &value, sizeof value);
  bits = exchange(SHUFFLE, mask, bits, lane, line);
  __builtin_memcpy(&value, &bits, sizeof value);
  return value;
}

// A kernel's parameters as NumPy's type strings, with * for a pointer.
template <class T> struct Name;
template <> struct Name<int> { static constexpr char text[] = "i4"; };
template <> struct Name<unsigned> { static constexpr char text[] = "u4"; };
template <> struct Name<long long> { static constexpr char text[] = "i8"; };
template <> struct Name<word> { static constexpr char text[] = "u8"; };
template <> struct Name<float> { static constexpr char text[] = "f4"; };
template <> struct Name<double> { static constexpr char text[] = "f8"; };
template <class T> struct Name<const T> : Name<T> {};
template <class T> struct Name<T*> : Name<T> {};
template <class T> constexpr char mark = ' ';
template <class T> constexpr char mark<T*> = '*';

template <class... P> __attribute__((no_sanitize_thread)) void describe(void (*)(P...), char* out) {
  ((*out++ = Name<P>::text[0], *out++ = Name<P>::text[1], *out++ = mark<P>, *out++ = ' '), ...);
}

template <int...> struct Places {};
template <class... P, int... I>
__attribute__((no_sanitize_thread)) void call(void (*kernel)(P...), void** arguments, Places<I...>) {
  kernel(*static_cast<P*>(arguments[I])...);
}
template <class... P> void call(void (*kernel)(P...), void** arguments) {
  call(kernel, arguments, Places<__integer_pack(int(sizeof...(P)))...>());
}
}  // namespace simt

#ifndef SIMT_RUNTIME
#define SIMT_EXPORT(kernel)                                                         \
  extern "C" void describe_##kernel(char* out) { simt::describe(kernel, out); }     \
  extern "C" void call_##kernel(void** arguments) { simt::call(kernel, arguments); }

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static
#define threadIdx (simt::Index{simt::thread()})
#define blockIdx (simt::Index{simt::block()})
#define gridDim (simt::Index{simt::blocks()})
#define __syncthreads() simt::barrier(__LINE__)
#define __threadfence() simt::fence()
#define __ldcg(address) simt::load_published(address)
#define __shfl_sync(mask, value, lane) simt::shuffle(mask, value, lane, __LINE__)
#define __shfl_xor_sync(mask, value, bits) \
  simt::shuffle(mask, value, simt::thread() % 32 ^ (bits), __LINE__)
// A lane with no source keeps its own value.
#define __shfl_up_sync(mask, value, delta) \
  simt::shuffle(mask, value, simt::thread() % 32 - (simt::thread() % 32 >= unsigned(delta)) * (delta), __LINE__)
#define __ballot_sync(mask, vote) unsigned(simt::exchange(simt::BALLOT, mask, bool(vote), 0, __LINE__))
#define __any_sync(mask, vote) (__ballot_sync(mask, vote) != 0)
#define __ffs __builtin_ffs
#define __popc __builtin_popcount
#define fabs __builtin_fabs
#define sqrt __builtin_sqrt
#define __double2ll_rn __builtin_llrint
#define __double_as_longlong(value) __builtin_bit_cast(long long, double(value))
#define __longlong_as_double(value) __builtin_bit_cast(double, (long long)(value))

// Only the overloads that CUDA has.
#define SIMT_ATOMIC(name, kind, T) \
  inline T name(T* address, T value) { return T(simt::atomic(simt::kind, address, sizeof(T), value)); }
SIMT_ATOMIC(atomicAdd, ADD, int)
SIMT_ATOMIC(atomicAdd, ADD, unsigned)
SIMT_ATOMIC(atomicAdd, ADD, simt::word)
SIMT_ATOMIC(atomicMax, MAX, simt::word)
SIMT_ATOMIC(atomicExch, EXCHANGE, int)
SIMT_ATOMIC(atomicInc, INCREMENT, unsigned)

// The linker's marks round this module's constants, and round its shared memory.
extern "C" __attribute__((visibility("hidden"))) char __ehdr_start[], __bss_start[], _end[];
extern "C" __attribute__((no_sanitize_thread)) void simt_spans(char** out) {
  out[0] = __ehdr_start, out[1] = out[2] = __bss_start, out[3] = _end;
}
#endif
