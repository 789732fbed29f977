"""Gestures to play, and a way to hear them."""

import numpy as np

from drumsurface.core.frames import Change, Contact, HeldContacts, ImageFrame, Note, NoteFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.settings import MembraneSettings

RATE = 48000
FINGER, HAND = 0.045, 0.15  # standard deviations of pressure blobs, in pad widths


def plain(**settings):
    return Preset((MembraneSettings(**settings),))


def render(frames, seconds, preset=None, rate=RATE, block=1024, engine=CpuEngine):
    presets = preset if isinstance(preset, list) else [preset or plain()]
    instrument = Instrument(presets, rate, block, VoiceBuilder(Backend("tested", "", False, engine)))
    return np.concatenate([out.copy() for out in render_blocks(instrument, frames, round(seconds * rate))])


def contacts(*rows):
    """Frames from rows of time, id, x, y, force and perhaps radius."""
    changes = (Change(time, Contact(*contact)) for time, *contact in sorted(rows, key=lambda row: row[0]))
    return list(HeldContacts().frames(changes))


def keys(*notes):
    """Frames from rows of start, stop, MIDI pitch and force."""
    times = sorted({time for note in notes for time in note[:2]})
    return [
        NoteFrame(time, tuple(Note(n, *note[2:]) for n, note in enumerate(notes) if note[0] <= time < note[1]))
        for time in times
    ]


def lean(start, stop, x, y, force=0.7, finger=2):
    """A finger that comes down too gently to strike."""
    return [
        (start, finger, x, y, 0.001),
        (start + 0.03, finger, x, y, force / 100),
        *_rising(start + 0.03, x, y, force, finger),
        (stop, finger, x, y, 0),
    ]


def _rising(start, x, y, force, finger):
    return [(start + 0.004 * n, finger, x, y, force * n / 20) for n in range(1, 21)]


def tap(time=0.05, x=0.62, y=0.71, force=0.6, radius=0.0, hold=0.003, finger=1):
    return [(time, finger, x, y, force, radius), (time + hold, finger, x, y, 0.0, radius)]


def blob(x, y, width, shape=(6, 12)):
    rows, columns = ((np.arange(count) + 0.5) / count for count in shape)
    return np.exp(-((columns - x) ** 2 + (rows[:, None] - y) ** 2) / (2 * width**2))


def press(times, forces, x, y, width):
    """A blob whose force, and perhaps x, follow straight lines between the given times."""
    xs = np.broadcast_to(x, len(times))
    return lambda time, shape: np.interp(time, times, forces, 0, 0) * blob(np.interp(time, times, xs), y, width, shape)


def hit(time, x, y, force=0.8, width=FINGER, seconds=0.025):
    return press([time - 0.008, time, time - 0.008 + seconds], [0, force, 0], x, y, width)


def pad(seconds, *hands, shape=(6, 12), frame_rate=120, noise=0.0, times=None):
    """What a pad sends while the hands play on it."""
    random = np.random.default_rng(1)
    times = np.arange(round(seconds * frame_rate)) / frame_rate if times is None else times
    images = (sum(hand(time, shape) for hand in hands) + random.normal(0, noise, shape) for time in times)
    return [
        ImageFrame(float(time), np.clip(image, 0, 1).astype(np.float32))
        for time, image in zip(times, images, strict=True)
    ]


class Player:
    """Plays an instrument a stretch at a time, so that a test can act in between."""

    BLOCK = 128

    def __init__(self, presets, builder=None):
        self.instrument = Instrument(presets, RATE, self.BLOCK, builder or VoiceBuilder(live=True))
        self._source = self.instrument.add_input()

    @property
    def now(self):
        return self.instrument.sample / RATE

    def play(self, frames, seconds, between_blocks=lambda: None):
        for frame in frames:
            self._source.feed(frame)
        audio = np.zeros((round(seconds * RATE), 2), np.float32)
        for start in range(0, len(audio), self.BLOCK):
            self.instrument.process(audio[start : start + self.BLOCK])
            between_blocks()
        return audio
