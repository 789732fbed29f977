// The OpenGL prelude of the mesh. mesh/gpu/source.py adds the version and the constants, and resolves the includes.
// It is compiled once for each KERNEL and number of THREADS.

layout(local_size_x = THREADS) in;

layout(std430, binding = 0) restrict readonly buffer Plan { int plan[]; };
layout(std430, binding = 1) restrict buffer Head { int head[]; };
layout(std430, binding = 2) restrict buffer Work { int work[]; };
layout(std430, binding = 3) restrict writeonly buffer Reply { int reply[]; };
layout(std140, binding = 0) uniform Batch { ivec4 settings[(BATCH_WORDS + 3) / 4]; };  // the start of the plan
uniform int argument;
shared float board[BOARD_WORDS];

#define FUNCTION
#define UNROLL
#define THREAD int(gl_LocalInvocationID.x)
#define GROUP_X int(gl_WorkGroupID.x)
#define GROUP_Y int(gl_WorkGroupID.y)
#define BARRIER() memoryBarrierShared(); barrier()
#define SETTING(field) settings[(field) / 4][(field) % 4]
#define AS_FLOAT(word) intBitsToFloat(word)
#define AS_WORD(value) floatBitsToInt(value)

#include "mesh_physics.inc"
#include "mesh_draw.inc"
#include "mesh_advance.inc"
#include "mesh_air.inc"

void main() {
    KERNEL(argument);
}
