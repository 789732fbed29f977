"""What the window is shown of the instrument, in memory that two processes share."""

import ctypes
from multiprocessing.sharedctypes import RawArray

import numpy as np

PICTURE_SIDE = 128  # cells: a mesh of any size is resampled to this
MAX_SHOWN_TOUCHES = 32

_LAYOUT = np.dtype(
    [
        ("motion", np.float32, (PICTURE_SIDE, PICTURE_SIDE)),  # the head's velocity; about 1 after a hard stroke
        ("force", np.float32, (PICTURE_SIDE, PICTURE_SIDE)),  # the force matrix, 0 to 1; row 0 is the far edge
        ("touches", np.float32, (MAX_SHOWN_TOUCHES, 4)),  # x, y, force, radius; force 0 in unused rows
        ("peak", np.float32, (2,)),  # left and right output level since the last picture, 0 to 1
        ("aspect", np.float32),  # the head's width over its height; the pictures span the head's bounding box
        ("round", np.bool_),  # else rectangular
        ("preset", "U64"),
        ("status", "U160"),  # one line on the audio device and the inputs
    ],
    align=True,
)


class Snapshot:
    """One writer, one reader and no lock: a torn picture is harmless, and a frozen window must not stop the sound.

    Pass it to a process as that is spawned. The system frees the memory when both have ended.
    """

    def __init__(self) -> None:
        self._memory = RawArray(ctypes.c_byte, _LAYOUT.itemsize)

    @property
    def fields(self) -> np.ndarray[tuple[()], np.dtype[np.void]]:
        """A view of the memory, indexed by the names of the layout."""
        return np.ndarray((), _LAYOUT, buffer=memoryview(self._memory))
