"""A stereo 32-bit float WAV file that is whole after every write, so that a crash or a full disk leaves it playable."""

import os
import struct
from contextlib import suppress
from pathlib import Path

FRAME_BYTES = 8
_HEADER = struct.Struct("<4sI4s 4sIHHIIHHH 4sII 4sI")
MAX_FRAMES = (2**32 - 1 - _HEADER.size) // FRAME_BYTES  # its sizes have 32 bits
_FORMAT_BYTES, _FACT_BYTES, _RIFF_TAG_BYTES = 18, 4, 8
_IEEE_FLOAT, _CHANNELS, _BITS = 3, 2, 32


class WavWriter:
    """Raises `OSError`. It never replaces a file."""

    def __init__(self, path: Path, rate: int) -> None:
        self.rate, self.frames = rate, 0
        self._file = path.open("xb", buffering=0)
        try:
            self._write_header()
        except OSError:
            self._file.close()
            path.unlink()
            raise

    def write(self, data: memoryview) -> None:
        """Whole frames. As many as the disk has room for are kept."""
        self._file.seek(_HEADER.size + self.frames * FRAME_BYTES)
        done = 0
        try:
            while done < len(data):
                done += self._file.write(data[done:])
        finally:
            self.frames += done // FRAME_BYTES
            if done % FRAME_BYTES:
                self._file.truncate(_HEADER.size + self.frames * FRAME_BYTES)
            self._write_header()

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with suppress(OSError), self._file:
            self.sync()

    def _write_header(self) -> None:
        size = self.frames * FRAME_BYTES
        header = _HEADER.pack(
            *(b"RIFF", _HEADER.size - _RIFF_TAG_BYTES + size, b"WAVE"),
            *(b"fmt ", _FORMAT_BYTES, _IEEE_FLOAT, _CHANNELS, self.rate, self.rate * FRAME_BYTES, FRAME_BYTES),
            *(_BITS, 0),
            *(b"fact", _FACT_BYTES, self.frames),
            *(b"data", size),
        )
        self._file.seek(0)
        while header:
            header = header[self._file.write(header) :]
