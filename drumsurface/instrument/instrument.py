"""Frames in, stereo audio out. Rendering and live playing drive this alike: only the clock differs."""

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from drumsurface.frames import (
    WHOLE_PAD,
    Contact,
    ContactFrame,
    Floats,
    Frame,
    ImageFrame,
    ProgramChange,
    Zone,
    likeness,
)
from drumsurface.instrument.output_stage import OutputStage
from drumsurface.instrument.preset import Preset
from drumsurface.mesh.cpu import CpuEngine
from drumsurface.mesh.engine import EngineFactory
from drumsurface.surface.gesture import Gesture, Strike
from drumsurface.surface.reader import SurfaceReader
from drumsurface.voices.membrane import Membrane
from drumsurface.voices.voice import Cue, Picture, Voice

LANDINGS_KEPT = 32
HANDOVER_S = 0.05  # held touches fade off the old preset and onto the new, so that neither is plucked


class Input:
    """One source's way in. One thread may feed it while another renders."""

    def __init__(self, reader: SurfaceReader) -> None:
        self._reader = reader
        self.waiting: deque[Gesture | ProgramChange] = deque()
        self._fed: Frame | None = None

    def feed(self, frame: Frame) -> None:
        """Frames come in order. Each takes effect at its own sample, or at once if that has passed."""
        if event := frame if isinstance(frame, ProgramChange) else self._reader.read(frame):
            self.waiting.append(event)

    def feed_some(self, frames: Sequence[Frame], interval_s: float) -> None:
        """Leaves out each mere move that the next frame replaces within this time of the last one fed."""
        for frame, following in zip(frames, [*frames[1:], None], strict=False):
            fed = self._fed
            if not (
                fed
                and following
                and following.time - fed.time < interval_s
                and likeness(fed) == likeness(frame) == likeness(following)
            ):
                self._fed = frame
                self.feed(frame)


class Instrument:
    def __init__(
        self, presets: Sequence[Preset], rate: int, max_block: int, make_engine: EngineFactory = CpuEngine
    ) -> None:
        self.rate, self.max_block = rate, max_block
        self.presets = presets
        self.voices: list[list[Voice]] = [
            [Membrane(settings, rate, max_block, make_engine) for settings in preset.voice] for preset in presets
        ]
        self.origin_s = 0.0  # the time, on the frames' clock, of sample 0
        self._output = OutputStage(rate)
        self._touch_ids = itertools.count(1)
        self._inputs: list[Input] = []
        self.sample = self.program = 0
        self.touches: tuple[Contact, ...] = ()
        self.landed: deque[Contact] = deque(maxlen=LANDINGS_KEPT)  # touches that struck, for a display to take
        self._held: dict[int, Gesture] = {}
        self._rehearse()

    def add_input(self) -> Input:
        self._inputs.append(Input(SurfaceReader(self._touch_ids)))
        return self._inputs[-1]

    def process(self, out: Floats) -> None:
        """Fills `out`, a contiguous float32 array of at most `max_block` frames by 2."""
        if len(out) > self.max_block:
            raise ValueError(f"a block of {len(out)} frames is longer than the {self.max_block} prepared for")
        cues = self._collect_cues(len(out))
        out.fill(0)
        for program, voices in enumerate(self.voices):
            for voice in voices:
                voice.process(out, cues.get(program, ()))
        if not self._output.process(out):
            self._reset_voices()
        self.sample += len(out)

    def pictures(self) -> list[tuple[Zone, Picture]]:
        """The current preset's voices. May be called from another thread."""
        return [(WHOLE_PAD, voice.picture()) for voice in self.voices[self.program]]

    def idle(self) -> None:
        """Takes in what has been fed with no sound, for while there is no sound card. Strokes are dropped."""
        self.origin_s = math.inf
        for source in self._inputs:
            source.waiting.clear()

    def restart(self, rate: int) -> None:
        """Falls silent, and counts from sample 0 at this rate. It may take a while; no block may be in progress."""
        if rate != self.rate:
            self.rate, self._output = rate, OutputStage(rate)
            self.voices = [
                [Membrane(settings, rate, self.max_block, CpuEngine) for settings in preset.voice]
                for preset in self.presets
            ]
        self._reset_voices()
        self.sample, self.origin_s = 0, 0.0

    def _collect_cues(self, frames: int) -> dict[int, list[Cue]]:
        cues: dict[int, list[Cue]] = {}
        while True:
            due = [(source.waiting[0].time, index) for index, source in enumerate(self._inputs) if source.waiting]
            if not due:
                return cues
            time, index = min(due)
            offset = max(math.floor((time - self.origin_s) * self.rate + 0.5) - self.sample, 0)
            if offset >= frames:
                return cues
            event = self._inputs[index].waiting.popleft()
            if isinstance(event, Gesture):
                self._held[index] = event
                self.touches = tuple(touch for gesture in self._held.values() for touch in gesture.touches)
                if event.strikes:
                    self.landed.extend(event.touches)
                cue = self._cue(offset, event.ramp_s, event.strikes)
            elif event.program != self.program and event.program < len(self.voices):
                _append(cues, self.program, Cue(offset, (), (), (), HANDOVER_S))
                self.program = event.program
                cue = self._cue(offset, HANDOVER_S)
            else:
                continue
            _append(cues, self.program, cue)

    def _cue(self, offset: int, ramp_s: float, strikes: tuple[Strike, ...] = ()) -> Cue:
        pressures = tuple(gesture.pressure for gesture in self._held.values() if gesture.touches)
        return Cue(offset, self.touches, pressures, strikes, ramp_s)

    def _rehearse(self) -> None:
        """Runs every kernel once, so that none is compiled or loaded in the middle of a performance."""
        self.add_input().feed(ImageFrame(0.0, np.pad(np.ones((1, 1), np.float32), 2)))
        self.add_input().feed(ContactFrame(0.0, (Contact(1, 0.5, 0.5, 1.0),)))
        self.process(np.zeros((1, 2), np.float32))
        self._inputs.clear()
        self._held.clear()
        self.landed.clear()
        self._reset_voices()
        self.sample, self.touches = 0, ()

    def _reset_voices(self) -> None:
        for voice in itertools.chain(*self.voices):
            voice.reset()
        self._output.reset()


def _append(cues: dict[int, list[Cue]], program: int, cue: Cue) -> None:
    """Cues at one sample merge, keeping every strike, so that a pile of late frames costs no more than one."""
    pending = cues.setdefault(program, [])
    if pending and pending[-1].offset >= cue.offset:
        last = pending.pop()
        cue = cue._replace(offset=last.offset, strikes=last.strikes + cue.strikes)
    pending.append(cue)
