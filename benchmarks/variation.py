"""How far apart successive equal notes are, for every named stroke of a preset.

python -m benchmarks.variation [PRESET ...] [--set KEY=VALUE] [--notes 7] [--velocity 0.7]

A preset that has no `variation` is played with 1. Each row has the least and the greatest distance by `level`, and the
greatest difference in loudness, in dB. One that misses the aim is marked, with the factor on that stroke's own
`variation` that would come nearest.
"""

import argparse
import itertools
import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.drums import DRUMS, strokes_of
from benchmarks.loudness import loudness_lufs
from drumsurface.core.frames import Doubles, HeldContacts
from drumsurface.fitting.distance import compare, features
from drumsurface.fitting.recording import RATE
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset, set_list_strokes
from drumsurface.surface.strokes import Stroke, StrokeTable, play_stroke
from drumsurface.surface.variation import StrokeVariation

TIMBRE_AIM_DB, LOUDNESS_AIM_DB = (0.7, 3.5), 1.0
HEARD_S, GAP_S = 0.55, 0.25


class Spread(NamedTuple):
    least_db: float
    most_db: float
    loudness_db: float

    @property
    def factors(self) -> tuple[float, float]:
        """The least and the greatest factor on the variation that would meet the aim, if the figures go with it."""
        most = min(TIMBRE_AIM_DB[1] / max(self.most_db, 1e-9), LOUDNESS_AIM_DB / max(self.loudness_db, 1e-9))
        return TIMBRE_AIM_DB[0] / max(self.least_db, 1e-9), most


def repeated(preset: Preset, stroke: Stroke, notes: int, velocity: float) -> list[Doubles]:
    """So many equal notes on one instrument, with a panic after each so that none rings into the next."""
    table, instrument = StrokeTable(), Instrument([preset], RATE, RATE)
    table.use(set_list_strokes([preset]))
    variation, source, sounds = StrokeVariation(table), instrument.add_input(), []
    for note in range(notes):
        varied, speed = variation.vary(stroke, velocity)
        end_s = instrument.sample / RATE + HEARD_S
        changes = play_stroke(varied, instrument.sample / RATE, speed, note)
        for frame in HeldContacts().frames(change for change in changes if change.time < end_s):
            source.feed(frame)
        instrument.process(sound := np.zeros((round(HEARD_S * RATE), 2), np.float32))
        source.feed(Silence(end_s))
        instrument.process(np.zeros((round(GAP_S * RATE), 2), np.float32))
        sounds.append(sound.astype(np.float64))
    return sounds


def spread_of(preset: Preset, stroke: Stroke, notes: int = 7, velocity: float = 0.7) -> Spread:
    sounds = repeated(preset, stroke, notes, velocity)
    apart = [compare(*pair).level for pair in itertools.pairwise(features(sound, RATE) for sound in sounds)]
    return Spread(min(apart), max(apart), float(np.abs(np.diff([*map(loudness_lufs, sounds)])).max()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=DRUMS)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--notes", type=int, default=7)
    parser.add_argument("--velocity", type=float, default=0.7)
    options, met = parser.parse_args(), []
    for name in options.presets:
        preset = load_preset(name, options.set)
        preset = replace(preset, variation=preset.variation or 1.0)
        for label, stroke in strokes_of(preset).items():
            spread = spread_of(preset, stroke, options.notes, options.velocity)
            least, most = spread.factors
            met.append(least <= 1 <= most)
            advice = "" if met[-1] else f"misses: times {math.sqrt(least * most):.2f}{' at best' * (least > most)}"
            figures = f"{spread.least_db:.2f} to {spread.most_db:.2f}  loudness {spread.loudness_db:.2f}"
            print(f"{name:12} {label:12} {figures}  {advice}", flush=True)
    print(f"{sum(met)} of {len(met)} strokes meet the aim in every pair.")


if __name__ == "__main__":
    main()
