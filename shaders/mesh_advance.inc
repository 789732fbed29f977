// Advances the head. A group takes a square tile, and a thread keeps a strip of STRIP junctions, one below another, in
// registers for the whole launch. Neighbours meet on `board`, in shared memory. Each step spoils one more ring at a
// tile's edge, so tiles overlap by a HALO as deep as the steps in a launch, and read one side of `head` to write the other.

#define EVENT_AT(index) (SETTING(BATCH_EVENTS) + (index) * EVENT_WORDS)
#define MARK_AT(index) (SETTING(BATCH_MARKS) + (index) * MARK_WORDS)
#define REMEMBERED(index) AS_FLOAT(head[HEAD_MEMORY + (index)])
#define VERDICT_AT(watch) (HEAD_VERDICTS + (watch) % 2 * VERDICT_WORDS)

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

// Grip does not depend on motion, so its mean at every update in the batch can be found before any step is taken.
FUNCTION void weigh(int launch) {
    int first = GROUP_X * GROUP_THREADS * STRIP + THREAD;
    bool is_kept = plan[launch + LAUNCH_KEEPS_FORCE] != 0;
    Touch touch[STRIP];
    UNROLL for (int i = 0; i < STRIP; i++) {
        int cell = first + i * GROUP_THREADS;
        touch[i] = load_touch(plan[launch + LAUNCH_SOURCE], cell, is_kept && cell < CELLS);
    }
    for (int index = 0; index < SETTING(BATCH_EVENT_COUNT); index++) {
        Event event = load_event(EVENT_AT(index));
        if (event.is_press) {
            UNROLL for (int i = 0; i < STRIP; i++) {
                int cell = first + i * GROUP_THREADS;
                touch[i] = pressed(touch[i], event, cell, cell < CELLS);
            }
        } else {
            float sum = 0.0f;
            UNROLL for (int i = 0; i < STRIP; i++) {
                sum += touch[i].grip;
                touch[i] = gripped(touch[i], event);
            }
            sum = group_sum(sum);
            if (THREAD == 0) work[WORK_SUMS + event.place * MAX_SUMS + GROUP_X] = AS_WORD(sum);
        }
    }
}

FUNCTION void total(int sums) {
    float sum = 0.0f;
    for (int i = THREAD; i < sums; i += GROUP_THREADS) sum += AS_FLOAT(work[WORK_SUMS + GROUP_X * MAX_SUMS + i]);
    sum = group_sum(sum);
    if (THREAD == 0) work[WORK_WEIGHTS + GROUP_X] = AS_WORD(sum / float(CELLS));
}

// Whether the launch before found the head silent, or holding NaN or a runaway.
FUNCTION bool is_stilled(int launch) {
    int watch = plan[launch + LAUNCH_LAST_WATCH];
    if (watch == 0) return false;
    bool is_silent = head[VERDICT_AT(watch) + VERDICT_MOVING] != watch;
    return head[VERDICT_AT(watch) + VERDICT_LOST] == watch || (is_silent && plan[launch + LAUNCH_MAY_REST] != 0);
}

// As a word, which orders as the size does and puts NaN above all. GLSL need not compare NaN rightly.
FUNCTION int size_of(float value) {
    return AS_WORD(value) & 0x7fffffff;
}

FUNCTION bool is_owned(int place, int tile, int tiles) {
    return (place >= HALO || tile == 0) && (place < MAX_TILE - HALO || tile == tiles - 1);
}

FUNCTION float across_at(int spot, float middle) {
    return one_four_one(board[spot - 1], middle, board[spot + 1]);
}

FUNCTION float kick_at(int cell) {
    float kick = 0.0f;
    for (int mode = 0; mode < SETTING(BATCH_MODES); mode++) {
        kick = fma(AS_FLOAT(work[WORK_KICKS + mode]), load_cell(SETTING(BATCH_SHAPES), mode, cell, true), kick);
    }
    return SETTING(BATCH_UNEVEN) != 0 ? kick * load_cell(SETTING(BATCH_UNEVEN), 0, cell, true) : kick;
}

