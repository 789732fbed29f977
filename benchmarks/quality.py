"""How nearly each shipped drum stays the same from low to full quality, over strokes at random places.

python -m benchmarks.quality [PRESET]... [--strokes 6] [--picture RECORDINGS OUT.jpg]
"""

import argparse
import itertools
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.drums import RATE, recording, strokes_of
from benchmarks.loudness import loudness_lufs
from benchmarks.recorded_strokes import RECORDED
from drumsurface.core.frames import Doubles, Frame, HeldContacts
from drumsurface.core.shipped import shipped
from drumsurface.fitting.distance import compare, features
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.sound_options import QUALITIES
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.mesh.backends import open_backend
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.surface.strokes import Stroke, play_stroke
from drumsurface.view.plots.sound import plot_strokes
from drumsurface.voices.drum.grids import grid_at
from drumsurface.voices.drum.settings import MembraneSettings

STROKE_S = 0.51  # all that the measure of level reads
PITCH_RANGE = (0.94, 1.3)  # of the tuning: a stroke and the air in a shell both raise the lowest mode
SPECTRUM_POINTS = 1 << 20
PICTURED = (("conga", "high open"), ("darbuka", "tek"), ("tabla", "na"), ("cajon", "slap"))


class Spread(NamedTuple):
    """The greatest differences between any two qualities."""

    cents: float
    loudness_db: float
    level_db: float


def drums_of(preset: Preset) -> list[MembraneSettings]:
    return [voice for voice in preset.sounding_voices() if isinstance(voice, MembraneSettings)]


def shipped_drums() -> list[str]:
    names = (path.stem for path in shipped("presets").glob("*.toml"))
    return sorted(name for name in names if drums_of(load_preset(name)))


def stroke_on(drum: MembraneSettings, x: float, y: float, radius: float, velocity: float) -> list[Frame]:
    """The place is within the drum's own zone."""
    left, top, right, bottom = drum.zone
    stroke = Stroke(left + x * (right - left), top + y * (bottom - top), radius, 0.004)
    return list(HeldContacts().frames(play_stroke(stroke, 0.0, velocity, 1)))


def played_at(preset: Preset, quality: str, frames: Sequence[Frame], seconds: float = STROKE_S) -> Doubles:
    samples, builder = round(seconds * RATE), VoiceBuilder(open_backend("cpu"), quality=quality)
    with closing(Instrument([preset], RATE, samples, builder)) as instrument:
        return np.concatenate([block.astype(np.float64) for block in render_blocks(instrument, frames, samples)])


def spread_of(sounds: Sequence[Doubles], pitch_hz: float) -> Spread:
    hertz = np.fft.rfftfreq(SPECTRUM_POINTS, 1 / RATE)
    is_near = (hertz > PITCH_RANGE[0] * pitch_hz) & (hertz < PITCH_RANGE[1] * pitch_hz)
    window = signal.windows.tukey(len(sounds[0]), 0.2)[:, None]
    powers = ((np.abs(np.fft.rfft(window * sound, SPECTRUM_POINTS, 0)) ** 2).sum(axis=1) for sound in sounds)
    cents = [1200 * np.log2(hertz[is_near][power[is_near].argmax()]) for power in powers]
    pairs = itertools.combinations([features(sound, RATE) for sound in sounds], 2)
    loudness = [loudness_lufs(np.pad(sound, ((1, 0), (0, 0)))) for sound in sounds]
    return Spread(float(np.ptp(cents)), float(np.ptp(loudness)), max(compare(*pair).level for pair in pairs))


def survey(name: str, strokes: int) -> None:
    preset, random, spreads = load_preset(name), np.random.default_rng(0), []
    drums, cost_s = drums_of(preset), dict.fromkeys(QUALITIES, 0.0)
    for drum in itertools.islice(itertools.cycle(drums), strokes):
        x, y, velocity = random.uniform((0.1, 0.1, 0.3), (0.9, 0.9, 1.0)).tolist()
        frames, sounds = stroke_on(drum, x, y, float(random.choice((0.02, 0.04, 0.08))), velocity), []
        for quality in QUALITIES:
            started_s = time.process_time()
            sounds.append(played_at(preset, quality, frames))
            cost_s[quality] += time.process_time() - started_s
        spreads.append(spread_of(sounds, drum.pitch_hz))
    grids = (", ".join(str(grid_at(drum, quality)) for drum in drums) for quality in QUALITIES)
    figures = (f"{np.median(column):.1f}, {max(column):.1f}" for column in zip(*spreads, strict=True))
    print(f"| `{name}` |", *(f"{cell} |" for cell in (*grids, *figures)), end=" ")
    print(f"{cost_s['full'] / strokes / STROKE_S:.0f} s for a second at full", flush=True)


def draw(folder: Path, picture: Path) -> None:
    """A row of real strokes, and under it a row each for low, medium and full."""
    rows: dict[str, Mapping[str, Doubles]] = {}
    for name, stroke in PICTURED:
        preset, recorded = load_preset(name), [one for one in RECORDED[name] if one.stroke == stroke][-1]
        frames = list(HeldContacts().frames(play_stroke(strokes_of(preset)[stroke], 0.0, recorded.velocity, 1)))
        ours = {quality: played_at(preset, quality, frames).mean(axis=1) for quality in ("low", "medium", "full")}
        rows[name] = {"real": recording(folder, (*recorded.unseen, *recorded.tuned_to)[0]), **ours}
    sounds = {f"{name}, {kind}": rows[name][kind] for kind in ("real", "low", "medium", "full") for name in rows}
    plot_strokes(sounds, RATE, picture, "jpg", len(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*")
    parser.add_argument("--strokes", type=int, default=6)
    parser.add_argument("--picture", type=Path, nargs=2)
    options = parser.parse_args()
    if options.picture:
        draw(*options.picture)
        return
    print("The grids from low to full, and the median and the worst of: cents, loudness in dB, and level in dB")
    for name in options.presets or shipped_drums():
        survey(name, options.strokes)


if __name__ == "__main__":
    main()
