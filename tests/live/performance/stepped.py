"""The real render loop and recorders, stepped by the test on a clock that jitters as a sound card's does."""

import random
import time

import numpy as np

from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.live.audio.sample_clock import Schedule
from drumsurface.live.performance.recorded import performance_of
from drumsurface.live.performance.rendering import PerformanceRenderer
from drumsurface.live.performance.writer import PerformanceWriter
from drumsurface.live.render import loop
from drumsurface.mesh.backends import open_backend
from drumsurface.presets.assignments import assigned
from drumsurface.takes import open_take
from drumsurface.takes.recorder import Recorder
from tests.live.card import BLOCK, RATE
from tests.live.render.test_loop import Stepped, hands

NO_FLAGS = SoundOptions((), None, (), None, "cpu", None, None)
JITTER_S = 0.0004


class Show(Stepped):
    def __init__(self, presets, monkeypatch):
        show, self.start_s, self.blocks, self.random = self, time.perf_counter(), 0, random.Random(1)

        class Jittering(Schedule):
            def next_block(self, now_s):
                return 0.0, show.now_s + show.random.uniform(-JITTER_S, JITTER_S)

        monkeypatch.setattr(loop, "Schedule", Jittering)
        for name in ("MAX_BUSY_S", "EVENT_SHARE", "CHANGE_SHARE", "SLOW_SHARE"):
            monkeypatch.setattr(loop, name, 1e6)
        super().__init__(presets)
        self.controls, *self.sources = (self.instrument.add_input() for _ in range(4))
        self.told, self._keep, self._late = [], [], []

    @property
    def now_s(self):
        return self.start_s + self.blocks * BLOCK / RATE

    def record(self, path, *, has_sound_file=True):
        """Returns a function that ends the recording, and returns what was heard."""
        recorder, log = Recorder(path, self.told.append), PerformanceWriter(self.renderer, self.told.append)
        self.wait(1)  # it takes the order to begin after this block
        first = self.ring.written
        log.first_frame = first if has_sound_file else None
        recorder.start(self.now_s, log)
        self._keep.append([recorder.source() for _ in self.sources])

        def finish():
            assert recorder.finish()
            return self.ring.between(first, self.ring.written)

        return finish

    def play(self, blocks):
        """Plays a pad, four fingers and a key. Some frames come blocks late."""
        for block in range(blocks + -blocks % 16):
            frames = [frame._replace(time=self.now_s + frame.time % (BLOCK / RATE)) for frame in hands(block)]
            self._late += enumerate(frames)
            if block % 16 == 15 or self.random.random() < 0.7:
                self._deliver()
            self.wait(1)
        self._late.append((0, frames[0]._replace(time=self.now_s, force=np.zeros_like(frames[0].force))))
        self._deliver()

    def wait(self, blocks):
        for _ in range(blocks):
            self.step()
            self.blocks += 1

    def turn(self, **changes):
        program = self.instrument.chosen_program
        self.instrument.change(program, assigned(self.instrument.presets[program], changes.items(), ""))

    def feed(self, number, frame):
        self.sources[number].feed(frame)
        for keep in self._keep:
            keep[number](frame)

    def _deliver(self):
        while self._late:
            self.feed(*self._late.pop(0))


def rendered(path, samples, rate=RATE):
    performance = performance_of(open_take(path), NO_FLAGS, print)
    try:
        renderer = PerformanceRenderer(performance, rate, VoiceBuilder(open_backend("cpu")))
        return np.concatenate(list(renderer.blocks(samples)))
    finally:
        performance.close()
