"""The arrays that the network's kernel works on."""

import numpy as np

from drumsurface.voices.network.parts import MAX_AXES

# The rows of the array of cells. SEEN is what the springs act on: the position, led by the internal damping.
# Steps take turns to read one of its two rows and write the other.
POSITION, VELOCITY, SEEN, SEEN_TOO, FREE, PRESENT, DEGREE, PRESS, PRESS_STEP, CELL_ROWS = range(10)
MOTION = (POSITION, VELOCITY, SEEN, SEEN_TOO)

# The columns of the table of movable numbers, in the order of the knobs. Each record below names its row.
TRANSPOSE, DECAY, HARDNESS, TOUCH, PIN, MUTE, PUSH, COLUMNS = range(8)
MASS, TENSION, DAMPING, INTERNAL = range(4)
STRENGTH, SPEED, FREQUENCY = range(3)
LEVEL, PAN = range(2)

KINDS = ("pluck", "strike", "bow", "random", "sine", "square", "triangle", "file", "live")
PLUCK, STRIKE, BOW, RANDOM, SINE, SQUARE, TRIANGLE, FILE, LIVE = range(len(KINDS))


def _record(whole: str, real: str, *more: tuple[str, type, tuple[int]]) -> np.dtype[np.void]:
    fields = [*((name, np.int64) for name in whole.split()), *((name, np.float64) for name in real.split())]
    return np.dtype([*fields, *more], align=True)


STATE = _record("awake clock calm moving steps turn", "step_s peak")
ELEMENT = _record(
    # The pad plays the `rows` by `columns` cells from `face`. The sweep takes whole vectors around them.
    "row axes start face_start face_stop stop face rows columns first_mode stop_mode crowding pressed ramp",
    # `lowest`, `whole` and `impedance` size the excitations: the lowest mode, all its mass, and that of one string.
    # `speeding` is the share by which every velocity grows in the next step, as the pitch glides.
    "count mode hang mass tension internal loss joined share lowest whole impedance pin mute push speeding",
    ("strides", np.int64, (MAX_AXES,)),
)
JOIN = _record("row one other one_element other_element", "tension pull")
DRIVE = _record("row kind cell element on age start stop first length loop seed", "level level_aim phase")
SHOT = _record("kind element cell age width", "size")  # a pluck or a strike; its age is below 0 while it waits
MICROPHONE = _record("row cell heard", "gain left right mean")
