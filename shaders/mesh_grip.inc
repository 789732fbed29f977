// Finds the mean grip at every update in a batch. Grip does not depend on motion, so this is done before any step.

// Right only in thread 0. The order is fixed, so that the same take always gives the same samples.
FUNCTION float group_sum(float value) {
    board[THREAD] = value;
    BARRIER();
    float sum = 0.0f;
    if (THREAD < SUM_LANES) {
        for (int i = THREAD; i < GROUP_THREADS; i += SUM_LANES) sum += board[i];
        board[GROUP_THREADS + THREAD] = sum;
    }
    BARRIER();
    if (THREAD == 0) {
        for (int i = 1; i < SUM_LANES; i++) sum += board[GROUP_THREADS + i];
    }
    return sum;
}

FUNCTION void weigh(int unused) {
    int start = GROUP_X * GROUP_THREADS * STRIP + THREAD;
    bool is_kept = plan[SETTING(BATCH_STAGES) + STAGE_KEEPS_FORCE] != 0;
    Touch touches[STRIP];
    UNROLL for (int i = 0; i < STRIP; i++) {
        int cell = start + i * GROUP_THREADS;
        touches[i] = load_touch(SETTING(BATCH_FIRST_SIDE), cell, is_kept && cell < CELLS);
    }
    for (int index = 0; index < SETTING(BATCH_EVENT_COUNT); index++) {
        Event event = load_event(EVENT_AT(index));
        if (event.is_press) {
            UNROLL for (int i = 0; i < STRIP; i++) {
                int cell = start + i * GROUP_THREADS;
                touches[i] = pressed(touches[i], event, cell, cell < CELLS);
            }
        } else {
            float sum = 0.0f;
            UNROLL for (int i = 0; i < STRIP; i++) {
                sum += touches[i].grip;
                touches[i] = gripped(touches[i], event);
            }
            sum = group_sum(sum);
            if (THREAD == 0) WORK(WORK_SUMS + event.place * MAX_SUMS + GROUP_X) = AS_WORD(sum);
        }
    }
}

FUNCTION void total(int sums) {
    int count = GROUP_X < SETTING(BATCH_GRIP_COUNT) ? sums : 0;
    float sum = 0.0f;
    for (int i = THREAD; i < count; i += GROUP_THREADS) sum += AS_FLOAT(WORK(WORK_SUMS + GROUP_X * MAX_SUMS + i));
    sum = group_sum(sum);
    if (THREAD == 0) WORK(WORK_WEIGHTS + GROUP_X) = AS_WORD(sum / float(CELLS));
}
