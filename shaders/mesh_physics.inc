// What happens at one junction, in the language that GLSL and CUDA share. mesh/scheme.py has the equations.
// Every buffer holds 32-bit words, laid out by mesh/gpu/layout.py. Products are fused by hand, so that a compiler that
// copies a loop rounds alike in each copy.

#define PLANNED(at) AS_FLOAT(plan[at])
#define AMOUNT(field) AS_FLOAT(SETTING(field))
#define FIXED(at) AS_FLOAT(FIXED_WORD(at))
#define WORK(at) work[SETTING(BATCH_WORK) + (at)]
#define REPLY(at) reply[SETTING(BATCH_REPLY) + (at)]
#define EVENT_AT(index) (SETTING(BATCH_EVENTS) + (index) * EVENT_WORDS)
#define ROWS SETTING(BATCH_ROWS)
#define COLUMNS SETTING(BATCH_COLUMNS)
#define CELLS SETTING(BATCH_CELLS)

// The force on a junction is target + a ramp + b lag, where only the scalars a and b change between presses.
struct Touch {
    float target, ramp, lag, grip;
};

// A press or an update of the grip. `left`, `behind` and `fade` weigh ramp and lag at that moment.
struct Event {
    bool is_press;
    int place;
    float left, behind, fade;
};

// What the whole head does in a step, under a hand of some weight.
struct Skin {
    float pull, carry, drag, loss, pin, rim_loss;
};

// What the grip does to one junction's step.
struct Hold {
    float keep, back;
};

FUNCTION float load_cell(int side, int plane, int cell, bool is_there) {
    float value = 0.0f;
    if (is_there) value = AS_FLOAT(STATE(side + plane * CELLS + cell));
    return value;
}

FUNCTION void store_cell(int side, int plane, int cell, float value) {
    SET_STATE(side + plane * CELLS + cell, AS_WORD(value));
}

FUNCTION Touch load_touch(int side, int cell, bool is_there) {
    Touch touch;
    touch.target = load_cell(side, PLANE_TARGET, cell, is_there);
    touch.ramp = load_cell(side, PLANE_RAMP, cell, is_there);
    touch.lag = load_cell(side, PLANE_LAG, cell, is_there);
    touch.grip = load_cell(side, PLANE_GRIP, cell, is_there);
    return touch;
}

FUNCTION void store_touch(int side, int cell, Touch touch) {
    store_cell(side, PLANE_TARGET, cell, touch.target);
    store_cell(side, PLANE_RAMP, cell, touch.ramp);
    store_cell(side, PLANE_LAG, cell, touch.lag);
    store_cell(side, PLANE_GRIP, cell, touch.grip);
}

FUNCTION Event load_event(int at) {
    Event event;
    event.is_press = plan[at + EVENT_IS_PRESS] != 0;
    event.place = plan[at + EVENT_PLACE];
    event.left = PLANNED(at + EVENT_LEFT);
    event.behind = PLANNED(at + EVENT_BEHIND);
    event.fade = PLANNED(at + EVENT_FADE);
    return event;
}

// A new ramp starts from wherever the last one had got to.
FUNCTION Touch pressed(Touch touch, Event event, int cell, bool is_there) {
    float target = 0.0f;
    if (is_there && event.place != NOWHERE) target = AS_FLOAT(WORK(event.place + cell));
    touch.lag = fma(event.behind, touch.ramp, event.fade * touch.lag);
    touch.ramp = fma(event.left, touch.ramp, touch.target - target);
    touch.target = target;
    return touch;
}

FUNCTION Touch gripped(Touch touch, Event event) {
    float force = fma(event.fade, touch.lag, touch.target);
    force = fma(event.left, touch.ramp, force);
    touch.grip = min(fma(AMOUNT(BATCH_GRIP_RATE), force - touch.grip, touch.grip), force);
    return touch;
}

FUNCTION float steeply(float ratio) {
    float power = 1.0f;
    UNROLL for (int i = 0; i < WEIGHT_EXPONENT; i++) power *= ratio;
    return power;
}

FUNCTION Skin skin_under(float weight, float swell) {
    float heavy = steeply(weight * (1.0f / PALM_WEIGHT));
    float brake = AMOUNT(BATCH_TOUCH_LOSS) * PALM_LOSS_SHARE * heavy / (1.0f + heavy);
    Skin skin;
    float leaning = min(weight * (1.0f / HEEL_WEIGHT), 1.0f), tension = AMOUNT(BATCH_TENSION);
    float stiffness = fma(fma(AMOUNT(BATCH_HEEL), leaning, swell), tension, tension + AMOUNT(BATCH_VISCOSITY));
    skin.pull = stiffness * (1.0f / 6.0f);
    skin.rim_loss = AMOUNT(BATCH_RIM_LOSS) / (1.0f + brake);
    skin.carry = AMOUNT(BATCH_CARRY);
    if (brake > 0.0f) {  // a GPU may divide by 1 inexactly, which would change the decay
        skin.pull = skin.pull / (1.0f + brake);
        skin.carry = (skin.carry - brake) / (1.0f + brake);
    }
    skin.drag = -AMOUNT(BATCH_VISCOSITY) / stiffness;
    skin.loss = AMOUNT(BATCH_TOUCH_LOSS);
    skin.pin = AMOUNT(BATCH_TOUCH_PIN) / (1.0f + steeply(weight * (1.0f / FINGER_WEIGHT)));
    return skin;
}

FUNCTION Hold hold_of(Skin skin, float grip) {
    float loss = skin.loss * grip, pin = skin.pin * grip * grip;
    float load = 1.0f + loss + pin;
    Hold hold;
    hold.keep = load == 1.0f ? 1.0f : 1.0f / load;
    hold.back = (loss - pin) * hold.keep;
    return hold;
}

// Tension and viscosity share one Laplacian, which is taken of this.
FUNCTION float tautness(Skin skin, float now, float before) {
    return fma(skin.drag, before, now);
}

// Six times the Laplacian is [1 4 1] across, then [1 4 1] down, plus the junction's own weight times itself.
FUNCTION float one_four_one(float first, float middle, float last) {
    return fma(4.0f, middle, first + last);
}

FUNCTION float coasted(Skin skin, float now, float before, float laplacian) {
    return fma(skin.pull, laplacian, fma(skin.carry, now - before, now));
}

FUNCTION float held(Hold hold, Touch touch, float ramp_push, float lag_push, float after, float before) {
    return fma(hold.keep, fma(lag_push, touch.lag, fma(ramp_push, touch.ramp, after)), hold.back * before);
}
