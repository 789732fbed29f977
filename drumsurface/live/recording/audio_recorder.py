"""Records what is played. One thread copies from the ring and another writes, so that a slow disk loses nothing.

The recording has every frame that was rendered, once, and so none of the gaps of short dropouts. A break in the sound
becomes silence, just long enough to put what follows at its own time. The files, end to end, are the whole recording.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.files import writing_errors
from drumsurface.core.frames import Floats
from drumsurface.live.audio.ring import DECLICK_S, Ring
from drumsurface.live.recording.wav_writer import FRAME_BYTES, MAX_FRAMES, WavWriter
from drumsurface.live.render.ring_times import RingTimes
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

READ_INTERVAL_S = 0.05
SYNC_INTERVAL_S = 1.0  # what a power cut can lose
SILENCE_LAG_S = 0.5  # silence is written this far behind the clock, in case the sound is about to return
FADE_OUT_S = 0.01
MAX_WAITING_FRAMES = 16_000_000
STOP_TIMEOUT_S = 10.0
_SILENCE = np.zeros((16_384, 2), np.float32)


class AudioRecorder:
    """It records from the moment it is made. `start_s` is the time of its first sample, on the frames' clock."""

    def __init__(
        self, path: Path, ring: Ring, ring_times: RingTimes, tell: Callable[[str], None], file_frames: int = MAX_FRAMES
    ) -> None:
        self._ring, self._ring_times, self._tell, self._file_frames = ring, ring_times, tell, file_frames
        written, newest, now_s = ring.written, ring_times.newest, time.perf_counter()
        self._frame, self.start_s, self._rate = newest or (written, now_s, ring_times.rate)
        self.first_frame = self._frame  # of the ring
        self._next_break = self._frame + 1 if newest else self._frame
        self._time_s = self.start_s  # of the end of the recording
        self._last = _SILENCE[0]
        self._queued = self._saved = 0
        self._waiting: SimpleQueue[tuple[int, Floats] | None] = SimpleQueue()
        self._stopping = threading.Event()
        if path.exists():
            raise UserError(f"{path}: this file exists, and a recording never replaces one. Choose another name.")
        with writing_errors(path):
            self._file = WavWriter(path, self._rate)
        self._paths = [path]
        self._writer = threading.Thread(target=self._write, name="recording writer", daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, name="recording reader", daemon=True).start()

    @property
    def is_recording(self) -> bool:
        return not self._stopping.is_set()

    def stop(self) -> list[Path]:
        """The files, in order."""
        self._stopping.set()
        self._writer.join(STOP_TIMEOUT_S)
        return [*self._paths]

    def _read(self) -> None:
        raise_priority(HELPER_PRIORITY)
        stopping = False
        while not stopping:
            stopping = self._stopping.wait(READ_INTERVAL_S)
            now_s, silent, written = time.perf_counter(), self._ring_times.newest is None, self._ring.written
            for mark in self._ring_times.breaks:
                if self._next_break <= mark.frame < written:
                    self._copy_until(mark.frame)
                    self._rest_until(mark.time_s)
                    self._rate, self._next_break = mark.rate, mark.frame + 1
            self._copy_until(written)
            if silent:
                self._rest_until(now_s if stopping else now_s - SILENCE_LAG_S)
            if self._queued - self._saved > MAX_WAITING_FRAMES and self.is_recording:
                self._give_up("the disk cannot keep up")
        self._waiting.put(None)

    def _copy_until(self, end: int) -> None:
        ring = self._ring
        if end <= self._frame:
            return
        first = max(self._frame, end - ring.capacity)
        audio = ring.between(first, end)
        audio = audio[max(ring.written + ring.block - ring.capacity - first, 0) :]  # less any that were overwritten
        if missed := end - self._frame - len(audio):
            self._tell(f"The computer was too busy to record {missed / self._rate:.1f} s, which will be silent.")
            self._rest_until(self._time_s + missed / self._rate)
        self._frame = end
        self._add(audio)

    def _rest_until(self, time_s: float) -> None:
        while (frames := round((time_s - self._time_s) * self._rate)) > 0:
            if self._last.any():  # it dies away, as it does at the sound card
                steps = np.arange(1, min(frames, math.ceil(FADE_OUT_S * self._rate)) + 1)
                self._add((np.exp(-steps / (DECLICK_S * self._rate))[:, None] * self._last).astype(np.float32))
                self._last = _SILENCE[0]
            else:
                self._add(_SILENCE[:frames])

    def _add(self, audio: Floats) -> None:
        if len(audio):
            self._waiting.put((self._rate, audio))
            self._queued, self._last = self._queued + len(audio), audio[-1]
            self._time_s += len(audio) / self._rate

    def _write(self) -> None:
        raise_priority(HELPER_PRIORITY)
        synced_s = time.perf_counter()
        try:
            while item := self._waiting.get():
                self._save(*item)
                if time.perf_counter() - synced_s > SYNC_INTERVAL_S:
                    self._file.sync()
                    synced_s = time.perf_counter()
        except OSError as error:
            self._give_up(error.strerror or str(error))
        finally:
            self._file.close()

    def _save(self, rate: int, audio: Floats) -> None:
        data = audio.data.cast("B")
        while data:
            if rate != self._file.rate or self._file.frames == self._file_frames:
                self._next_file(rate)
            room = (self._file_frames - self._file.frames) * FRAME_BYTES
            self._file.write(data[:room])
            data = data[room:]
        self._saved += len(audio)

    def _next_file(self, rate: int) -> None:
        first, finished = self._paths[0], self._file
        for number in itertools.count(len(self._paths) + 1):
            with suppress(FileExistsError):
                self._file = WavWriter(path := first.with_stem(f"{first.stem}-{number}"), rate)
                break
        self._paths.append(path)
        finished.close()
        self._tell(f"The recording goes on in {path}, at {rate} Hz.")

    def _give_up(self, cause: str) -> None:
        self._stopping.set()
        self._tell(
            f"Recording to {self._paths[-1]} has stopped: {cause}. What was played so far is kept; the sound goes on."
        )
