// Advances the head through a batch. Neighbours meet on `board`, in shared memory.

#define STOP_STEP plan[OWN_STAGE + STAGE_STOP_STEP]
#define KICK_NUMBER ((SETTING(BATCH_KICK_PHASE) + moment) / SETTING(BATCH_KICK_STEPS))
#define SINCE_KICK ((SETTING(BATCH_KICK_PHASE) + moment) % SETTING(BATCH_KICK_STEPS))
#define IS_KICK_DUE (MODE_COUNT > 0 && SINCE_KICK == 0)

int moment, next_event;  // the step and the event that come next, counted from the start of the batch

FUNCTION float across_at(int spot, float middle) {
    return one_four_one(board[spot - 1], middle, board[spot + 1]);
}

// The air's sums use the whole board, so this is needed after each kick.
FUNCTION void clear_border() {
    if (THREAD < TILE + 2) {
        board[THREAD] = 0.0f;
        board[THREAD + (TILE + 1) * BOARD_SIDE] = 0.0f;
        board[THREAD * BOARD_SIDE] = 0.0f;
        board[THREAD * BOARD_SIDE + TILE + 1] = 0.0f;
    }
}

FUNCTION void take_steps(int until) {
    int spot = (THREAD / TILE * STRIP + 1) * BOARD_SIDE + THREAD % TILE + 1, uneven = SETTING(BATCH_UNEVEN);
    int last_mark = notes[NOTE_LAST_MARKS + THREAD];
    bool is_touched = SETTING(BATCH_IS_TOUCHED) != 0;
    Skin skin = skin_under(air[MEMORY_WEIGHT], air[AIR_SWELL]);
    Hold hold[STRIP];
    UNROLL for (int i = 0; i < STRIP; i++) hold[i] = hold_of(skin, touch[i].grip);

    for (; moment < until; moment++) {
        float taut[STRIP + 1];
        UNROLL for (int i = 0; i < STRIP; i++) {
            taut[i] = tautness(skin, now[i], before[i]);
            board[spot + i * BOARD_SIDE] = taut[i];
        }
        float ramp_push = PLANNED(SETTING(BATCH_RAMPS) + 2 * moment);
        float lag_push = PLANNED(SETTING(BATCH_RAMPS) + 2 * moment + 1);
        BARRIER();
        taut[STRIP] = board[spot + STRIP * BOARD_SIDE];
        float above = across_at(spot - BOARD_SIDE, board[spot - BOARD_SIDE]), level = across_at(spot, taut[0]);
        UNROLL for (int i = 0; i < STRIP; i++) {
            float below = across_at(spot + (i + 1) * BOARD_SIDE, taut[i + 1]);
            float laplacian = fma(centre[i], taut[i], one_four_one(above, level, below));
            float lost = 0.0f;
            if (uneven != 0 && centre[i] < 0.0f) {  // read at each step, since the registers are full
                laplacian *= FIXED(uneven + first_cell + i * COLUMNS);
                lost = skin.rim_loss * FIXED(uneven + CELLS + first_cell + i * COLUMNS);
            }
            float after = fma(lost, before[i] - now[i], coasted(skin, now[i], before[i], laplacian));
            if (is_touched) after = held(hold[i], touch[i], ramp_push, lag_push, after, before[i]);
            before[i] = now[i];
            now[i] = centre[i] < 0.0f ? after : 0.0f;
            above = level;
            level = below;
        }
        for (int mark = last_mark; mark != NOWHERE; mark = plan[MARK_AT(mark) + MARK_PREVIOUS]) {
            int marked = plan[MARK_AT(mark) + MARK_ROW] % STRIP, signal = plan[MARK_AT(mark) + MARK_PUSHES];
            float push = 0.0f, heard = 0.0f;
            if (signal != NOWHERE) push = PLANNED(SETTING(BATCH_PUSHES) + signal * SETTING(BATCH_STEP_COUNT) + moment);
            UNROLL for (int i = 0; i < STRIP; i++) {
                if (i == marked && centre[i] < 0.0f) {
                    now[i] = fma(push, hold[i].keep, now[i]);
                    heard = now[i];
                }
            }
            if (owns_strip) REPLY(REPLY_WORDS + mark * SETTING(BATCH_STEP_COUNT) + moment) = AS_WORD(heard);
        }
        BARRIER();
    }
}

