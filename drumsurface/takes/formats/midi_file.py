"""Parses Standard MIDI Files. mido's reader refuses or mistimes too many real files."""

import heapq
import struct
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from drumsurface.core.errors import UserError
from drumsurface.core.text_files import open_bytes
from drumsurface.protocols.midi.messages import message_length
from drumsurface.takes.checks import check_length

MAX_FILE_MIB = 32
MAX_WRAPPER_BYTES = 256  # RIFF and MacBinary put their own headers first
DEFAULT_BEAT_US = 500_000

_CHUNK = struct.Struct(">4sI")
_HEADER = struct.Struct(">HHH")
_SEQUENTIAL_TYPE = 2
_META, _SYSEX, _ESCAPE = 0xFF, 0xF0, 0xF7
_TEMPO, _END_OF_TRACK = b"\xff\x51", b"\xff\x2f"
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_SMPTE_FRAME_RATES = {24: 24.0, 25: 25.0, 29: 30000 / 1001, 30: 30.0}
_MAX_NUMBER_BYTES = 4


class MidiFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        with open_bytes(path) as file:
            self._data = file.read((MAX_FILE_MIB << 20) + 1)
        if len(self._data) > MAX_FILE_MIB << 20:
            raise UserError(f"{path}: over the limit of {MAX_FILE_MIB} MiB for a MIDI file. Split it.")
        offset = self._data.find(b"MThd", 0, MAX_WRAPPER_BYTES)
        if offset < 0:
            raise UserError(f"{path}: not a MIDI file: it has no MThd header. Export it as a Standard MIDI File.")
        _, start, end = self._chunk(offset)
        if end - start < _HEADER.size:
            raise self._damaged(start, "the header is too short")
        self._type, track_count, self._division = _HEADER.unpack_from(self._data, start)
        self._smpte_tick_s = self._read_division(start)
        self._tracks: list[tuple[int, int]] = []
        while len(self._tracks) < track_count or self._data.startswith(b"MTrk", end):
            name, start, end = self._chunk(end)
            if name == b"MTrk":
                self._tracks.append((start, end))

    def messages(self) -> Iterator[tuple[float, bytes]]:
        """Every event with its time in seconds. A meta event is FF, its type and its data."""
        time = 0.0
        for tracks in [[track] for track in self._tracks] if self._type == _SEQUENTIAL_TYPE else [self._tracks]:
            tempo_time, tempo_tick, tick_s = time, 0, self._tick_s(DEFAULT_BEAT_US)
            for tick, message in heapq.merge(*(self._events(*track) for track in tracks), key=itemgetter(0)):
                time = tempo_time + (tick - tempo_tick) * tick_s
                check_length(self._path, time)
                if message.startswith(_TEMPO):
                    tempo_time, tempo_tick, tick_s = time, tick, self._tick_s(int.from_bytes(message[2:5]))
                yield time, message

    def _tick_s(self, beat_us: int) -> float:
        return self._smpte_tick_s or beat_us / 1e6 / self._division

    def _read_division(self, offset: int) -> float | None:
        """The length of a tick if it is fixed, and None if it follows the tempo."""
        if 0 < self._division < 0x8000:
            return None
        frame_rate, ticks_per_frame = _SMPTE_FRAME_RATES.get(256 - (self._division >> 8)), self._division & 0xFF
        if not frame_rate or not ticks_per_frame:
            raise self._damaged(offset, "the header's time division is invalid")
        return 1 / (frame_rate * int(ticks_per_frame))

    def _chunk(self, offset: int) -> tuple[bytes, int, int]:
        start = offset + _CHUNK.size
        name, size = _CHUNK.unpack(self._take(offset, _CHUNK.size, len(self._data)))
        if start + size > len(self._data):
            raise self._damaged(len(self._data), "the data ends too soon")
        return name, start, start + size

    def _events(self, offset: int, end: int) -> Iterator[tuple[int, bytes]]:
        """Yields a track's events with their ticks.

        Running status survives system and meta events: the standard says otherwise, but files rely on it.
        """
        tick = 0
        running = b""
        while offset < end:
            delta, offset = self._number(offset, end)
            tick += delta
            status = self._take(offset, 1, end)
            offset += status[0] >= 0x80
            if status[0] >= _SYSEX:
                message, offset = self._system_event(status, offset, end)
            else:
                running = status if status[0] >= 0x80 else running
                if not running:
                    raise self._damaged(offset, "an event has no status byte")
                message = running + self._take(offset, message_length(running[0]) - 1, end)
                if max(message[1:]) >= 0x80:
                    raise self._damaged(offset, "a data byte is over 127")
                offset += len(message) - 1
            yield tick, message
            if message.startswith(_END_OF_TRACK):
                return

    def _system_event(self, status: bytes, offset: int, end: int) -> tuple[bytes, int]:
        if status[0] == _META:
            status += self._take(offset, 1, end)
            offset += 1
        if status[0] in (_META, _SYSEX, _ESCAPE):
            size, offset = self._number(offset, end)
        else:
            size = _SYSTEM_DATA_BYTES.get(status[0], 0)
        data = self._take(offset, size, end)
        if status == _TEMPO and (size < 3 or not any(data[:3])):
            raise self._damaged(offset, "a tempo is invalid")
        return status + data, offset + size

    def _number(self, offset: int, end: int) -> tuple[int, int]:
        number = 0
        for index in range(offset, offset + _MAX_NUMBER_BYTES):
            byte = self._take(index, 1, end)[0]
            number = number << 7 | byte & 0x7F
            if byte < 0x80:
                return number, index + 1
        raise self._damaged(offset, "a time or a length is too long")

    def _take(self, offset: int, size: int, end: int) -> bytes:
        if offset + size > end:
            raise self._damaged(end, "the data ends too soon")
        return self._data[offset : offset + size]

    def _damaged(self, offset: int, cause: str) -> UserError:
        return UserError(f"{self._path}, byte {offset}: {cause}; the file is truncated or damaged. Export it again.")
