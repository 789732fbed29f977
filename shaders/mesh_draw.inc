// Draws force matrices as surface/force_matrix.py does. A pass adds an image, folds the corners onto the rim, then adds
// discs. One launch serves a pass of every press in the batch: GROUP_Y picks the pass, and a thread has one cell.

#define OWN_PASS (SETTING(BATCH_PASSES) + (first_pass + GROUP_Y) * PASS_WORDS)
#define OWN_CELL (GROUP_X * GROUP_THREADS + THREAD)

// The filter that resamples one axis. It interpolates a coarse image linearly, and averages a fine one.
struct Tent {
    float centre, width;
    int first, stop;
};

FUNCTION Tent tent_at(int axis, int index) {
    Tent tent;
    tent.centre = fma(float(index), PLANNED(axis + AXIS_STRIDE), PLANNED(axis + AXIS_ORIGIN));
    tent.width = max(1.0f, PLANNED(axis + AXIS_STRIDE));
    tent.first = max(plan[axis + AXIS_FIRST], int(floor(tent.centre - tent.width)) + 1);
    tent.stop = min(plan[axis + AXIS_STOP], int(ceil(tent.centre + tent.width)));
    return tent;
}

FUNCTION float tent_weight(Tent tent, int index) {
    return tent.width - abs(float(index) - tent.centre);
}

// NaN is taken for no force, or the grip would keep it for ever.
FUNCTION float limited(float force) {
    return force > -1.0f ? min(force, 1.0f) : 0.0f;
}

FUNCTION float drawn_so_far(int own_pass, int cell) {
    int base = plan[own_pass + PASS_BASE];
    float force = 0.0f;
    if (base == BASE_DRAWN) force = AS_FLOAT(WORK(plan[own_pass + PASS_DRAWN] + cell));
    if (base == BASE_TARGET) force = load_cell(SETTING(BATCH_FIRST_SIDE), PLANE_TARGET, cell, true);
    return force;
}

FUNCTION void stretch_across(int first_pass) {
    int own_pass = OWN_PASS, cell = OWN_CELL, row = cell / COLUMNS;
    if (row >= plan[own_pass + PASS_IMAGE_ROWS]) return;
    int line = SETTING(BATCH_INPUTS) + plan[own_pass + PASS_IMAGE] + row * plan[own_pass + PASS_IMAGE_COLUMNS];
    Tent tent = tent_at(own_pass + PASS_ACROSS, cell % COLUMNS);
    float sum = 0.0f, weights = 0.0f;
    for (int column = tent.first; column < tent.stop; column++) {
        sum += tent_weight(tent, column) * PLANNED(line + column);
        weights += tent_weight(tent, column);
    }
    WORK(plan[own_pass + PASS_LINES] + cell) = AS_WORD(weights > 0.0f ? sum / weights : 0.0f);
}

FUNCTION void stretch_down(int first_pass) {
    int own_pass = OWN_PASS, cell = OWN_CELL;
    if (cell >= CELLS || plan[own_pass + PASS_IMAGE_ROWS] == 0) return;
    int column = plan[own_pass + PASS_LINES] + cell % COLUMNS;
    Tent tent = tent_at(own_pass + PASS_DOWN, cell / COLUMNS);
    float sum = 0.0f, weights = 0.0f;
    for (int row = tent.first; row < tent.stop; row++) {
        sum += tent_weight(tent, row) * AS_FLOAT(WORK(column + row * COLUMNS));
        weights += tent_weight(tent, row);
    }
    float force = drawn_so_far(own_pass, cell) + (weights > 0.0f ? sum / weights : 0.0f);
    WORK(plan[own_pass + PASS_UNFOLDED] + cell) = AS_WORD(limited(force));
}

FUNCTION void fold_and_stamp(int first_pass) {
    int own_pass = OWN_PASS, cell = OWN_CELL;
    if (cell >= CELLS) return;
    float force = 0.0f;
    if (plan[own_pass + PASS_IMAGE_ROWS] == 0) {
        force = drawn_so_far(own_pass, cell);
    } else {
        int folds = SETTING(BATCH_FOLDS) + cell, first = FIXED_WORD(folds), stop = FIXED_WORD(folds + 1);
        for (int fold = first; fold < stop; fold++) {
            float folded = AS_FLOAT(WORK(plan[own_pass + PASS_UNFOLDED] + FIXED_WORD(fold)));
            force = fold == first ? folded : max(force, folded);
        }
    }
    float row = float(cell / COLUMNS), column = float(cell % COLUMNS);
    for (int index = 0; index < plan[own_pass + PASS_DISC_COUNT]; index++) {
        int disc = SETTING(BATCH_INPUTS) + plan[own_pass + PASS_DISCS] + index * DISC_WORDS;
        float down = row - PLANNED(disc + DISC_ROW), edge = PLANNED(disc + DISC_RADIUS) + 0.5f;
        if (abs(down) < edge) {
            float across = column - PLANNED(disc + DISC_COLUMN);
            float covered = min(max(edge - sqrt(across * across + down * down), 0.0f), 1.0f);
            force += PLANNED(disc + DISC_FORCE) * covered;
        }
    }
    WORK(plan[own_pass + PASS_DRAWN] + cell) = AS_WORD(limited(force));
}
