// The CUDA prelude of the mesh. mesh/gpu/source.py adds the constants, and resolves the includes.

__shared__ float board[BOARD_WORDS];

#define FUNCTION __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#define THREAD int(threadIdx.x)
#define GROUP_X int(blockIdx.x)
#define GROUP_Y int(blockIdx.y)
#define BARRIER() __syncthreads()
#define SETTING(field) plan[field]
#define AS_FLOAT(word) __int_as_float(word)
#define AS_WORD(value) __float_as_int(value)

// As members, the shared functions see the buffers by name, as they do in GLSL.
struct Mesh {
    const int* plan;
    int* head;
    int* work;
    int* reply;

#include "mesh_physics.inc"
#include "mesh_draw.inc"
#include "mesh_advance.inc"
#include "mesh_air.inc"
};

#define KERNEL(name, threads)                                                                                  \
    extern "C" __global__ void __launch_bounds__(threads, 1) name(                                             \
        const int* __restrict__ plan, int* __restrict__ head, int* __restrict__ work, int* __restrict__ reply, \
        int argument) {                                                                                        \
        Mesh mesh = {plan, head, work, reply};                                                                 \
        mesh.name(argument);                                                                                   \
    }

KERNEL(stretch_across, GROUP_THREADS)
KERNEL(stretch_down, GROUP_THREADS)
KERNEL(fold_and_stamp, GROUP_THREADS)
KERNEL(weigh, GROUP_THREADS)
KERNEL(total, GROUP_THREADS)
KERNEL(project, GROUP_THREADS)
KERNEL(couple, GROUP_THREADS)
KERNEL(advance, MAX_TILE * MAX_TILE / STRIP)
KERNEL(report, GROUP_THREADS)
