// Measures and kicks the lowest modes on the junctions that a tile has in its registers. mesh/low_modes.py has the
// equations. A mode's shape is a sum of profiles down the head, each with an amount for every column, so the sums down
// the columns are shared by all the modes. The order of every sum is fixed.

#define TABLE(line, entry) PLANNED(SETTING(BATCH_TABLE) + (line) * AIR_MODES + (entry))
#define MODE_COUNT SETTING(BATCH_MODES)
#define RANK SETTING(BATCH_RANK)
#define MODE_LANES (TILE_THREADS / MODE_SLOTS)  // the threads that share the sum for one mode
#define COLUMN_SUMS (PROFILE_BUNCH * MAX_TILE * MAX_TILE / STRIP)  // their place on the board, after the strips' sums
#define LANE_SUMS (COLUMN_SUMS + PROFILE_BUNCH * MAX_TILE)
#define PROFILES_AT(profile, down) (SETTING(BATCH_PROFILES) + (profile) * SETTING(BATCH_PADDED_ROWS) + (down) * 4)
#define AMOUNT_OF(mode, profile, across) \
    FIXED(SETTING(BATCH_AMOUNTS) + ((mode) * RANK + (profile)) * COLUMNS + (across))
// Kicks take turns between two tables of the tiles' shares, because a quick tile measures while a slow one still reads.
#define SHARE_AT(kick, mode, index) (SETTING(BATCH_SHARES) + ((kick) % 2 * AIR_MODES + (mode)) * TILE_COUNT + (index))

// Leaves each mode's sum over its lanes among the amplitudes.
FUNCTION void sum_lanes(float value) {
    board[LANE_SUMS + THREAD % MODE_LANES * MODE_SLOTS + THREAD / MODE_LANES] = value;
    BARRIER();
    if (THREAD < MODE_COUNT) {
        float sum = 0.0f;
        for (int lane = 0; lane < MODE_LANES; lane++) sum += board[LANE_SUMS + lane * MODE_SLOTS + THREAD];
        air[SHARED_AMPLITUDES + THREAD] = sum;
    }
    BARRIER();
}

// Finds this tile's share of each mode's amplitude, for the kick of this number.
FUNCTION void measure(int kick) {
    int mode = THREAD / MODE_LANES, uneven = SETTING(BATCH_UNEVEN), row = OWN_ROW;
    int first_x = TILE_X > 0 ? HALO : 0;  // the columns and the strips that this tile owns
    int stop_x = TILE_X < SETTING(BATCH_TILES_ACROSS) - 1 ? MAX_TILE - HALO : COLUMNS - TILE_X * TILE_PITCH;
    bool is_counted = row < ROWS && is_owned(THREAD / TILE * STRIP, TILE_Y, SETTING(BATCH_TILES_DOWN));
    float momentum[STRIP], share = 0.0f;
    UNROLL for (int i = 0; i < STRIP; i++) {
        momentum[i] = now[i];
        if (uneven != 0 && centre[i] < 0.0f) momentum[i] = DIVIDE(now[i], FIXED(uneven + first_cell + i * COLUMNS));
    }
    for (int start = 0; start < RANK; start += PROFILE_BUNCH) {
        int count = min(PROFILE_BUNCH, RANK - start);
        for (int profile = 0; profile < count; profile += 4) {
            float first = 0.0f, second = 0.0f, third = 0.0f, fourth = 0.0f;
            if (is_counted) {
                UNROLL for (int i = 0; i < STRIP; i++) {
                    FOUR_FLOATS four = FIXED_FOUR(PROFILES_AT(start + profile, row + i));
                    first = fma(four.x, momentum[i], first);
                    second = fma(four.y, momentum[i], second);
                    third = fma(four.z, momentum[i], third);
                    fourth = fma(four.w, momentum[i], fourth);
                }
            }
            int at = profile * TILE_THREADS + THREAD;
            board[at] = first;
            board[at + TILE_THREADS] = second;
            board[at + 2 * TILE_THREADS] = third;
            board[at + 3 * TILE_THREADS] = fourth;
        }
        BARRIER();
        for (int profile = THREAD / TILE; profile < count; profile += TILE / STRIP) {
            float sum = 0.0f;
            for (int at = THREAD % TILE; at < TILE_THREADS; at += TILE) sum += board[profile * TILE_THREADS + at];
            board[COLUMN_SUMS + profile * TILE + THREAD % TILE] = sum;
        }
        BARRIER();
        for (int profile = 0; mode < MODE_COUNT && profile < count; profile++) {
            for (int x = first_x + THREAD % MODE_LANES; x < stop_x; x += MODE_LANES) {
                float amount = AMOUNT_OF(mode, start + profile, TILE_X * TILE_PITCH + x);
                share = fma(amount, board[COLUMN_SUMS + profile * TILE + x], share);
            }
        }
    }
    sum_lanes(share);
    if (THREAD < MODE_COUNT) SET_STATE(SHARE_AT(kick, THREAD, TILE_NUMBER), AS_WORD(air[SHARED_AMPLITUDES + THREAD]));
}