FUNCTION void take_event() {
    Event event = load_event(EVENT_AT(next_event));
    recall_targets();
    if (event.is_press) {
        last_press = next_event;
        int length_in_grid = OWN_LENGTH;
        UNROLL for (int i = 0; i < STRIP; i++) {
            touch[i] = pressed(touch[i], event, first_cell + i * COLUMNS, i < length_in_grid);
        }
    } else {
        UNROLL for (int i = 0; i < STRIP; i++) touch[i] = gripped(touch[i], event);
        air[MEMORY_WEIGHT] = AS_FLOAT(WORK(WORK_WEIGHTS + event.place));  // every thread writes the same
    }
    next_event++;
}

// Takes the steps before `stop`, and the events among them.
FUNCTION void play_until(int stop) {
    bool has_event = true;
    if (moment < stop) clear_border();
    while (has_event) {
        int until = stop + 1;
        if (next_event < plan[OWN_STAGE + STAGE_STOP_EVENT]) until = plan[EVENT_AT(next_event) + EVENT_STEP];
        has_event = until <= stop;
        if (moment < min(until, stop)) take_steps(min(until, stop));
        if (has_event) take_event();
    }
}

// On a head of several tiles, a kick always begins a stage. A single tile kicks itself as often as it must.
FUNCTION void play_stage() {
    moment = plan[OWN_STAGE + STAGE_FIRST_STEP];
    next_event = plan[OWN_STAGE + STAGE_FIRST_EVENT];
    if (IS_KICK_DUE && moment < STOP_STEP) gather(KICK_NUMBER);
    do {
        if (IS_KICK_DUE && moment < STOP_STEP) {
            couple(KICK_NUMBER);
            apply_kicks();
        }
        play_until(MODE_COUNT > 0 ? min(STOP_STEP, moment - SINCE_KICK + SETTING(BATCH_KICK_STEPS)) : STOP_STEP);
        if (IS_KICK_DUE) measure(KICK_NUMBER);
    } while (moment < STOP_STEP);
}

FUNCTION void advance(int unused) {
    notes[NOTE_LAST_MARKS + THREAD] = NOWHERE;
    take_task();
    find_marks();
    if (await_turn()) {
        load_tile();
        if (TILE_NUMBER == 0 && THREAD == 0 && plan[OWN_STAGE + STAGE_LAST_WATCH] != 0) {
            REPLY(REPLY_STILLS + plan[OWN_STAGE + STAGE_FIRST_STEP] / WATCH_INTERVAL_STEPS) = keeps_motion ? 0 : 1;
        }
        play_stage();
        store_tile();
        finish_task();
    }
}

// Completes the reply, from the record of a stage that would come next. The receipt shows that the device is at work.
FUNCTION void report(int unused) {
    int following = STAGE_AT(SETTING(BATCH_STAGE_COUNT)), pixel = GROUP_X * GROUP_THREADS + THREAD;
    int rows = SETTING(BATCH_PICTURE_ROWS), columns = SETTING(BATCH_PICTURE_COLUMNS), tasks_left = 0;
    if (GROUP_X == 0) tasks_left = reset_tickets();
    if (pixel == 0) {
        REPLY(REPLY_RECEIPT) = SETTING(BATCH_RECEIPT);
        REPLY(REPLY_TASKS_LEFT) = tasks_left;
        REPLY(REPLY_IS_STILLED) = is_stilled(following) ? 1 : 0;
    }
    if (pixel < rows * columns) {
        int down = (2 * (pixel / columns) + 1) * ROWS / (2 * rows);
        int across = (2 * (pixel % columns) + 1) * COLUMNS / (2 * columns);
        float value = load_cell(plan[following + STAGE_SOURCE], PLANE_NOW, down * COLUMNS + across, true);
        REPLY(SETTING(BATCH_REPLY_PICTURE) + pixel) = AS_WORD(value);
    }
}
