"""The render loop as its process runs it, fed through the real shared queues, but stepped by the test."""

import gc
import time

import numpy as np
import pytest

from drumsurface.core.frames import Contact, ContactFrame, Note, NoteFrame, ProgramChange
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.synthesis.warm_up import warm_up_synthesizer
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.live.audio.ring import Ring
from drumsurface.live.audio.sample_clock import Schedule, read_clock
from drumsurface.live.render import loop
from drumsurface.live.render.renderer import Renderer
from drumsurface.mesh.backends import open_backend
from drumsurface.presets.assignments import assigned, knobs_of
from drumsurface.presets.files import load_preset
from drumsurface.system.shared_memory import SharedMemory
from drumsurface.system.shared_queue import QueueReader, QueueWriter
from drumsurface.takes.busy import busy_take
from drumsurface.voices.factory import KINDS
from tests.live.card import BLOCK, RATE, drain
from tests.support.allocations import counting_allocations

EVERY_KIND = ["conga", "tabla", "djembe", "plucked-string", "bowed-string", "clarinet", "cymatic"]


class AlwaysDue(Schedule):
    """Its clock is the count of frames, so that a block's time is that of a render."""

    def next_block(self, now_s):
        super().next_block(now_s)
        return 0.0, self._ring.written / self.rate


class SteppedHost:
    has_ended = False

    def connect(self):
        memory = SharedMemory()
        self.events, self.changes = (QueueWriter(memory, bool) for _ in range(2))
        self.readers = QueueReader(self.events.region), QueueReader(self.changes.region)

    def send_event(self, pair):
        self.events.put(pair)

    def send_change(self, change, *, twin=False):
        return self.changes.put(change, twin=twin)


class Stepped:
    def __init__(self, presets):
        warm_up_synthesizer(KINDS)
        self.host, memory = SteppedHost(), SharedMemory()
        self.ring = Ring(BLOCK, memory)
        self.ring.prepare(RATE, 2)
        drain(self.ring, BLOCK)
        read_clock(self.ring.headers, RATE)  # these two load their kernels, as `Prepare` does
        self.ring.write(np.zeros((0, 2), np.float32), np.zeros(BLOCK, np.float32))
        builder = VoiceBuilder(open_backend("cpu"))
        self.renderer = Renderer(self.host, [memory], presets, builder, RATE, self.ring, None, None, print)
        self.instrument = self.renderer.instrument
        self.loop = loop.RenderLoop(self.host.readers[1].get(), *self.host.readers, bool)
        self.renderer.play(RATE, BLOCK, 0.002)
        while self.host.readers[1]:
            self.loop.step()

    def step(self):
        assert self.loop.step() == 0


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """However slow the machine, no tail is shed and nothing waits for a later block."""
    monkeypatch.setattr(loop, "Schedule", AlwaysDue)
    monkeypatch.setattr(loop.Synthesizer, "shed_load", lambda self: [])
    for name in ("MAX_BUSY_S", "EVENT_SHARE", "CHANGE_SHARE", "SLOW_SHARE"):
        monkeypatch.setattr(loop, name, 1e6)


