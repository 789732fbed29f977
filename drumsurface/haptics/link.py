"""The numbers that the servo and the coupler share. Each has one writer, and times are on the frames' clock."""

from typing import Any

READINGS = 512  # the newest that are kept
SUMS = 32_768  # samples

(
    # Written by the servo:
    READ,  # how many readings there have been
    PERIOD_S,  # between them
    DELAY_S,  # round the whole loop, as measured
    STIFFNESS_N_M,  # after the passivity bound
    SENT_X_N,
    SENT_Y_N,
    EXCHANGES,
    # by the coupler:
    SUMMED,  # how many samples there have been
    ORIGIN_S,  # the time of the hand that sample 0 answers
    RATE,
    BLOCK_S,
    EPOCH,  # changes whenever the force must start again from nothing
    WANTED_N_M,
    WANTED_N_S_M,
    SMOOTHING_S,  # the delay of the filter on the hand's place
    LEAN_X_N,  # a force that changes slowly
    LEAN_Y_N,
    LEVEL,  # of the vibration, from 0 to 1
    HAND_X,  # the hand as the model feels it, for the window
    HAND_Y,
    HAND_GRIP,
    REED_HZ,  # the pitch of the reed that the handle would blow
    # and by whatever moves the virtual hand:
    AIM_X,
    AIM_Y,
    AIM_GRIP,
    FIRST_READING,
) = range(26)
TIME, X, Y, GRIP, READING = range(5)
FIRST_SUM = FIRST_READING + READINGS * READING  # running sums of the force, so that any mean is one subtraction
SIZE_BYTES = 8 * (FIRST_SUM + SUMS)

Link = Any  # doubles: a memoryview, or an array for a kernel


def open_link(memory: Any = None) -> Link:
    return memoryview(bytearray(SIZE_BYTES) if memory is None else memory).cast("d")


def reading_at(count: int) -> int:
    return FIRST_READING + count % READINGS * READING
