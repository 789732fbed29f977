"""The recordings of a performance: the raw take of `--record`, and those that the record key starts and ends."""

import itertools
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import platformdirs

from drumsurface.core.files import unused_path, writing_errors
from drumsurface.core.frames import Frame, ProgramChange, RawFrame
from drumsurface.live.performance import Keep, Performance
from drumsurface.takes.recorder import Recorder


def recordings_folder() -> Path:
    return platformdirs.user_music_path() / "drumsurface"


class _Running(NamedTuple):
    recorder: Recorder
    take: Path
    sources: list[Callable[[RawFrame], None]]


class Recordings:
    """The key's take is calibrated, so that it renders as it was heard. One thread calls `toggle` and `check`."""

    def __init__(self, performance: Performance, whole: Recorder | None, tell: Callable[[str], None]) -> None:
        self._performance, self._whole, self._tell = performance, whole, tell
        self._sources = 0
        self._running: _Running | None = None

    @property
    def seconds(self) -> float | None:
        """How long the key's recording has run."""
        running = self._running
        return max(time.perf_counter() - running.recorder.origin_s, 0.0) if running else None

    def source(self) -> Keep:
        """Before playing starts."""
        index, self._sources = self._sources, self._sources + 1
        keep_raw = self._whole.source() if self._whole else None

        def keep(raw: Sequence[RawFrame], played: Sequence[Frame]) -> None:
            if keep_raw:
                for frame in raw:
                    keep_raw(frame)
            if running := self._running:
                for frame in played:
                    running.sources[index](frame)

        return keep

    def toggle(self, program: int) -> None:
        if self._running:
            self.finish()
            return
        folder = recordings_folder()
        with writing_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        audio = unused_path(folder, time.strftime("%Y-%m-%d-%H%M%S"), ".wav", ".npz")
        recorder = Recorder(take := audio.with_suffix(".npz"), self._tell)
        try:
            recorder.start(self._performance.start_audio_recording(audio))
        except BaseException:
            recorder.finish()
            raise
        recorder.source()(ProgramChange(recorder.origin_s, program))
        self._running = _Running(recorder, take, [recorder.source() for _ in range(self._sources)])
        self._tell(f"Recording to {audio}.")

    def check(self) -> None:
        """Ends a recording whose disk has failed."""
        if self._running and not self._performance.is_recording_audio:
            self.finish()

    def finish(self) -> None:
        running, self._running = self._running, None
        if running:
            audio = self._performance.stop_audio_recording()
            files = itertools.chain(audio, [running.take] if running.recorder.finish_aside() else [])
            self._tell(f"Recorded {' and '.join(map(str, files))}.")
