// The OpenGL prelude of the mesh. mesh/gpu/source.py adds the version and the constants, and resolves the includes.
// It is compiled once for each KERNEL and number of THREADS.

layout(local_size_x = THREADS) in;

layout(std430, binding = 0) restrict readonly buffer Plan { int plan[]; };
layout(std430, binding = 1) coherent buffer Head { int head[]; };  // groups hand it on within a launch
layout(std430, binding = 2) restrict buffer Work { int work[]; };
layout(std430, binding = 3) restrict writeonly buffer Reply { int reply[]; };
// These are the head's buffer again, for the parts that never change and may therefore be cached.
layout(std430, binding = 4) readonly buffer Fixed { int fixed_words[]; };
layout(std430, binding = 5) readonly buffer FixedFours { vec4 fixed_fours[]; };
layout(std140, binding = 0) uniform Batch { ivec4 settings[(BATCH_WORDS + 3) / 4]; };  // a slot of the plan
uniform int argument;
shared float board[BOARD_WORDS];
shared float air[SHARED_AIR_WORDS];
shared int notes[NOTE_WORDS];

#define FUNCTION
#define UNROLL
#define THREAD int(gl_LocalInvocationID.x)
#define GROUP_X int(gl_WorkGroupID.x)
#define GROUP_Y int(gl_WorkGroupID.y)
#define BARRIER() memoryBarrierShared(); barrier()
#define FENCE() memoryBarrierBuffer()
#define SETTING(field) settings[(field) / 4][(field) % 4]
#define STATE(at) head[at]
#define SET_STATE(at, word) head[at] = (word)
#define ATOMIC_ADD(at, amount) atomicAdd(head[at], amount)
#define POLL(at) atomicOr(head[at], 0)
#define FIXED_WORD(at) fixed_words[at]
#define FIXED_FOUR(at) fixed_fours[(at) >> 2]
#define FOUR_FLOATS vec4
#define DIVIDE(top, bottom) ((top) / (bottom))
#define AS_FLOAT(word) intBitsToFloat(word)
#define AS_WORD(value) floatBitsToInt(value)

#include "mesh_physics.inc"
#include "mesh_draw.inc"
#include "mesh_grip.inc"
#include "mesh_order.inc"
#include "mesh_tile.inc"
#include "mesh_air.inc"
#include "mesh_advance.inc"

void main() {
    KERNEL(argument);
}
