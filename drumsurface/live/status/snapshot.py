"""What the window is shown of the instrument, in memory that two processes share."""

import pickle
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from drumsurface.core.frames import WHOLE_PAD, Floats, Zone
from drumsurface.system.shared_memory import SharedMemory

PICTURE_SIDE = 128  # cells: a mesh of any size is resampled to this, or to half of it if there are many
MAX_FINE_PARTS = 2
MAX_SHOWN_VOICES = 16
MAX_SHOWN_TOUCHES = 64
MAX_LINKS = 8192
RAW_SIDE = 128
AUDIO_FRAMES = 4096
NOTE_BYTES = 1 << 19

_NOTES = ("voices", "set_list", "sliders", "status", "step", "progress", "sounds", "setup")
_CELLS = MAX_SHOWN_VOICES * (PICTURE_SIDE // 2) ** 2
_NOTE_HEADER = struct.Struct("II")  # the length and the checksum of what follows
_LAYOUT = np.dtype(
    [
        ("count", np.int64),  # of the pictures published
        ("motion", np.float32, (_CELLS,)),  # each part's velocity; about 1 after a hard stroke
        ("force", np.float32, (_CELLS,)),  # each part's force matrix, 0 to 1; row 0 is the far edge
        ("links", np.float32, (MAX_LINKS, 2, 5)),  # the two ends of each line of a figure: x, y, height, motion, role
        ("link_stops", np.int64, (MAX_SHOWN_VOICES,)),  # where each voice's end
        ("touches", np.float64, (MAX_SHOWN_TOUCHES, 5)),  # id, x, y, force, radius; force 0 in unused rows
        ("landings", np.float64, (MAX_SHOWN_TOUCHES, 5)),  # a ring of the touches that struck
        ("landed", np.int64),  # how many have been put in that ring
        ("raw", np.float32, (RAW_SIDE, RAW_SIDE)),  # the sensor's image, in the top left corner
        ("raw_shape", np.int64, (2,)),  # the rows and columns that it takes there; 0 with no such sensor
        ("sensor_shape", np.int64, (2,)),  # and those that it came with
        ("peak", np.float32, (2,)),  # left and right output level since the last picture, 0 to 1
        ("audio", np.float32, (AUDIO_FRAMES, 2)),  # the newest output
        *((name, np.uint8, (NOTE_BYTES,)) for name in _NOTES),
    ],
    align=True,
)


class ShownVoice(NamedTuple):
    """What is drawn in one zone of the pad: a voice, or several of a kind that are layered there."""

    kind: str = "membrane"
    zone: Zone = WHOLE_PAD
    aspect: float = 1.0  # its own width over its height
    circular: bool = True


class SharedList:
    """A sequence that is rewritten seldom, and so must never be read half written."""

    def __init__(self, memory: memoryview) -> None:
        self._memory = memory
        self._seen = (0, 0)

    def write(self, items: Sequence[object]) -> None:
        """What does not fit is left off the end."""
        while len(data := pickle.dumps(items)) > len(self._memory) - _NOTE_HEADER.size:
            items = items[: len(items) // 2]
        self._memory[_NOTE_HEADER.size : _NOTE_HEADER.size + len(data)] = data
        _NOTE_HEADER.pack_into(self._memory, 0, len(data), zlib.crc32(data))

    def news(self) -> Sequence[Any] | None:
        """The items, if they have changed and are whole."""
        length, checksum = _NOTE_HEADER.unpack_from(self._memory)
        if (length, checksum) == self._seen:
            return None
        data = bytes(self._memory[_NOTE_HEADER.size : _NOTE_HEADER.size + length])
        if not data or zlib.crc32(data) != checksum:
            return None
        self._seen = length, checksum
        items: Sequence[Any] = pickle.loads(data)
        return items


class Snapshot:
    """One writer, one reader and no lock: a torn picture is harmless, and a frozen window must not stop the sound.

    It can be sent to a child process that shares its `memory`.
    """

    def __init__(self) -> None:
        self.memory = SharedMemory()
        self._region = self.memory.allocate(_LAYOUT.itemsize)

    def __getstate__(self) -> dict[str, object]:
        return {"_region": self._region}

    @property
    def fields(self) -> np.ndarray[tuple[()], np.dtype[np.void]]:
        """A view of the memory, indexed by the names of the layout."""
        return np.ndarray((), _LAYOUT, buffer=self._region.map())

    def note(self, name: str) -> SharedList:
        return SharedList(self.fields[name].data)

    def pictures(self, name: str, parts: int) -> Floats:
        """The motion or the force of this many parts: [part, row, column]."""
        side = PICTURE_SIDE if parts <= MAX_FINE_PARTS else PICTURE_SIDE // 2
        return self.fields[name][: parts * side * side].reshape(parts, side, side)
