"""A real instrument behind a real publisher, and statuses to show with it."""

import numpy as np

from drumsurface.core.frames import Contact, ContactFrame
from drumsurface.core.status import SensorStatus, Slider, Status
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.audio.ring import Ring
from drumsurface.live.render.state import RenderState
from drumsurface.live.status.publisher import Publisher
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.presets.schema import Preset
from drumsurface.system.shared_memory import SharedMemory
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.settings import CONTROL_KNOBS

RATE, BLOCK, PITCH_HZ = 48_000, 1200, 200
PLAIN = tuple(Slider(key, key.title(), 0.5, 0.5, "1.00") for key in CONTROL_KNOBS)


def sliders(voices):
    keys = ((voice + 1, number) for voice in range(voices) for number in range(15))
    return PLAIN + tuple(
        Slider(f"{v}.key_{n}", "overtone decay ratio", n / 14, 0.2, "-120.0 dB", "CC 127") for v, n in keys
    )


USUAL = Status(
    ("Frame drum", "Conga", "Tabla"),
    sliders=sliders(2),
    sensors=(SensorStatus("sensel", "ready", 125.0),),
    device="system",
    rate=RATE,
    backend="cpu",
)
BROKEN_FILE = ("~/.config/drumsurface/presets/mine.toml: unknown key `pitch_hx`. Did you mean `pitch_hz`? " * 3)[:250]
CROWDED = Status(
    ("太鼓 Taiko", "Дарбука", "طبلة", "A name that goes on and on " * 4) * 32,
    program=127,
    edited=True,
    sliders=sliders(16),
    learning="decay",
    sensors=tuple(SensorStatus(f"serial:/dev/ttyUSB{n}", ("ready", "lost", "stopped")[n % 3], 1e4) for n in range(9)),
    device="Scarlett 18i20 USB: Audio (hw:2,0), Advanced Linux Sound Architecture",
    rate=176_400,
    backend="cuda",
    load=1.5,
    latency_ms=123.4,
    underruns=123_456,
    recording_s=40_000.0,
    message=BROKEN_FILE,
)


class Show:
    def __init__(self, voices=1):
        voice = MembraneSettings(grid=24, pitch_hz=PITCH_HZ, decay_s=0.5)
        self.snapshot, self.status, self.raw = Snapshot(), USUAL, None
        self.instrument, self._ring = Instrument([Preset((voice,) * voices)], RATE, BLOCK), Ring(BLOCK, SharedMemory())
        self._input = self.instrument.add_input()
        self._state = RenderState(RATE, SharedMemory())
        self._publisher = Publisher(self.snapshot, self.instrument, self._state, self._ring)
        self.step()

    def touch(self, *contacts, after_s=0.0):
        self._input.feed(ContactFrame(self.instrument.sample / RATE + after_s, contacts))

    def tap(self, x, y, radius=0.1):
        self.touch(Contact(1, x, y, 0.9, radius))
        self.touch(after_s=0.005)

    def step(self):
        """A fortieth of a second."""
        self.instrument.process(out := np.zeros((BLOCK, 2), np.float32))
        self._ring.write(out, np.zeros(BLOCK, np.float32))
        self._state.show(self.instrument.synthesizer)
        self._publisher.publish(self.status, self.raw)
