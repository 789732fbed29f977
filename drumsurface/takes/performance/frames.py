"""Turns frames into the entries of a performance log, and back, with no loss."""

import math
import zlib

import numpy as np

from drumsurface.core.frames import (
    AUDIO_FRAME_SAMPLES,
    AXES,
    MAX_CONTACTS,
    MAX_FORCE,
    AudioFrame,
    AxisChange,
    Contact,
    ContactFrame,
    Floats,
    ImageFrame,
    Note,
    NoteFrame,
)
from drumsurface.takes.performance.entries import (
    MOST_OWN_PEAK,
    AudioEntry,
    AxisEntry,
    ContactsEntry,
    FrameEntry,
    ImageEntry,
    NotesEntry,
)

PlayedFrame = ContactFrame | ImageFrame | NoteFrame | AxisChange | AudioFrame

HIGHEST_PITCH = 127.0
_STORED_FLOAT = np.dtype("<f4")
_AXES = frozenset(AXES)


def entry_of(number: int, frame: PlayedFrame) -> FrameEntry:
    """`number` is that of the input. A value past what the log allows is brought within it."""
    time = float(frame.time)
    match frame:
        case ContactFrame(_, contacts):
            rows = ((int(c.id), _within(c.x), _within(c.y), _within(c.force), _within(c.radius)) for c in contacts)
            return ContactsEntry(number, time, tuple(rows)[:MAX_CONTACTS])
        case ImageFrame(_, force, size_mm):
            size = (float(size_mm[0]), float(size_mm[1])) if size_mm and all(size_mm) else None
            ratio, (height, width) = max(float(frame.impact_ratio), 1.0), force.shape
            return ImageEntry(number, time, (height, width), size, ratio, zlib.compress(_stored(force), 1))
        case NoteFrame(_, notes):
            keys = (
                (int(n.id), _within(n.pitch, HIGHEST_PITCH), _within(n.force), None if n.y is None else _within(n.y))
                for n in notes
            )
            return NotesEntry(number, time, tuple(keys)[:MAX_CONTACTS])
        case AxisChange(_, name, value):
            return AxisEntry(number, time, name, _within(value))
        case AudioFrame():
            whole, treble = (_within(peak, MOST_OWN_PEAK) for peak in frame.own_peaks)
            return AudioEntry(number, time, int(frame.rate), (whole, treble), frame.response, _stored(frame.samples))


def frame_of(entry: FrameEntry) -> PlayedFrame:
    """Raises `ValueError` for a fault that the entry's own type cannot rule out."""
    match entry:
        case ContactsEntry():
            return ContactFrame(entry.time, tuple({row[0]: Contact(*row) for row in entry.contacts}.values()))
        case ImageEntry():
            count = math.prod(entry.shape)
            try:
                cells = zlib.decompressobj().decompress(entry.cells, count * _STORED_FLOAT.itemsize + 1)
            except zlib.error:
                raise ValueError("an image is damaged") from None
            force = _loaded(cells, count).reshape(entry.shape)
            return ImageFrame(entry.time, force, entry.size_mm, impact_ratio=entry.impact_ratio)
        case NotesEntry():
            return NoteFrame(entry.time, tuple({row[0]: Note(*row) for row in entry.notes}.values()))
        case AxisEntry():
            if entry.name not in _AXES:
                raise ValueError("it names an axis that does not exist")
            return AxisChange(entry.time, entry.name, entry.value)
        case AudioEntry():
            samples = _loaded(entry.samples, AUDIO_FRAME_SAMPLES)
            return AudioFrame(entry.time, samples, entry.rate, entry.own_peaks, entry.response)


def _within(value: float, most: float = 1.0) -> float:
    return min(max(float(value), 0.0), most)


def _stored(values: Floats) -> bytes:
    return values.clip(-MAX_FORCE, MAX_FORCE).astype(_STORED_FLOAT).tobytes()


def _loaded(data: bytes, count: int) -> Floats:
    if len(data) != count * _STORED_FLOAT.itemsize:
        raise ValueError(f"it does not hold {count} values")
    values = np.frombuffer(data, _STORED_FLOAT).astype(np.float32)
    if not np.abs(values).max() <= MAX_FORCE:
        raise ValueError(f"a value is NaN, or is over {MAX_FORCE:g}")
    return values
