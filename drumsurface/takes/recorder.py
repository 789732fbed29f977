"""Records raw frames while the drum plays, into a journal that becomes the take at the end.

A small process waits beside the program. If the program is killed, that process turns the journal into the take.
"""

import itertools
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from drumsurface.core.files import writing_errors
from drumsurface.core.frames import (
    AXES,
    MAX_FORCE,
    USUAL_IMPACT_RATIO,
    AudioFrame,
    AxisChange,
    Contact,
    ContactFrame,
    ImageFrame,
    NoteFrame,
    RawFrame,
    StickFrame,
)
from drumsurface.system.child_process import ChildProcess
from drumsurface.takes import journal, recovery_child
from drumsurface.takes.formats.recorded_tables import MICROPHONE, NO_SLIDE, NOBODY, audio_row
from drumsurface.takes.journal import JournalRecord
from drumsurface.takes.performance.entries import KEY as PERFORMANCE

WRITE_INTERVAL_S = 0.05
SYNC_INTERVAL_S = 1.0  # what a power cut can lose
MAX_WAITING_BYTES = 64_000_000
TICK_S = 1e-6  # between frames that arrived together, which would otherwise be read back as one


class LogSource(Protocol):
    """Gives the lines of a performance log."""

    def lines(self, origin_s: float) -> Iterable[bytes]:
        """Returns those that are new since the last call, for a take that starts at this time."""

    def close(self) -> None:
        """Stops it from gathering any more. It may be called twice, and from any thread."""


class Recorder:
    def __init__(self, take: Path, tell: Callable[[str], None]) -> None:
        self.origin_s = time.perf_counter()
        self._take, self._tell = take, tell
        self._journal = take.with_name(f"{take.name}.{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}{journal.SUFFIX}")
        self._track_numbers = itertools.count()
        self._waiting: deque[bytes] = deque()
        self._largest = 0
        self._log: LogSource | None = None
        self._log_track = self.new_track()
        self._recording = True
        self._stopping = threading.Event()
        with writing_errors(self._journal):
            self._file = self._journal.open("xb", buffering=0)
            self._file.write(journal.MAGIC)
        files = self._journal.absolute(), take.absolute()
        self._watcher = ChildProcess(str(take), recovery_child.__name__, files, outlives_parent=True)
        self._writer = threading.Thread(target=self._write, name="recorder", daemon=True)

    def start(self, origin_s: float | None = None, log: LogSource | None = None) -> None:
        """Time 0 of the take is now, unless it is given. The recorder closes the log when it ends."""
        self._log = log
        self.origin_s = time.perf_counter() if origin_s is None else origin_s
        self._writer.start()

    def source(self) -> Callable[[RawFrame], None]:
        """A function that records one source's frames, from one thread, and never blocks."""
        return _Source(self).add

    def new_track(self) -> int:
        return next(self._track_numbers)

    def append(self, record: JournalRecord) -> None:
        if self._recording:
            self._waiting.append(packed := record.pack())
            self._largest = max(self._largest, len(packed))
            if len(self._waiting) * self._largest > MAX_WAITING_BYTES:
                self._give_up("the disk cannot keep up")

    def finish(self) -> bool:
        """Returns whether anything was played. If saving fails, the journal stays."""
        started = self._stop()
        try:
            played = started and journal.save_take(self._journal, self._take)
        except BaseException:
            self._tell(self._remedy)
            raise
        finally:
            self._watcher.kill()
            self._watcher.close()
        self._journal.unlink(missing_ok=True)
        return played

    def finish_aside(self) -> bool:
        """As `finish`, with the work left to the other process, so that the sound is not held up."""
        self._stop()
        self._watcher.dismiss()
        self._watcher.wait()
        if self._journal.exists():
            self._tell(self._remedy)
        return self._take.exists()

    @property
    def _remedy(self) -> str:
        return f"The recording is safe. To save it: drumsurface recover {self._journal} -o TAKE.npz"

    def _stop(self) -> bool:
        """Returns whether it had started."""
        self._stopping.set()
        if started := self._writer.is_alive():
            self._writer.join()
        if self._log:
            self._log.close()
        self._file.close()
        return started

    def _write(self) -> None:
        synced_s, stopping = time.perf_counter(), False
        while not stopping:
            stopping = self._stopping.wait(WRITE_INTERVAL_S)
            frames = [self._waiting.popleft() for _ in range(len(self._waiting))]
            data = memoryview(b"".join([*frames, *self._log_records()]))
            try:
                while data and not self._file.closed:
                    data = data[self._file.write(data) :]
                if time.perf_counter() - synced_s > SYNC_INTERVAL_S and not self._file.closed:
                    os.fsync(self._file.fileno())
                    synced_s = time.perf_counter()
            except OSError as error:
                self._file.close()  # a record after a torn one could not be found again
                self._give_up(error.strerror or str(error))

    def _log_records(self) -> Iterator[bytes]:
        log, text = self._log, b""
        try:
            text = b"".join(log.lines(self.origin_s)) if log and self._recording else b""
        except Exception as error:  # the frames must still be kept
            assert log
            self._log = None
            log.close()
            self._tell(f"{self._take} keeps only strokes from here on ({error!r}). Render it with another --preset.")
        for start in range(0, len(text), journal.MAX_ROWS):
            part = text[start : start + journal.MAX_ROWS]
            yield JournalRecord(PERFORMANCE, self._log_track, (len(part), 1), 0.0, (0, 0), part).pack()

    def _give_up(self, cause: str) -> None:
        self._recording = False
        if self._log:
            self._log.close()
        self._tell(
            f"Recording to {self._take} has stopped: {cause}. What was played so far is kept; the sound goes on."
        )


