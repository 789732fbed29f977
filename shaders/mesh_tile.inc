// A tile as its group holds it. Each thread keeps a strip of STRIP junctions, one below another, in registers for a
// whole stage. Each step spoils one more ring at a tile's edge, so tiles overlap by a HALO as deep as the steps in a
// stage, and a stage reads one side of the state and writes the other.

#define TILE SETTING(BATCH_TILE)
#define TILE_THREADS (TILE * TILE / STRIP)
#define TILE_PITCH (MAX_TILE - 2 * HALO)
#define OWN_COLUMN (TILE_X * TILE_PITCH + THREAD % TILE)
#define OWN_ROW (TILE_Y * TILE_PITCH + THREAD / TILE * STRIP)
#define OWN_LENGTH (OWN_COLUMN < COLUMNS ? ROWS - OWN_ROW : 0)  // the strip's junctions past so many are off the grid
#define MARK_AT(index) (SETTING(BATCH_MARKS) + (index) * MARK_WORDS)
#define VERDICT_AT(watch) (HEAD_VERDICTS + (watch) % 2 * VERDICT_WORDS)
#define MEMORY_AT(index) (SETTING(BATCH_MEMORIES) + TILE_NUMBER * MEMORY_WORDS + (index))

int first_cell;  // of this thread's strip
bool owns_strip;  // or else it lies in the halo
bool keeps_motion;
float now[STRIP], before[STRIP], centre[STRIP];
Touch touch[STRIP];
int last_press;  // its event, or NOWHERE if this stage has had none

// Whether the stage before found the head silent, or holding NaN or a runaway.
FUNCTION bool is_stilled(int record) {
    int watch = plan[record + STAGE_LAST_WATCH];
    if (watch == 0) return false;
    bool is_silent = STATE(VERDICT_AT(watch) + VERDICT_MOVING) != watch;
    return STATE(VERDICT_AT(watch) + VERDICT_LOST) == watch || (is_silent && plan[record + STAGE_MAY_REST] != 0);
}

// As a word, which orders as the size does and puts NaN above all. GLSL need not compare NaN rightly.
FUNCTION int size_of(float value) {
    return AS_WORD(value) & 0x7fffffff;
}

FUNCTION bool is_owned(int place, int index, int count) {
    return (place >= HALO || index == 0) && (place < MAX_TILE - HALO || index == count - 1);
}

// A mark is a junction that is struck or heard. Those in one strip are chained, and this notes each chain's end.
FUNCTION void find_marks() {
    for (int mark = THREAD; mark < SETTING(BATCH_MARK_COUNT); mark += TILE_THREADS) {
        int x = plan[MARK_AT(mark) + MARK_COLUMN] - TILE_X * TILE_PITCH;
        int y = plan[MARK_AT(mark) + MARK_ROW] - TILE_Y * TILE_PITCH;
        if (plan[MARK_AT(mark) + MARK_IS_LAST] != 0 && x >= 0 && x < TILE && y >= 0 && y < TILE) {
            notes[NOTE_LAST_MARKS + y / STRIP * TILE + x] = mark;
        }
    }
}

// Every tile keeps its own copy of the mean grip and of the air's memory, so that none waits for another's.
FUNCTION void load_memory(bool keeps_force) {
    if (THREAD < MEMORY_WORDS) {
        bool is_kept = THREAD == MEMORY_WEIGHT ? keeps_force : keeps_motion && plan[OWN_STAGE + STAGE_KEEPS_AIR] != 0;
        air[THREAD] = is_kept ? AS_FLOAT(STATE(MEMORY_AT(THREAD))) : 0.0f;
    }
    BARRIER();
}