// Adds up what every tile measured at the end of the stage before.
FUNCTION void gather(int kick) {
    int mode = THREAD / MODE_LANES, count = keeps_motion && mode < MODE_COUNT ? TILE_COUNT : 0;
    float sum = 0.0f;
    for (int index = THREAD % MODE_LANES; index < count; index += MODE_LANES) {
        sum += AS_FLOAT(STATE(SHARE_AT(kick, mode, index)));
    }
    sum_lanes(sum);
}

// Turns the amplitudes into kicks, as `kicks_for` does. Every tile comes to the same result.
FUNCTION void couple(int kick) {
    float squeeze = 0.0f;
    if (THREAD < MODE_COUNT) {
        float volume = 0.0f, amplitude = air[SHARED_AMPLITUDES + THREAD], last = air[THREAD];
        for (int mode = 0; mode < MODE_COUNT; mode++) {
            volume = fma(TABLE(AIR_VOLUME, mode), air[SHARED_AMPLITUDES + mode], volume);
        }
        squeeze = volume - air[AIR_PORT];
        float size = fma(TABLE(AIR_BY_NOW, THREAD), amplitude, TABLE(AIR_BY_LAST, THREAD) * last);
        size = fma(-TABLE(AIR_SPRING, THREAD), squeeze, size);
        float cross_term = TABLE(AIR_ENERGY_CROSS, THREAD) * amplitude * last;
        float squares = fma(amplitude, amplitude, last * last);
        air[SHARED_ENERGIES + THREAD] = fma(TABLE(AIR_ENERGY, THREAD), squares, cross_term);
        air[SHARED_KICKS + THREAD] = size;
        air[THREAD] = amplitude;
        int place = SETTING(BATCH_REPLY_KICKS) + (kick - SETTING(BATCH_FIRST_KICK)) * AIR_MODES + THREAD;
        if (TILE_NUMBER == 0) REPLY(place) = AS_WORD(size);
    }
    BARRIER();
    if (THREAD == 0) {
        float energy = 0.0f, port = air[AIR_PORT], swell = air[AIR_SWELL];
        for (int mode = 0; mode < MODE_COUNT; mode++) energy += air[SHARED_ENERGIES + mode];
        float speed = TABLE(AIR_WHOLE, AIR_PORT_CARRY) * (port - air[AIR_PORT_BEFORE]);
        air[AIR_PORT] = port + fma(TABLE(AIR_WHOLE, AIR_PORT_PULL), squeeze, speed);
        air[AIR_PORT_BEFORE] = port;
        energy = min(energy, TABLE(AIR_WHOLE, AIR_SWELL_LIMIT));
        air[AIR_SWELL] = fma(TABLE(AIR_WHOLE, AIR_SWELL_RATE), energy - swell, swell);
    }
}

FUNCTION void apply_kicks() {
    int row = OWN_ROW, column = OWN_COLUMN;
    for (int start = 0; start < RANK; start += PROFILE_BUNCH) {
        int count = min(PROFILE_BUNCH, RANK - start);
        for (int profile = THREAD / TILE; profile < count; profile += TILE / STRIP) {
            float sum = 0.0f;
            for (int mode = 0; column < COLUMNS && mode < MODE_COUNT; mode++) {
                sum = fma(air[SHARED_KICKS + mode], AMOUNT_OF(mode, start + profile, column), sum);
            }
            board[profile * TILE + THREAD % TILE] = -sum;
        }
        BARRIER();
        for (int profile = 0; row < ROWS && profile < count; profile += 4) {
            int at = profile * TILE + THREAD % TILE;
            float first = board[at], second = board[at + TILE];
            float third = board[at + 2 * TILE], fourth = board[at + 3 * TILE];
            UNROLL for (int i = 0; i < STRIP; i++) {
                FOUR_FLOATS four = FIXED_FOUR(PROFILES_AT(start + profile, row + i));
                before[i] = fma(four.x, first, fma(four.y, second, fma(four.z, third, fma(four.w, fourth, before[i]))));
            }
        }
        BARRIER();
    }
    UNROLL for (int i = 0; i < STRIP; i++) before[i] = centre[i] < 0.0f ? before[i] : 0.0f;
}
