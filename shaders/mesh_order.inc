// Orders the work inside one launch of `advance`, which takes a whole block. A task is one stage of one tile.
//
// Each group takes the next ticket, and with it the next task. It waits until the tiles around it have finished the
// stage before. Those tasks have lower tickets, so groups that are already running hold them, and the wait is short.
// No API promises that, so a group that waits too long gives up, and the host launches again for what is left.

#define TILE_COUNT (SETTING(BATCH_TILES_ACROSS) * SETTING(BATCH_TILES_DOWN))
#define TASK_COUNT (SETTING(BATCH_STAGE_COUNT) * TILE_COUNT)
#define STAGE_AT(number) (SETTING(BATCH_STAGES) + (number) * STAGE_WORDS)
#define PROGRESS_AT(index) (SETTING(BATCH_PROGRESS) + (index))  // how many stages a tile has finished
#define OWN_COUNTER 4  // the first nine counters are those of the tiles in a square around this one
#define TOTAL_COUNTER 9
#define COUNTERS 10

// The task is kept in shared memory, because the steps need every register.
#define STAGE_NUMBER notes[NOTE_STAGE]
#define TILE_NUMBER notes[NOTE_TILE]
#define TILE_X notes[NOTE_TILE_X]
#define TILE_Y notes[NOTE_TILE_Y]
#define OWN_STAGE STAGE_AT(STAGE_NUMBER)

FUNCTION void take_task() {
    if (THREAD == 0) {
        int ticket = ATOMIC_ADD(HEAD_TICKETS, 1), index = ticket % TILE_COUNT;
        STAGE_NUMBER = ticket / TILE_COUNT;
        TILE_NUMBER = index;
        TILE_X = index % SETTING(BATCH_TILES_ACROSS);
        TILE_Y = index / SETTING(BATCH_TILES_ACROSS);
        notes[NOTE_IS_BARRED] = 0;
    }
    BARRIER();
}

// Returns false if the wait was too long, or if an earlier launch has done the task.
FUNCTION bool await_turn() {
    int counter = THREAD % COUNTERS;
    int across = min(max(TILE_X + counter % 3 - 1, 0), SETTING(BATCH_TILES_ACROSS) - 1);
    int down = min(max(TILE_Y + counter / 3 - 1, 0), SETTING(BATCH_TILES_DOWN) - 1);
    int at = PROGRESS_AT(down * SETTING(BATCH_TILES_ACROSS) + across), wanted = STAGE_NUMBER, seen = 0;
    if (counter == TOTAL_COUNTER) {
        at = HEAD_FINISHED;
        wanted = plan[OWN_STAGE + STAGE_NEEDS_ALL] != 0 ? STAGE_NUMBER * TILE_COUNT : 0;
    }
    if (THREAD < COUNTERS || WAIT_IN_TURNS) {
        seen = POLL(at);
        for (int polls = 0; seen < wanted && polls < MAX_POLLS && POLL(HEAD_STALLS) == 0; polls++) seen = POLL(at);
    }
    if (WAIT_IN_TURNS) {  // a software renderer runs the threads one after another, so their waits add up
        BARRIER();
        seen = POLL(at);
    }
    if (THREAD < COUNTERS) {
        if (seen < wanted) ATOMIC_ADD(HEAD_STALLS, 1);
        if (seen < wanted || (counter == OWN_COUNTER && seen > wanted)) notes[NOTE_IS_BARRED] = 1;
    }
    FENCE();
    BARRIER();
    return notes[NOTE_IS_BARRED] == 0;
}

FUNCTION void finish_task() {
    FENCE();
    BARRIER();
    if (THREAD < 2) ATOMIC_ADD(THREAD == 0 ? PROGRESS_AT(TILE_NUMBER) : HEAD_FINISHED, 1);
}

// One group calls this after each launch. Returns how many tasks are left.
FUNCTION int reset_tickets() {
    int left = TASK_COUNT - STATE(HEAD_FINISHED);
    BARRIER();
    for (int index = THREAD; left == 0 && index < TILE_COUNT; index += GROUP_THREADS) SET_STATE(PROGRESS_AT(index), 0);
    if (THREAD == 0) {
        SET_STATE(HEAD_TICKETS, 0);
        SET_STATE(HEAD_STALLS, 0);
        if (left == 0) SET_STATE(HEAD_FINISHED, 0);
    }
    return left;
}