def hands(block):
    """Images from a pad, four moving fingers, and a key."""
    time_s, is_down = (block + 0.3) * BLOCK / RATE, block % 16 < 11
    fingers = [Contact(block // 16 * 4 + n, 0.15 + 0.2 * n, 0.3 + block % 16 / 40, 0.6, 0.04) for n in range(4)]
    image = IMAGES[block % len(IMAGES)]._replace(time=time_s)
    return image, ContactFrame(time_s, tuple(fingers) * is_down), NoteFrame(time_s, (Note(1, 57, 0.7),) * is_down)


IMAGES = list(busy_take(0.5).frames())


def test_playing_gives_the_samples_of_a_render_through_switches_knobs_and_rebuilds():
    presets = [load_preset(name, [f"room={number % 3 / 2}"]) for number, name in enumerate(EVERY_KIND)]
    live, offline = Stepped(presets), Instrument(presets, RATE, BLOCK, VoiceBuilder(open_backend("cpu")))
    inputs = [[instrument.add_input() for _ in range(4)] for instrument in (live.instrument, offline)]
    expected = np.zeros((60 * len(presets), BLOCK, 2), np.float32)
    for block, out in enumerate(expected):
        program, frames = block // 60, [*hands(block), ProgramChange(block * BLOCK / RATE, block // 60)]
        for sources in inputs:
            for source, frame in zip(sources, frames, strict=True):
                source.feed(frame)
        offline.process(out)
        if block % 20 == 10:
            for instrument in (live.instrument, offline):
                changes = [("pitch", block % 60 // 2.5 - 10), ("room.size_m", 1 + block % 60 / 10)]
                instrument.change(program, assigned(presets[program], changes, ""))
        live.step()
    assert np.abs(expected).reshape(len(presets), -1).max(axis=1).min() > 0.02
    np.testing.assert_array_equal(live.ring.between(0, live.ring.written), expected.reshape(-1, 2))
    for (_, shown), (_, truth) in zip(live.instrument.pictures(), offline.pictures(), strict=True):
        assert truth.motion.any()
        np.testing.assert_array_equal(shown.motion, truth.motion)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_no_array_and_no_cycle_is_made_while_every_knob_is_turning(name):
    preset = load_preset(name, ["room=0.5"])
    live, block, allocations, garbage = Stepped([preset, load_preset("frame-drum", ["room=1"])]), 0, [], 0
    sources, first = [live.instrument.add_input() for _ in range(4)], live.instrument.voices[0]
    knobs = {key: knob for key, (knob, _) in knobs_of(preset).items() if not key.startswith("voice.1.")}
    gc.collect()
    gc.freeze()
    for key, knob in knobs.items():
        for position in (0.1, 0.2) if key.endswith("grid") else (0.3, 0.8):
            live.instrument.change(0, assigned(preset, [(key, knob.value(position))], ""))
            for _ in range(4):
                frames = *hands(block), ProgramChange(block * BLOCK / RATE, int(block % 50 > 45))
                for source, frame in zip(sources, frames, strict=True):
                    source.feed(frame)
                gc.collect()
                with counting_allocations() as counted:
                    live.step()
                allocations += [(key, counted)] * bool(counted.total)
                garbage, block = garbage + gc.collect(), block + 1
    gc.unfreeze()
    assert (allocations, garbage) == ([], 0)
    assert np.abs(live.ring.recent(block * BLOCK)).max() > 0.02
    if any(key.endswith("grid") for key in knobs):
        assert live.instrument.voices[0][0].voice is not first[0].voice


def test_changes_wait_after_a_slow_block_but_not_for_long(monkeypatch):
    live = Stepped([preset := load_preset("frame-drum")])
    for name, value in (("SLOW_SHARE", 0.0), ("CHANGE_SHARE", 0.0), ("MOST_PUT_OFF_S", 1e6)):
        monkeypatch.setattr(loop, name, value)
    live.step()
    for semitones in (-1, -2, -3):
        live.instrument.change(0, assigned(preset, [("pitch", semitones)], ""))
    for _ in range(5):
        live.step()
    monkeypatch.setattr(loop, "MOST_PUT_OFF_S", 0.05)
    time.sleep(0.06)
    for _ in range(3):
        assert live.host.readers[1]
        live.step()
    assert not live.host.readers[1]


def test_a_flood_of_events_is_spread_over_blocks_and_asks_the_sensors_to_thin_their_moves(monkeypatch):
    live = Stepped([load_preset("frame-drum")])
    monkeypatch.setattr(loop, "EVENT_SHARE", 0.0)
    source = live.instrument.add_input()
    for count in range(10 * loop.LEAST_EVENTS):
        source.feed(ContactFrame(time.perf_counter(), (Contact(1, 0.5, 0.5, 0.5 + count / 1000),)))
    for _ in range(9):
        live.step()
    assert live.host.readers[0]
    assert live.renderer.state.readings.move_interval_s > 0
    live.step()
    assert not live.host.readers[0]
