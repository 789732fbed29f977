"""The share of real time that strings, reeds and networks take on one core, through the whole instrument.

Each is the best of several runs at 48 kHz in blocks of 128 frames, with every string, reed or mass sounding throughout.
"""

import time
from collections.abc import Sequence

import numpy as np

from drumsurface.core.frames import Contact, ContactFrame, Note, NoteFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.voices.kinds import AnyVoice
from drumsurface.voices.network.parts import Element
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.string.settings import StringSettings

RATE_HZ, BLOCK_FRAMES = 48_000, 128
BLOCKS, RUNS = 375, 7
FINGER = Contact(1, 0.4, 0.6, 0.5, 0.04)


def share(voice: AnyVoice, frames: Sequence[ContactFrame | NoteFrame]) -> float:
    instrument = Instrument([Preset((voice,))], RATE_HZ, BLOCK_FRAMES)
    source, out, times = instrument.add_input(), np.zeros((BLOCK_FRAMES, 2), np.float32), []
    for frame in frames:
        source.feed(frame)
    for _ in range(RUNS):
        started = time.perf_counter()
        for _ in range(BLOCKS):
            instrument.process(out)
        times.append(time.perf_counter() - started)
        assert out.any(), "it fell silent, and so cost nothing"
    return min(times) * RATE_HZ / (BLOCKS * BLOCK_FRAMES)


def chord(count: int) -> list[NoteFrame]:
    return [NoteFrame(0.0, tuple(Note(number, 40 + 3 * number, 0.7) for number in range(count)))]


def lattice(*size: int) -> NetworkSettings:
    return NetworkSettings(element=(Element(size=size, damping_n_s_m=0.0002),), touch_loss_per_s=1)


if __name__ == "__main__":
    held, tapped = [ContactFrame(0.0, (FINGER,))], [ContactFrame(0.0, (FINGER,)), ContactFrame(0.01, ())]
    cases: dict[str, tuple[AnyVoice, Sequence[ContactFrame | NoteFrame]]] = {
        "16 strings, plucked": (StringSettings(decay_s=30), chord(16)),
        "16 strings, bowed": (StringSettings(coupling="bow"), chord(16)),
        "8 reeds": (ReedSettings(reeds=8), chord(8)),
        "10,000 masses, a string": (lattice(10_000), tapped),
        "10,000 masses, a sheet": (lattice(100, 100), tapped),
        "10,000 masses, a sheet under a finger": (lattice(100, 100), held),
        "10,000 masses, a block": (lattice(25, 20, 20), tapped),
        "10,000 masses, in four dimensions": (lattice(10, 10, 10, 10), tapped),
        "cymbals": (load_preset("cymbals", ["decay=1"]).sounding_voices()[0], tapped),  # type: ignore[dict-item]
    }
    for name, case in cases.items():
        print(f"{name:40}{share(*case):6.1%}")