// Steps do not use the force's target, so it is read again whenever it is needed, and takes no registers meanwhile.
FUNCTION void recall_targets() {
    int source = plan[OWN_STAGE + STAGE_SOURCE], length_in_grid = OWN_LENGTH, drawn = NOWHERE;
    bool is_kept = last_press == NOWHERE && plan[OWN_STAGE + STAGE_KEEPS_FORCE] != 0;
    if (last_press != NOWHERE) drawn = plan[EVENT_AT(last_press) + EVENT_PLACE];
    UNROLL for (int i = 0; i < STRIP; i++) {
        int cell = first_cell + i * COLUMNS;
        touch[i].target = load_cell(source, PLANE_TARGET, cell, is_kept && i < length_in_grid);
        if (drawn != NOWHERE && i < length_in_grid) touch[i].target = AS_FLOAT(WORK(drawn + cell));
    }
}

FUNCTION void load_tile() {
    last_press = NOWHERE;
    int x = THREAD % TILE, y = THREAD / TILE * STRIP;
    int stage = OWN_STAGE, length_in_grid = OWN_LENGTH;
    first_cell = OWN_ROW * COLUMNS + OWN_COLUMN;
    owns_strip = is_owned(x, TILE_X, SETTING(BATCH_TILES_ACROSS)) && is_owned(y, TILE_Y, SETTING(BATCH_TILES_DOWN));
    keeps_motion = plan[stage + STAGE_KEEPS_MOTION] != 0 && !is_stilled(stage);

    int source = plan[stage + STAGE_SOURCE];
    bool keeps_force = plan[stage + STAGE_KEEPS_FORCE] != 0;
    // The pitch may have glided since the last batch, and each mode keeps its amplitude.
    float speed_ratio = STAGE_NUMBER == 0 ? AMOUNT(BATCH_SPEED_RATIO) : 1.0f;
    UNROLL for (int i = 0; i < STRIP; i++) {
        int cell = first_cell + i * COLUMNS;
        centre[i] = i < length_in_grid ? FIXED(HEAD_CENTRES + cell) : 0.0f;  // 0 off the head
        now[i] = load_cell(source, PLANE_NOW, cell, keeps_motion && i < length_in_grid);
        before[i] = load_cell(source, PLANE_BEFORE, cell, keeps_motion && i < length_in_grid);
        touch[i] = load_touch(source, cell, keeps_force && i < length_in_grid);
    }
    load_memory(keeps_force);
    if (speed_ratio != 1.0f) {
        UNROLL for (int i = 0; i < STRIP; i++) before[i] = fma(speed_ratio, before[i] - now[i], now[i]);
        if (THREAD == 0) air[AIR_PORT_BEFORE] = fma(speed_ratio, air[AIR_PORT_BEFORE] - air[AIR_PORT], air[AIR_PORT]);
    }
}

FUNCTION void store_tile() {
    int target = plan[OWN_STAGE + STAGE_TARGET], length_in_grid = OWN_LENGTH, largest = 0;
    recall_targets();
    UNROLL for (int i = 0; i < STRIP; i++) {
        if (owns_strip && i < length_in_grid) {
            int cell = first_cell + i * COLUMNS;
            store_cell(target, PLANE_NOW, cell, now[i]);
            store_cell(target, PLANE_BEFORE, cell, before[i]);
            if (SETTING(BATCH_IS_TOUCHED) != 0) store_touch(target, cell, touch[i]);
            largest = max(largest, max(size_of(now[i]), size_of(before[i])));
        }
    }
    BARRIER();
    if (THREAD < MEMORY_WORDS) SET_STATE(MEMORY_AT(THREAD), AS_WORD(air[THREAD]));
    int watch = plan[OWN_STAGE + STAGE_WATCH];  // many threads may write it, but all write the same
    if (watch != 0 && largest > size_of(SILENT_VELOCITY)) SET_STATE(VERDICT_AT(watch) + VERDICT_MOVING, watch);
    if (watch != 0 && largest > size_of(RUNAWAY_VELOCITY)) SET_STATE(VERDICT_AT(watch) + VERDICT_LOST, watch);
}
