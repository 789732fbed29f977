// The CUDA prelude of the mesh. mesh/gpu/source.py adds the constants, and resolves the includes.

__shared__ float board[BOARD_WORDS];
__shared__ float air[SHARED_AIR_WORDS];
__shared__ int notes[NOTE_WORDS];

#define FUNCTION __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#define THREAD int(threadIdx.x)
#define GROUP_X int(blockIdx.x)
#define GROUP_Y int(blockIdx.y)
#define BARRIER() __syncthreads()
#define FENCE() __threadfence()
#define WAIT_IN_TURNS false
#define SETTING(field) settings[field]
#define STATE(at) __ldcg(&head[at])  // past the multiprocessor's own cache, since groups hand it on within a launch
#define SET_STATE(at, word) head[at] = (word)
#define ATOMIC_ADD(at, amount) atomicAdd(&head[at], amount)
#define POLL(at) (*(volatile int*)&head[at])
#define FIXED_WORD(at) __ldg(&head[at])
#define FIXED_FOUR(at) __ldg((const float4*)&head[at])
#define FOUR_FLOATS float4
#define DIVIDE(top, bottom) __fdividef(top, bottom)
#define AS_FLOAT(word) __int_as_float(word)
#define AS_WORD(value) __float_as_int(value)

// As members, the shared functions see the buffers and the thread's own variables by name, as they do in GLSL.
struct Mesh {
    const int* settings;
    const int* plan;
    int* head;
    int* work;
    int* reply;

#include "mesh_physics.inc"
#include "mesh_draw.inc"
#include "mesh_grip.inc"
#include "mesh_order.inc"
#include "mesh_tile.inc"
#include "mesh_air.inc"
#include "mesh_advance.inc"
};

#define KERNEL(name, threads)                                                                                  \
    extern "C" __global__ void __launch_bounds__(threads, 1) name(                                             \
        const int* __restrict__ plan, int* head, int* __restrict__ work, int* __restrict__ reply,              \
        int slot, int argument) {                                                                              \
        Mesh mesh = {plan + slot * SLOT_WORDS, plan, head, work, reply};                                       \
        mesh.name(argument);                                                                                   \
    }

KERNEL(stretch_across, GROUP_THREADS)
KERNEL(stretch_down, GROUP_THREADS)
KERNEL(fold_and_stamp, GROUP_THREADS)
KERNEL(weigh, GROUP_THREADS)
KERNEL(total, GROUP_THREADS)
KERNEL(advance, MAX_TILE * MAX_TILE / STRIP)
KERNEL(report, GROUP_THREADS)
