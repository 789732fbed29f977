"""Shares each job of a pass between the thread that advances a head and its helpers, through a board of counters.

Jobs are numbered. The advancing thread posts one and works on the first band. Each helper claims its own band, and the
advancing thread then claims and works on any that are left. So it waits only for a band that is being worked on.
"""

from drumsurface.core.atomics import atomic_load, atomic_max, atomic_store, call_sleep, spin
from drumsurface.core.compiling import ZERO, inlined_tight
from drumsurface.mesh.cpu.planes import MOST_BANDS, Indices

LINE_WORDS = 16  # counters that different threads write lie this far apart, in different cache lines
SPINS_BEFORE_NAPS = 10_000  # a few tenths of a millisecond, by when the other thread has probably lost its core
SPINS_PER_NAP = 100
MOST_IDLE_NAPS = 1000  # after which a helper that was never dismissed leaves by itself

# The board's first line. Helpers stay while SHIFT is what it was when they were called.
POSTED, JOB, SHIFT, NAP_FUNCTION, NAP_ARGUMENT, MOST_NAPS = range(6)
CLAIMED, DONE = range(2)  # in each later line: the number of the last job claimed and done on that band
BOARD_WORDS = MOST_BANDS * LINE_WORDS
NO_JOB = -1


@inlined_tight
def _wait_a_moment(board: Indices, spins: int) -> bool:
    """Returns whether it gave up its core."""
    spin()
    is_nap = spins > SPINS_BEFORE_NAPS and spins % SPINS_PER_NAP == 0
    if is_nap:
        call_sleep(board[NAP_FUNCTION], board[NAP_ARGUMENT])
    return is_nap


@inlined_tight
def post(board: Indices, job: int) -> None:
    board[JOB] = job
    atomic_store(board, POSTED, board[POSTED] + 1)


@inlined_tight
def claim(board: Indices, band: int, number: int) -> bool:
    return bool(atomic_max(board, band * LINE_WORDS + CLAIMED, number) < number)


@inlined_tight
def mark_done(board: Indices, band: int, number: int) -> None:
    atomic_store(board, band * LINE_WORDS + DONE, number)


@inlined_tight
def wait_for_bands(board: Indices, bands: int) -> bool:
    """Returns False if a helper has stalled."""
    spins = naps = ZERO
    for band in range(1, bands):
        while atomic_load(board, band * LINE_WORDS + DONE) != board[POSTED]:
            spins += 1
            naps += _wait_a_moment(board, spins)
            if naps > board[MOST_NAPS]:
                return False
    return True


@inlined_tight
def wait_for_job(board: Indices, shift: int, last: int) -> int:
    """Returns the number of a job after `last`, or NO_JOB once the helper is no longer wanted."""
    spins = naps = ZERO
    while naps < MOST_IDLE_NAPS:
        number: int = atomic_load(board, POSTED)
        if atomic_load(board, SHIFT) != shift:  # read second, so that a job of a later shift is never taken
            break
        if number != last:
            return number
        spins += 1
        naps += _wait_a_moment(board, spins)
    return NO_JOB
