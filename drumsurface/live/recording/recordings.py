"""The recordings of a performance: the raw take of `--record`, and those that the record key starts and ends."""

import itertools
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import platformdirs

from drumsurface.core.files import unused_path, writing_errors
from drumsurface.core.frames import AudioFrame, Frame, ProgramChange, RawFrame
from drumsurface.live.audio.ring import Ring
from drumsurface.live.performance.writer import PerformanceWriter
from drumsurface.live.recording.audio_recorder import AudioRecorder
from drumsurface.live.render.renderer import Renderer
from drumsurface.surface.calibration.profile import Profile
from drumsurface.takes.recorder import Recorder

Keep = Callable[[Sequence[RawFrame], Sequence[Frame]], None]  # takes frames as they came, and as they were played


def recordings_folder() -> Path:
    return platformdirs.user_music_path() / "drumsurface"


class _Running(NamedTuple):
    recorder: Recorder
    audio: AudioRecorder
    take: Path
    sources: defaultdict[int, Callable[[RawFrame], None]]


class Recordings:
    """Both keep the performance too. The key's frames are calibrated. One thread calls `toggle` and `check`."""

    def __init__(
        self,
        ring: Ring,
        renderer: Renderer,
        whole: Path | None,
        profiles: Sequence[Profile],
        tell: Callable[[str], None],
    ) -> None:
        """`whole` is the file for a raw take of the whole run, and `profiles` are the inputs' calibrations."""
        self._new_log = partial(PerformanceWriter, renderer, tell, profiles)
        self._ring, self._renderer, self._tell = ring, renderer, tell
        self._whole = Recorder(whole, tell) if whole else None
        self._sources = itertools.count()
        self._running: _Running | None = None
        self._finishing = threading.Lock()

    @property
    def seconds(self) -> float | None:
        """How long the key's recording has run."""
        running = self._running
        return max(time.perf_counter() - running.recorder.origin_s, 0.0) if running else None

    def source(self) -> Keep:
        """Returns a function that keeps the frames of one more source. Any thread may ask for one, at any time."""
        index = next(self._sources)
        keep_raw = self._whole.source() if self._whole else None

        def keep(raw: Sequence[RawFrame], played: Sequence[Frame]) -> None:
            if keep_raw:
                for frame, calibrated in zip(raw, played, strict=True):  # a microphone's samples stay raw in both
                    keep_raw(calibrated if isinstance(frame, AudioFrame) else frame)
            if running := self._running:
                for frame in played:
                    running.sources[index](frame)

        return keep

    def start(self) -> None:
        if self._whole:
            self._whole.start(log=self._new_log())

    def save_whole(self) -> bool:
        """Returns whether anything was played."""
        return bool(self._whole and self._whole.finish())

    def toggle(self) -> None:
        if self._running:
            self.finish()
            return
        folder = recordings_folder()
        with writing_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        audio = unused_path(folder, time.strftime("%Y-%m-%d-%H%M%S"), ".wav", ".npz")
        recorder = Recorder(take := audio.with_suffix(".npz"), self._tell)
        log, instrument = self._new_log(), self._renderer.instrument
        try:
            audio_recorder = AudioRecorder(audio, self._ring, self._renderer.state.ring_times, self._tell)
            log.first_frame = audio_recorder.first_frame
            recorder.start(audio_recorder.start_s, log)
        except BaseException:
            log.close()
            recorder.finish()
            raise
        recorder.source()(ProgramChange(recorder.origin_s, max(instrument.number_of(instrument.chosen_program), 0)))
        self._running = _Running(recorder, audio_recorder, take, defaultdict(recorder.source))
        self._tell(f"Recording to {audio}.")

    def check(self) -> None:
        """Ends a recording whose disk has failed."""
        if self._running and not self._running.audio.is_recording:
            self.finish()

    def stop_audio(self) -> None:
        """Ends the audio as the sound ends. `finish` must follow, once the last frames have come."""
        if running := self._running:
            running.audio.stop()

    def finish(self) -> None:
        """If another thread is already finishing the recording, this waits for that."""
        with self._finishing:
            running, self._running = self._running, None
            if running:
                audio = running.audio.stop()
                files = itertools.chain(audio, [running.take] if running.recorder.finish_aside() else [])
                self._tell(f"Recorded {' and '.join(map(str, files))}.")
