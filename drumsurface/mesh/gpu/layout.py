"""What the host and the kernels agree on: sizes, and the records in the four buffers. All count 32-bit words.

plan    the host's orders for one batch: a BATCH, then the tables that it points to
head    one engine's geometry, and two sides that take turns to hold its state
work    force matrices and sums, which last only for the batch
reply   a REPLY, each mark's velocity at each step, then perhaps a picture

Only `head` belongs to an engine. The others belong to the device, so a long set list costs little memory.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import MAX_IMAGE_SIDE
from drumsurface.mesh import low_modes
from drumsurface.mesh.head import MODES

Words = NDArray[np.int32]
WORD_BYTES = 4
NOWHERE = -1

STRIP = 8  # junctions to a thread
TILES = (16, 32, 64)  # sides; a grid that fits none is matrix_words with the largest
MAX_TILE = TILES[-1]
HALO = 8  # a multiple of STRIP, so that a strip is wholly in the halo or out of it
BOARD_SIDE = MAX_TILE + 2
GROUP_THREADS = 256  # in every kernel but `advance`
SUM_LANES = 16
MAX_CELLS = 1040 * 1024  # a rectangle's rows can round to a few over 1024
PICTURE_SIDE = 128

# The most in one batch. These also keep every thread far under llvmpipe's limit of 65,535 turns of all its loops.
MAX_STEPS = 2048
MAX_JUNCTION_STEPS = 2**29  # so that even a weak GPU ends a batch well before Windows resets it, at 2 s
MAX_GRIPS = 512
MAX_PRESSES = 256
MAX_ROUNDS = 8  # passes in one press
MAX_PASS_DISCS = 256
MAX_MARKS = 256
MAX_LAUNCHES = MAX_STEPS // low_modes.KICK_STEPS + 8
MAX_SUMS = -(-MAX_CELLS // (GROUP_THREADS * STRIP))
INPUT_WORDS = MAX_IMAGE_SIDE**2 + 2**16  # images and discs
MATRIX_WORDS = 2**24  # force matrices


def _record(integers: str, floats: str = "", **nested: np.dtype[Any]) -> np.dtype[Any]:
    numbers = [(name, np.int32) for name in integers.split()] + [(name, np.float32) for name in floats.split()]
    return np.dtype([*numbers, *nested.items()])


BATCH = _record(
    "rows columns cells tile tiles_down tiles_across folds receipt is_touched first_side picture_rows picture_columns "
    "step_count event_count mark_count events marks ramps pushes inputs modes table uneven shapes",
    "tension viscosity carry touch_loss touch_pin grip_rate heel rim_loss speed_ratio",
)
LAUNCH = _record(
    "first_step stop_step first_event stop_event source target keeps_motion keeps_force last_watch may_rest watch kicks"
)
# A press, whose place is its matrix in `work`, or an update of the grip, whose place is its number in the batch.
EVENT = _record("step is_press place", "left behind fade")
MARK = _record("strip depth previous")
AXIS = _record("first stop", "origin stride")
PASS = _record("base drawn disc_count discs image image_rows image_columns lines unfolded", across=AXIS, down=AXIS)
DISC = _record("", "row column radius force")
VERDICT = _record("moving lost")  # the number of the last watch that found it so, which spares clearing them
REPLY = _record("receipt is_stilled")
RECORDS = {
    "BATCH": BATCH,
    "LAUNCH": LAUNCH,
    "EVENT": EVENT,
    "MARK": MARK,
    "AXIS": AXIS,
    "PASS": PASS,
    "DISC": DISC,
    "VERDICT": VERDICT,
    "REPLY": REPLY,
}

# What a pass draws over: nothing, the pass before, or the batch before.
BASE_BLANK, BASE_DRAWN, BASE_TARGET = range(3)
# The planes of a side. The last is one word.
PLANE_NOW, PLANE_BEFORE, PLANE_TARGET, PLANE_RAMP, PLANE_LAG, PLANE_GRIP, PLANE_WEIGHT = range(7)


def words(record: np.dtype[Any]) -> int:
    return record.itemsize // WORD_BYTES


ALIGNMENT_WORDS = 32  # a warp's load then takes one cache line
HEAD_VERDICTS, HEAD_MEMORY, HEAD_CENTRES = 0, 2 * words(VERDICT), ALIGNMENT_WORDS
WORK_WEIGHTS = 0
WORK_SUMS = WORK_WEIGHTS + MAX_GRIPS
WORK_PROJECTIONS = WORK_SUMS + MAX_GRIPS * MAX_SUMS
WORK_KICKS = WORK_PROJECTIONS + MODES * MAX_SUMS
WORK_MATRICES = WORK_KICKS + ALIGNMENT_WORDS

WORK_CAPACITY = WORK_MATRICES + MATRIX_WORDS
REPLY_CAPACITY = words(REPLY) + MAX_MARKS * MAX_STEPS + PICTURE_SIDE**2
PLAN_CAPACITY = (
    words(BATCH)
    + MAX_LAUNCHES * words(LAUNCH)
    + (MAX_GRIPS + MAX_PRESSES) * words(EVENT)
    + MAX_MARKS * words(MARK)
    + (2 + MAX_MARKS) * MAX_STEPS
    + MAX_ROUNDS * MAX_PRESSES * words(PASS)
    + low_modes.ROWS * MODES
    + INPUT_WORDS
)
