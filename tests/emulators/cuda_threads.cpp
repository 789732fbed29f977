// Runs CUDA source on the CPU. cupy.py defines SOURCE, a file to include unchanged, and EXPORTS, its kernels.
//
// Each thread is a fiber that runs alone from one barrier to the next, in an order that the caller picks. So a missing
// barrier, or one block reading what another writes, changes the result with the order.

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

enum Order { FORWARD, BACKWARD, SHUFFLED };
enum Status { SUCCESS, BAD_ARGUMENTS, BAD_SIZE, DIVERGED };
constexpr int MAX_THREADS = 1024, STACK_BYTES = 32 * 1024 + 64;  // staggered across the cache's sets

struct Fiber {
    jmp_buf place;
    bool is_started, is_done;
};
static Fiber fibers[MAX_THREADS];
alignas(64) static char stacks[MAX_THREADS][STACK_BYTES];
static jmp_buf scheduler;
static void (*body)(void**);
static void** arguments;

static struct { unsigned x, y; } threadIdx, blockIdx;
static unsigned groups_started;

// Unlike swapcontext, these jumps make no system call.
__attribute__((noinline)) static void __syncthreads() {
    if (!_setjmp(fibers[threadIdx.x].place)) _longjmp(scheduler, 1);
}

static float __int_as_float(int word) { return __builtin_bit_cast(float, word); }
static int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
static float min(float a, float b) { return a < b || b != b ? a : b; }
static float max(float a, float b) { return a > b || b != b ? a : b; }
static int min(int a, int b) { return a < b ? a : b; }
static int max(int a, int b) { return a > b ? a : b; }
struct alignas(16) float4 { float x, y, z, w; };
template <typename Value> static Value __ldg(const Value* at) { return *at; }
static int __ldcg(const int* at) { return *at; }
static int atomicAdd(int* at, int amount) { return std::exchange(*at, *at + amount); }
static void __threadfence() {}
static float __fdividef(float top, float bottom) { return top / bottom; }
using std::abs, std::ceil, std::floor, std::fma, std::sqrt;

#define __global__
#define __device__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)
#define __shared__ __attribute__((section("shared_memory"), used))
extern char __start_shared_memory[], __stop_shared_memory[];

#include SOURCE

static void live() {
    for (;;) {
        body(arguments);
        fibers[threadIdx.x].is_done = true;
        __syncthreads();
    }
}

__attribute__((noinline)) static void resume(int thread) {
    threadIdx.x = thread;
    if (_setjmp(scheduler)) return;
    Fiber& fiber = fibers[threadIdx.x];
    if (fiber.is_started) _longjmp(fiber.place, 1);
    fiber.is_started = true;
    static ucontext_t start;
    getcontext(&start);
    start.uc_stack.ss_sp = stacks[threadIdx.x];
    start.uc_stack.ss_size = STACK_BYTES;
    makecontext(&start, live, 0);
    setcontext(&start);
}

static std::vector<int> in_order(int count, int order) {
    static std::minstd_rand random;
    std::vector<int> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 0);
    if (order == BACKWARD) std::reverse(numbers.begin(), numbers.end());
    if (order == SHUFFLED) std::shuffle(numbers.begin(), numbers.end(), random);
    return numbers;
}

static int run(int across, int down, int threads, int order) {
    std::vector<int> turns = in_order(threads, order);
    for (int block : in_order(across * down, order)) {
        groups_started++;
        blockIdx = {unsigned(block % across), unsigned(block / across)};
        std::memset(__start_shared_memory, 0xff, __stop_shared_memory - __start_shared_memory);  // NaN
        for (int done = 0; done < threads;) {
            for (int thread : turns) {
                fibers[thread].is_done = false;
                resume(thread);
                done += fibers[thread].is_done;
            }
            if (done && done < threads) {  // some wait at a barrier that the others will never reach
                for (Fiber& fiber : fibers) fiber.is_started = false;
                return DIVERGED;
            }
        }
    }
    return SUCCESS;
}

template <typename... Parameters, size_t... Index>
static void call(void (*kernel)(Parameters...), void** values, std::index_sequence<Index...>) {
    kernel(*static_cast<Parameters*>(values[Index])...);
}

template <typename... Parameters>
static std::vector<int> widths_of(void (*)(Parameters...)) {
    return {sizeof(Parameters)...};
}

template <typename... Parameters>
static auto indices_of(void (*)(Parameters...)) {
    return std::index_sequence_for<Parameters...>();
}

#define EXPORT(name, most_threads)                                                                                 \
    extern "C" int launch_##name(int across, int down, int threads, int order, int count, int* widths, void** values) { \
        if (std::vector<int>(widths, widths + count) != widths_of(name)) return BAD_ARGUMENTS;                     \
        if (threads > min(most_threads, MAX_THREADS)) return BAD_SIZE;                                             \
        body = [](void** values) { call(name, values, indices_of(name)); };                                        \
        arguments = values;                                                                                        \
        return run(across, down, threads, order);                                                                  \
    }

EXPORTS

extern "C" int shared_bytes() { return __stop_shared_memory - __start_shared_memory; }
