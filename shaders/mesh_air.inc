// Measures the lowest modes before a launch, and works out their kicks. mesh/low_modes.py has the equations.

#define TABLE(row, column) PLANNED(SETTING(BATCH_TABLE) + (row) * AIR_MODES + (column))
#define REMEMBER(index, value) head[HEAD_MEMORY + (index)] = AS_WORD(value)

// Each group sums one stretch of the head for one mode.
FUNCTION void project(int launch) {
    int first = GROUP_X * GROUP_THREADS * STRIP + THREAD;
    float sum = 0.0f;
    UNROLL for (int i = 0; i < STRIP; i++) {
        int cell = first + i * GROUP_THREADS;
        float now = load_cell(plan[launch + LAUNCH_SOURCE], PLANE_NOW, cell, cell < CELLS);
        sum = fma(load_cell(SETTING(BATCH_SHAPES), GROUP_Y, cell, cell < CELLS), now, sum);
    }
    sum = group_sum(sum);
    if (THREAD == 0) work[WORK_PROJECTIONS + GROUP_Y * MAX_SUMS + GROUP_X] = AS_WORD(sum);
}

FUNCTION void couple(int launch) {
    int modes = SETTING(BATCH_MODES);
    bool keeps_motion = plan[launch + LAUNCH_KEEPS_MOTION] != 0 && !is_stilled(launch);
    if (THREAD < modes) {
        float amplitude = 0.0f;
        for (int i = 0; keeps_motion && i * GROUP_THREADS * STRIP < CELLS; i++) {
            amplitude += AS_FLOAT(work[WORK_PROJECTIONS + THREAD * MAX_SUMS + i]);
        }
        board[THREAD] = amplitude;
    }
    BARRIER();
    if (THREAD != 0) return;
    for (int index = 0; !keeps_motion && index < AIR_MEMORY; index++) REMEMBER(index, 0.0f);
    float volume = 0.0f, energy = 0.0f, port = REMEMBERED(AIR_PORT), swell = REMEMBERED(AIR_SWELL);
    for (int mode = 0; mode < modes; mode++) volume = fma(TABLE(AIR_VOLUME, mode), board[mode], volume);
    float squeeze = volume - port;
    for (int mode = 0; mode < modes; mode++) {
        float now = board[mode], last = REMEMBERED(mode);
        energy += TABLE(AIR_ENERGY, mode) * (now * now + last * last) + TABLE(AIR_ENERGY_CROSS, mode) * now * last;
        float kick = TABLE(AIR_BY_NOW, mode) * now + TABLE(AIR_BY_LAST, mode) * last;
        work[WORK_KICKS + mode] = AS_WORD(kick - TABLE(AIR_SPRING, mode) * squeeze);
        REMEMBER(mode, now);
    }
    float speed = TABLE(AIR_WHOLE, AIR_PORT_CARRY) * (port - REMEMBERED(AIR_PORT_BEFORE));
    REMEMBER(AIR_PORT, port + (speed + TABLE(AIR_WHOLE, AIR_PORT_PULL) * squeeze));
    REMEMBER(AIR_PORT_BEFORE, port);
    energy = min(energy, TABLE(AIR_WHOLE, AIR_SWELL_LIMIT));
    REMEMBER(AIR_SWELL, fma(TABLE(AIR_WHOLE, AIR_SWELL_RATE), energy - swell, swell));
}
