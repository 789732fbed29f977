"""Reads the tables that `--record` keeps in an .npz for sources that send no images. Each row begins with its time."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from msgspec.structs import astuple

from drumsurface.core.errors import UserError
from drumsurface.core.frames import (
    AUDIO_FRAME_SAMPLES,
    AUDIO_RATES_HZ,
    AXES,
    MAX_CONTACTS,
    MOST_PAD_DELAY_MS,
    AudioFrame,
    AxisChange,
    Change,
    Contact,
    Doubles,
    HeldContacts,
    MicResponse,
    Note,
    NoteFrame,
    ProgramChange,
    RawFrame,
    Stick,
    StickFrame,
)
from drumsurface.takes.checks import TimeOrderCheck
from drumsurface.takes.formats.npz_arrays import StoredArray

FORMAT = 2
FIRST_FORMAT = 1  # a take is written in this one if it has neither a microphone nor an impact ratio
MICROPHONE = "microphone"
SAMPLES_COLUMN = 9  # after the time, the rate, the drum's own two peaks, and the five numbers of the response
NO_DELAY = 1000  # the pad delay of a microphone that has none
TABLE_COLUMNS = {"contacts": 6, "sticks": 5, "programs": 2, "notes": 5, "axes": 3}
TABLE_COLUMNS[MICROPHONE] = SAMPLES_COLUMN + AUDIO_FRAME_SAMPLES
NOBODY = -1  # the id in a row that says that no stick is in range, or no key down
NO_SLIDE = -1  # the y of a note that has none
MAX_VALUE = 1e15
_LEAST_SETTINGS = (AUDIO_RATES_HZ[0], 0, 0, -40, -80, 20, 20, -MOST_PAD_DELAY_MS)
_MOST_SETTINGS = (AUDIO_RATES_HZ[1], 100, 100, 60, 0, 20_000, 20_000, NO_DELAY)


def check_table(kind: str, array: StoredArray, timeline: TimeOrderCheck) -> None:
    if len(array.shape) != 2 or array.shape[1] != TABLE_COLUMNS[kind]:
        raise UserError(f"{array.where}: has the shape {array.shape}. Save rows of {TABLE_COLUMNS[kind]} numbers.")
    start = 0
    for block in array.rows():
        rows = block.astype(np.float64)
        wrong = ~(np.abs(rows) < MAX_VALUE).all(axis=1)
        if kind == "contacts":
            wrong |= ((rows[:, 2:] < 0) | (rows[:, 2:] > 1)).any(axis=1)
        elif kind == "programs":
            wrong |= rows[:, 1] < 0
        elif kind == "notes":
            wrong |= ((rows[:, 2:] < (0, 0, NO_SLIDE)) | (rows[:, 2:] > (127, 1, 1))).any(axis=1)
        elif kind == "axes":
            wrong |= ((rows[:, 1:] < 0) | (rows[:, 1:] > (len(AXES) - 1, 1))).any(axis=1)
        elif kind == MICROPHONE:
            settings = rows[:, 1:SAMPLES_COLUMN]
            wrong |= ((settings < _LEAST_SETTINGS) | (settings > _MOST_SETTINGS)).any(axis=1) | (
                rows[:, 6] >= rows[:, 7]
            )
        if wrong.any():
            raise UserError(f"{array.where}, row {start + wrong.argmax()}: a value is out of range. Correct that row.")

        def locate(index: int, start: int = start) -> str:
            return f"{array.where}, row {start + index}"

        timeline.add(rows[:, 0], locate)
        start += len(rows)


def audio_row(time: float, frame: AudioFrame) -> Doubles:
    *response, delay_ms, _curve = astuple(frame.response)
    settings = time, frame.rate, *frame.own_peaks, *response, NO_DELAY if delay_ms is None else delay_ms
    return np.concatenate([settings, frame.samples], dtype=np.float64)


def _audio_frame(time: float, rate: int, values: list[float]) -> AudioFrame:
    whole, treble, gain_db, threshold_db, dull_hz, bright_hz, delay_ms, *samples = values
    response = MicResponse(
        gain_db, threshold_db, dull_hz, bright_hz, None if delay_ms > MOST_PAD_DELAY_MS else delay_ms
    )
    return AudioFrame(time, np.array(samples, np.float32), rate, (whole, treble), response)


def table_frames(kind: str, array: StoredArray, origin_s: float) -> Iterator[RawFrame]:
    # A row at a time, so that the GIL is never held for long.
    lists = (row.tolist() for block in array.rows() for row in block.astype(np.float64))
    rows = ((time - origin_s, int(number), rest) for time, number, *rest in lists)
    if kind == "contacts":
        for frame in HeldContacts().frames(Change(time, Contact(number, *rest)) for time, number, rest in rows):
            if len(frame.contacts) > MAX_CONTACTS:
                raise UserError(f"{array.where}: over {MAX_CONTACTS} contacts are held at once. End each with force 0.")
            yield frame
    elif kind == "sticks":
        for time, alike in groupby(rows, lambda row: row[0]):
            yield StickFrame(time, tuple(Stick(number, *rest) for _, number, rest in alike if number != NOBODY))
    elif kind == "notes":
        for time, alike in groupby(rows, lambda row: row[0]):
            notes = {n: Note(n, pitch, force, None if y < 0 else y) for _, n, (pitch, force, y) in alike if n != NOBODY}
            yield NoteFrame(time, tuple(notes.values())[:MAX_CONTACTS])
    elif kind == MICROPHONE:
        yield from (_audio_frame(*row) for row in rows)
    elif kind == "axes":
        yield from (AxisChange(time, AXES[number], value) for time, number, (value,) in rows)
    else:
        yield from (ProgramChange(time, number) for time, number, _ in rows)
