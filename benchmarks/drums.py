"""The shipped drums against recordings that they were not tuned to: their distances, their cost and their pictures.

python -m benchmarks.drums RECORDINGS [PRESET]... [--pictures docs/images]
"""

import argparse
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile
from msgspec.structs import replace
from scipy.signal import resample_poly

from benchmarks.loudness import centroid_hz
from benchmarks.recorded_strokes import RECORDED, RecordedStroke
from drumsurface.core.frames import Doubles, Frame, HeldContacts
from drumsurface.fitting.distance import Distance, compare, features
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.surface.strokes import STROKES, Stroke, play_stroke
from drumsurface.view.plots.sound import plot_strokes

RATE = 48_000
UNRECORDED = ("frame-drum", "djembe", "timpani", "rubber-drum", "glass-star", "archipelago")
DRUMS = (*RECORDED, *UNRECORDED)
ROLL_S, ROLL_STROKES_PER_S, BLOCK_FRAMES, ROUNDS = 2.0, 8, 128, 10
PICTURED_STROKES = 6
PICTURED_LAYER = 96 / 127


def strokes_of(preset: Preset) -> dict[str, Stroke]:
    mirrors = len(preset.voice) == 1
    own = {stroke.name: stroke.gesture(mirrors) for stroke in preset.stroke}
    return own | {name: usual for name, usual in STROKES.items() if name not in preset.own_strokes()}


def played(preset: Preset, frames: Iterable[Frame], seconds: float = 1.0, *, stereo: bool = False) -> Doubles:
    samples = round(seconds * RATE)
    blocks = render_blocks(Instrument([preset], RATE, samples), frames, samples)
    audio = np.concatenate([block.astype(np.float64) for block in blocks])
    return audio if stereo else (audio[:, 0] + audio[:, 1]) / 2


def struck(preset: Preset, name: str, velocity: float, seconds: float = 1.0, *, stereo: bool = False) -> Doubles:
    stroke = strokes_of(preset)[name]
    is_left = any(one.name == name and all(key.startswith("left") for key in one.keys) for one in preset.stroke)
    frames = HeldContacts().frames(play_stroke(stroke, 0.0, velocity, 1, left=is_left))
    return played(preset, frames, seconds, stereo=stereo)


def recording(folder: Path, stem: str) -> Doubles:
    """In mono, at `RATE`."""
    channels, rate = soundfile.read(folder / f"{stem}.flac", always_2d=True)
    return np.asarray(resample_poly(channels.mean(axis=1), RATE, rate))


def uncorrected(preset: Preset) -> Preset:
    return replace(preset, voice=tuple(replace(voice, body=(), radiation_db=()) for voice in preset.voice))


def distance(preset: Preset, stroke: RecordedStroke, real: Doubles) -> Distance:
    return compare(features(struck(preset, stroke.stroke, stroke.velocity, 0.52), RATE), features(real, RATE))


def layer_errors(preset: Preset, layers: list[RecordedStroke], folder: Path) -> tuple[float, float]:
    """Our change from the softest layer to the hardest against the recordings': level in dB, centroid as a ratio."""
    ends = layers[0], layers[-1]
    ours = [struck(preset, one.stroke, one.velocity, 0.52) for one in ends]
    theirs = [recording(folder, one.unseen[0]) for one in ends]
    rises = [features(hard, RATE).energy_db - features(soft, RATE).energy_db for soft, hard in (ours, theirs)]
    ratios = [centroid_hz(hard, RATE) / centroid_hz(soft, RATE) for soft, hard in (ours, theirs)]
    return rises[0] - rises[1], ratios[0] / ratios[1]


def load_of(preset: Preset) -> float:
    """The share of one core under a roll of all its strokes, at its best of a few rounds."""
    strokes, count = list(strokes_of(preset).values()), round(ROLL_S * ROLL_STROKES_PER_S)
    rolls = (play_stroke(strokes[5 * n % len(strokes)], n / ROLL_STROKES_PER_S, 0.8, n) for n in range(count))
    frames, times = list(HeldContacts().frames(sorted(change for roll in rolls for change in roll))), []
    for _ in range(ROUNDS):
        instrument = Instrument([preset], RATE, BLOCK_FRAMES)
        started_s = time.process_time()
        for _ in render_blocks(instrument, frames, round(ROLL_S * RATE)):
            pass
        times.append(time.process_time() - started_s)
    return min(times) / ROLL_S


def draw(name: str, folder: Path, picture: Path) -> None:
    """Each real stroke is over ours. It is an unseen take wherever there is one."""
    preset = load_preset(name)
    shown = {one.stroke: one for one in RECORDED.get(name, ()) if not one.layer or one.velocity == PICTURED_LAYER}
    sounds = {f"real {stroke}": recording(folder, (*one.unseen, *one.tuned_to)[0]) for stroke, one in shown.items()}
    sounds |= {stroke: struck(preset, stroke, one.velocity) for stroke, one in shown.items()}
    sounds = sounds or {stroke: struck(preset, stroke, 0.8) for stroke in list(strokes_of(preset))[:PICTURED_STROKES]}
    plot_strokes(sounds, RATE, picture, "jpg", len(shown) or len(sounds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("presets", nargs="*", default=DRUMS)
    parser.add_argument("--pictures", type=Path)
    options, rows = parser.parse_args(), dict[str, list[list[float]]]()
    for name in options.presets:
        preset = load_preset(name)
        for stroke in RECORDED.get(name, ()):
            for stem in stroke.unseen:
                real, tuned = (recording(options.recordings, one) for one in (stem, stroke.tuned_to[0]))
                row = [*distance(preset, stroke, real), *distance(uncorrected(preset), stroke, real)]
                rows.setdefault(name, []).append([*row, *compare(features(tuned, RATE), features(real, RATE))])
                print(f"| {Path(stem).name} | {stroke.stroke} |", *(f"{one:.1f} |" for one in rows[name][-1]))
        for stroke_name in dict.fromkeys(one.stroke for one in RECORDED.get(name, ()) if one.layer):
            layers = [one for one in RECORDED[name] if one.stroke == stroke_name]
            level_db, ratio = layer_errors(preset, layers, options.recordings)
            print(f"{name}, {stroke_name}, soft to hard: {level_db:+.1f} dB, {ratio - 1:+.0%}")
        print(f"{name}: {load_of(preset):.1%} of a core", flush=True)
        if options.pictures:
            draw(name, options.recordings, options.pictures / f"{name}.jpg")
    hand_drums = [row for name, own in rows.items() if name != "cajon" for row in own]
    print("Medians of level, treble and texture: as shipped, with no correction, and between the real takes")
    for name, own in [*rows.items(), ("all but the cajon", hand_drums), ("all", [*hand_drums, *rows.get("cajon", [])])]:
        if own:
            print(f"| {name} | {len(own)} |", *(f"{one:.1f} |" for one in np.median(own, axis=0)))


if __name__ == "__main__":
    main()
