"""What the host and the kernels agree on: sizes, and the records in the four buffers. All count 32-bit words.

plan    the host's orders: a slot with a BATCH for each batch, then the tables that those point to
head    one engine's counters and geometry, and two sides that take turns to hold its state
work    for each batch, its sums and force matrices
reply   for each batch, a REPLY, each mark's velocity at each step, the kicks, and perhaps a picture

Only `head` belongs to an engine. The others belong to the device, so a long set list costs little memory.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import MAX_IMAGE_SIDE
from drumsurface.mesh import low_modes
from drumsurface.mesh.engine import WATCH_INTERVAL_STEPS
from drumsurface.mesh.head import MODES

Words = NDArray[np.int32]
WORD_BYTES = 4
NOWHERE = -1

STRIP = 8  # junctions to a thread
TILES = (16, 32, 64)  # sides; a grid that fits none is cut into tiles of the largest
MAX_TILE = TILES[-1]
HALO = 8  # a multiple of STRIP, so that a strip is wholly in the halo or out of it
BOARD_SIDE = MAX_TILE + 2
GROUP_THREADS = 256  # in every kernel but `advance`
SUM_LANES = 16
MAX_CELLS = 1040 * 1024  # a rectangle's rows can round to a few over 1024
PICTURE_SIDE = 128
MODE_SLOTS = 16  # a tile's threads are dealt into so many teams, of which each mode has one
PROFILE_BUNCH = 8  # the profiles whose sums fit on the board together
BOARD_WORDS = max(BOARD_SIDE**2, (PROFILE_BUNCH + 1) * MAX_TILE**2 // STRIP + PROFILE_BUNCH * MAX_TILE)
MAX_BATCHES = 8  # in one submission
SLOT_WORDS = 64  # OpenGL may ask that a uniform block start at a multiple of 256 bytes

# The most in one batch. These also keep every thread far under llvmpipe's limit of 65,535 turns of all its loops.
MAX_STEPS = 2048
MAX_JUNCTION_STEPS = 2**29  # so that even a weak GPU ends a batch well before Windows resets it, at 2 s
MAX_GRIPS = 512
MAX_PRESSES = 256
MAX_ROUNDS = 8  # passes in one press
MAX_PASS_DISCS = 256
MAX_MARKS = 256
MAX_KICKS = MAX_STEPS // low_modes.FEWEST_KICK_STEPS + 1
MAX_STAGES = MAX_KICKS + 8
MAX_STAGE_KICKS = 32
MAX_POLLS = 16384  # of a counter, before a group gives up its task: some milliseconds
MAX_SUMS = -(-MAX_CELLS // (GROUP_THREADS * STRIP))
INPUT_WORDS = MAX_IMAGE_SIDE**2 + 2**16  # images and discs
MATRIX_WORDS = 2**24  # force matrices


def _record(integers: str, floats: str = "", **nested: np.dtype[Any]) -> np.dtype[Any]:
    numbers = [(name, np.int32) for name in integers.split()] + [(name, np.float32) for name in floats.split()]
    return np.dtype([*numbers, *nested.items()])


BATCH = _record(
    "rows columns cells tile tiles_down tiles_across padded_rows modes rank kick_steps "
    "folds uneven profiles amounts progress memories shares first_side "  # places in `head`
    "stages events marks ramps pushes inputs passes table "  # places in `plan`
    "work reply reply_kicks reply_picture "  # the last two count from the start of the batch's own reply
    "receipt is_touched picture_rows picture_columns stage_count step_count event_count grip_count mark_count "
    "kick_phase first_kick",  # a kick's number is the phase plus its step, over `kick_steps`
    "tension viscosity carry touch_loss touch_pin grip_rate heel rim_loss speed_ratio",
)
# The steps that a tile takes without hearing from the others. One that `needs_all` waits for every tile to reach it.
STAGE = _record(
    "first_step stop_step first_event stop_event source target keeps_motion keeps_air keeps_force "
    "last_watch may_rest watch needs_all"
)
# A press, whose place is its matrix in `work`, or an update of the grip, whose place is its number in the batch.
EVENT = _record("step is_press place", "left behind fade")
MARK = _record("row column previous is_last pushes")
AXIS = _record("first stop", "origin stride")
PASS = _record("base drawn disc_count discs image image_rows image_columns lines unfolded", across=AXIS, down=AXIS)
DISC = _record("", "row column radius force")
VERDICT = _record("moving lost")  # the number of the last watch that found it so, which spares clearing them
# `stills` says of each watch with a stage after it whether it stilled the head.
REPLY = _record("receipt tasks_left is_stilled", stills=np.dtype((np.int32, MAX_STEPS // WATCH_INTERVAL_STEPS)))
RECORDS = {
    "BATCH": BATCH,
    "STAGE": STAGE,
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
# The planes of a side.
PLANE_NOW, PLANE_BEFORE, PLANE_TARGET, PLANE_RAMP, PLANE_LAG, PLANE_GRIP, PLANES = range(7)
# What each tile remembers: the air's memory, then the mean grip.
MEMORY_WEIGHT, MEMORY_WORDS = low_modes.MEMORY, low_modes.MEMORY + 1
# The shared arrays beside the board. `air` begins with the air's memory.
SHARED_AMPLITUDES, SHARED_KICKS, SHARED_ENERGIES, SHARED_AIR_WORDS = range(
    MEMORY_WORDS, MEMORY_WORDS + 4 * MODES, MODES
)
NOTE_STAGE, NOTE_TILE, NOTE_TILE_X, NOTE_TILE_Y, NOTE_IS_BARRED, NOTE_LAST_MARKS = range(6)
NOTE_WORDS = NOTE_LAST_MARKS + MAX_TILE**2 // STRIP


def words(record: np.dtype[Any]) -> int:
    return record.itemsize // WORD_BYTES


def offset_of(record: np.dtype[Any], field: str) -> int:
    assert record.fields
    return int(record.fields[field][1]) // WORD_BYTES


def aligned(count: int) -> int:
    return count + -count % ALIGNMENT_WORDS


ALIGNMENT_WORDS = 32  # a warp's load then takes one cache line
HEAD_TICKETS, HEAD_FINISHED, HEAD_STALLS, HEAD_VERDICTS = range(4)
HEAD_CENTRES = ALIGNMENT_WORDS
WORK_WEIGHTS = 0
WORK_SUMS = WORK_WEIGHTS + MAX_GRIPS
WORK_MATRICES = WORK_SUMS + MAX_GRIPS * MAX_SUMS

WORK_CAPACITY = WORK_MATRICES + MATRIX_WORDS
REPLY_CAPACITY = words(REPLY) + MAX_MARKS * MAX_STEPS + MAX_KICKS * MODES + PICTURE_SIDE**2
PLAN_CAPACITY = (
    MAX_BATCHES * SLOT_WORDS
    + MAX_STAGES * words(STAGE)
    + (MAX_GRIPS + MAX_PRESSES) * words(EVENT)
    + MAX_MARKS * words(MARK)
    + (2 + MAX_MARKS) * MAX_STEPS
    + MAX_ROUNDS * MAX_PRESSES * words(PASS)
    + low_modes.ROWS * MODES
    + INPUT_WORDS
)