class _Source:
    """Each kind of frame, and each size of image, gets a track of its own."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._tracks: dict[object, int] = {}
        self._time = -math.inf
        self._held: tuple[Contact, ...] = ()
        self._image: ImageFrame | None = None
        self._has_sticks = False

    def add(self, frame: RawFrame) -> None:
        now = self._time = max(frame.time - self._recorder.origin_s, self._time + TICK_S, 0.0)
        if isinstance(frame, ImageFrame):
            self._end_image(unless=frame.force.shape)
            self._add_image(frame)
        elif isinstance(frame, ContactFrame):  # it takes the place of all that the source held, as on unplugging
            self._end_image()
            if self._has_sticks:
                self._add_sticks(StickFrame(now, ()))
            down = {contact.id for contact in frame.contacts}
            ended = [contact._replace(force=0.0) for contact in self._held if contact.id not in down]
            self._held = frame.contacts
            self._add_rows(
                "contacts", [(now, c.id, *(min(max(v, 0), 1) for v in c[1:])) for c in (*ended, *self._held)]
            )
        elif isinstance(frame, StickFrame):
            self._add_sticks(frame)
        elif isinstance(frame, NoteFrame):
            notes = [(now, *note[:3], NO_SLIDE if note.y is None else note.y) for note in frame.notes]
            self._add_rows("notes", notes or [(now, NOBODY, 0, 0, NO_SLIDE)])
        elif isinstance(frame, AxisChange):
            self._add_rows("axes", [(now, AXES.index(frame.name), frame.value)])
        elif isinstance(frame, AudioFrame):
            row = audio_row(now, frame).astype("<f8")
            self._add(MICROPHONE, MICROPHONE, (1, len(row)), row.tobytes(), (0, 0))
        else:
            self._add_rows("programs", [(now, frame.program)])

    def _add_sticks(self, frame: StickFrame) -> None:
        self._has_sticks = bool(frame.sticks)
        self._add_rows("sticks", [(self._time, *stick) for stick in frame.sticks or [(NOBODY, 0, 0, 0)]])

    def _end_image(self, unless: tuple[int, ...] = ()) -> None:
        if self._image and self._image.force.shape != unless:
            self._add_image(self._image._replace(force=np.zeros_like(self._image.force)))
            self._image = None

    def _add_image(self, frame: ImageFrame) -> None:
        is_first = frame.force.shape not in self._tracks
        self._image, (rows, columns) = frame, frame.force.shape
        data = frame.force.clip(-MAX_FORCE, MAX_FORCE).astype("<f4").tobytes()
        self._add(journal.IMAGES, (rows, columns), (rows, columns), data, frame.size_mm or (0, 0))
        if is_first and frame.impact_ratio != USUAL_IMPACT_RATIO:
            self._add(
                journal.IMPACT_RATIO, (rows, columns), (1, 1), np.array(frame.impact_ratio, "<f8").tobytes(), (0, 0)
            )

    def _add_rows(self, kind: str, rows: Sequence[tuple[float, ...]]) -> None:
        if rows:
            self._add(kind, kind, (len(rows), len(rows[0])), np.array(rows, "<f8").tobytes(), (0, 0))

    def _add(self, kind: str, key: object, shape: tuple[int, int], data: bytes, size_mm: tuple[float, float]) -> None:
        if key not in self._tracks:
            self._tracks[key] = self._recorder.new_track()
        self._recorder.append(JournalRecord(kind, self._tracks[key], shape, self._time, size_mm, data))