FUNCTION void advance(int launch) {
    int tile = SETTING(BATCH_TILE), x = THREAD % tile, y = THREAD / tile * STRIP;
    int column = GROUP_X * (MAX_TILE - 2 * HALO) + x, row = GROUP_Y * (MAX_TILE - 2 * HALO) + y;
    int first = row * COLUMNS + column, spot = (y + 1) * BOARD_SIDE + x + 1;
    int length_in_grid = column < COLUMNS ? ROWS - row : 0;
    bool owns = is_owned(x, GROUP_X, SETTING(BATCH_TILES_ACROSS)) && is_owned(y, GROUP_Y, SETTING(BATCH_TILES_DOWN));
    bool is_touched = SETTING(BATCH_IS_TOUCHED) != 0;

    int source = plan[launch + LAUNCH_SOURCE];
    bool keeps_motion = plan[launch + LAUNCH_KEEPS_MOTION] != 0 && !is_stilled(launch);
    bool keeps_force = plan[launch + LAUNCH_KEEPS_FORCE] != 0;
    float weight = load_cell(source, PLANE_WEIGHT, 0, keeps_force);
    bool is_kicked = plan[launch + LAUNCH_KICKS] != 0;
    float swell = SETTING(BATCH_MODES) > 0 && (keeps_motion || is_kicked) ? REMEMBERED(AIR_SWELL) : 0.0f;
    int uneven = SETTING(BATCH_UNEVEN);
    // The pitch may have glided since the last batch, and each mode keeps its amplitude.
    float speed_ratio = plan[launch + LAUNCH_FIRST_STEP] == 0 ? AMOUNT(BATCH_SPEED_RATIO) : 1.0f;
    float now[STRIP], before[STRIP], centre[STRIP];
    Touch touch[STRIP];
    UNROLL for (int i = 0; i < STRIP; i++) {
        int cell = first + i * COLUMNS;
        centre[i] = load_cell(HEAD_CENTRES, 0, cell, i < length_in_grid);  // 0 off the head
        now[i] = load_cell(source, PLANE_NOW, cell, keeps_motion && i < length_in_grid);
        before[i] = load_cell(source, PLANE_BEFORE, cell, keeps_motion && i < length_in_grid);
        touch[i] = load_touch(source, cell, keeps_force && i < length_in_grid);
        if (speed_ratio != 1.0f) before[i] = fma(speed_ratio, before[i] - now[i], now[i]);
        if (is_kicked && i < length_in_grid) before[i] -= kick_at(cell);
    }
    if (THREAD < tile + 2) {
        board[THREAD] = 0.0f;
        board[THREAD + (tile + 1) * BOARD_SIDE] = 0.0f;
        board[THREAD * BOARD_SIDE] = 0.0f;
        board[THREAD * BOARD_SIDE + tile + 1] = 0.0f;
    }
    int last_mark = NOWHERE;  // a mark is a junction that is struck or heard; those in one strip are chained
    for (int mark = 0; mark < SETTING(BATCH_MARK_COUNT); mark++) {
        if (length_in_grid > 0 && plan[MARK_AT(mark) + MARK_STRIP] == first) last_mark = mark;
    }

    int moment = plan[launch + LAUNCH_FIRST_STEP], stop_event = plan[launch + LAUNCH_STOP_EVENT];
    for (int index = plan[launch + LAUNCH_FIRST_EVENT]; index <= stop_event; index++) {
        int until = plan[index < stop_event ? EVENT_AT(index) + EVENT_STEP : launch + LAUNCH_STOP_STEP];
        Skin skin = skin_under(weight, swell);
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
                    laplacian *= load_cell(uneven, 0, first + i * COLUMNS, true);
                    lost = skin.rim_loss * load_cell(uneven, 1, first + i * COLUMNS, true);
                }
                float after = fma(lost, before[i] - now[i], coasted(skin, now[i], before[i], laplacian));
                if (is_touched) after = held(hold[i], touch[i], ramp_push, lag_push, after, before[i]);
                before[i] = now[i];
                now[i] = centre[i] < 0.0f ? after : 0.0f;
                above = level;
                level = below;
            }
            for (int mark = last_mark; mark != NOWHERE; mark = plan[MARK_AT(mark) + MARK_PREVIOUS]) {
                int signal = mark * SETTING(BATCH_STEP_COUNT) + moment, marked = plan[MARK_AT(mark) + MARK_DEPTH];
                float push = PLANNED(SETTING(BATCH_PUSHES) + signal), heard = 0.0f;
                UNROLL for (int i = 0; i < STRIP; i++) {
                    if (i == marked && centre[i] < 0.0f) {
                        now[i] = fma(push, hold[i].keep, now[i]);
                        heard = now[i];
                    }
                }
                if (owns) reply[REPLY_WORDS + signal] = AS_WORD(heard);
            }
            BARRIER();
        }

        if (index < stop_event) {
            Event event = load_event(EVENT_AT(index));
            if (event.is_press) {
                UNROLL for (int i = 0; i < STRIP; i++) {
                    touch[i] = pressed(touch[i], event, first + i * COLUMNS, i < length_in_grid);
                }
            } else {
                UNROLL for (int i = 0; i < STRIP; i++) touch[i] = gripped(touch[i], event);
                weight = AS_FLOAT(work[WORK_WEIGHTS + event.place]);
            }
        }
    }

    if (row == 0 && column == 0 && !keeps_motion && !is_kicked) {  // no other thread reads them in this launch
        for (int index = 0; index < AIR_MEMORY; index++) head[HEAD_MEMORY + index] = 0;
    }
    int target = plan[launch + LAUNCH_TARGET], largest = 0;
    UNROLL for (int i = 0; i < STRIP; i++) {
        if (owns && i < length_in_grid) {
            int cell = first + i * COLUMNS;
            store_cell(target, PLANE_NOW, cell, now[i]);
            store_cell(target, PLANE_BEFORE, cell, before[i]);
            if (is_touched) store_touch(target, cell, touch[i]);
            largest = max(largest, max(size_of(now[i]), size_of(before[i])));
        }
    }
    if (row == 0 && column == 0) store_cell(target, PLANE_WEIGHT, 0, weight);
    int watch = plan[launch + LAUNCH_WATCH];  // many threads may write it, but all write the same
    if (watch != 0 && largest > size_of(SILENT_VELOCITY)) head[VERDICT_AT(watch) + VERDICT_MOVING] = watch;
    if (watch != 0 && largest > size_of(RUNAWAY_VELOCITY)) head[VERDICT_AT(watch) + VERDICT_LOST] = watch;
}

// Completes the reply, given a launch that would come next. The receipt shows that the device is still at work.
FUNCTION void report(int launch) {
    int pixel = GROUP_X * GROUP_THREADS + THREAD;
    int rows = SETTING(BATCH_PICTURE_ROWS), columns = SETTING(BATCH_PICTURE_COLUMNS);
    if (pixel == 0) {
        reply[REPLY_RECEIPT] = SETTING(BATCH_RECEIPT);
        reply[REPLY_IS_STILLED] = is_stilled(launch) ? 1 : 0;
    }
    if (pixel < rows * columns) {
        int row = (2 * (pixel / columns) + 1) * ROWS / (2 * rows);
        int column = (2 * (pixel % columns) + 1) * COLUMNS / (2 * columns);
        float value = load_cell(plan[launch + LAUNCH_SOURCE], PLANE_NOW, row * COLUMNS + column, true);
        reply[REPLY_WORDS + SETTING(BATCH_MARK_COUNT) * SETTING(BATCH_STEP_COUNT) + pixel] = AS_WORD(value);
    }
}
