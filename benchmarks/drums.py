"""The shipped drums against the recordings in a folder: their strokes, their cost, and what `fit` makes of each file.

python benchmarks/drums.py FOLDER [--fit] [--pictures docs/images]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile

from drumsurface.core.frames import Doubles, Frame, HeldContacts
from drumsurface.fitting.partials import partials_of, track_partial
from drumsurface.fitting.recording import RATE
from drumsurface.fitting.timbre import distance, levels
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.surface.strokes import STROKES, Rest, Stroke, play_stroke
from drumsurface.view.plots.sound import plot_strokes

# For each preset, each recording's stroke and velocity.
RECORDED = {
    "conga": {
        "Conga_v2_01_01": ("low open", 0.6),
        "Conga_v3_01_01": ("low open", 0.8),
        "MutedConga_v2_02_01": ("low muted", 0.7),
        "HighConga_v2_01_01": ("high open", 0.6),
        "HighConga_v3_01_01": ("high open", 0.8),
    },
    "bongos": {"Bongos_1_01": ("low open", 0.7), "Bongos_1_02": ("low slap", 0.8)},
    "darbuka": {
        "Darbuka_doom_01_01": ("doum", 0.8),
        "Darbuka_doom_01_02": ("doum", 0.75),
        "Darbuka_tak_02_01": ("tek", 0.7),
        "Darbuka_tak_02_02": ("ka", 0.8),
    },
    "tabla": {
        "tabla_tun1": ("tun", 0.7),
        "tabla_tun2": ("tun", 0.6),
        "tabla_na_o": ("tin", 0.7),
        "tabla_na": ("na", 0.8),
        "tabla_te1": ("te", 0.7),
        "tabla_ghe5": ("ghe", 0.7),
        "tabla_ghe2": ("ghe pressed", 0.7),
        "tabla_ghe3": ("ghe pressed", 0.6),
        "tabla_ke1": ("ke", 0.8),
    },
}
OPEN_STROKES = ("low open", "high open", "doum", "tun", "ghe")
DRUMS = (*RECORDED, "frame-drum", "djembe", "timpani", "rubber-drum", "glass-star", "archipelago")
ROLL_S, ROLL_STROKES_PER_S, BLOCK_FRAMES, ROUNDS = 2.0, 8, 128, 3
TAP, PALM = STROKES["open"], Rest(0.5, 0.5, 0.2, 0.7, start_s=0.08, rise_s=0.08, hold_s=1.0)
PICTURED_STROKES = 6


def strokes_of(preset: Preset) -> dict[str, Stroke]:
    mirrors = len(preset.voice) == 1
    own = {stroke.name: stroke.gesture(mirrors) for stroke in preset.stroke}
    return own | {name: usual for name, usual in STROKES.items() if name not in preset.own_strokes()}


def played(preset: Preset, frames: Iterable[Frame], seconds: float = 1.0) -> Doubles:
    blocks = render_blocks(Instrument([preset], RATE, RATE), frames, round(seconds * RATE))
    return np.concatenate([block.mean(axis=1, dtype=np.float64) for block in blocks])


def struck(preset: Preset, name: str, velocity: float, seconds: float = 1.0) -> Doubles:
    stroke = strokes_of(preset)[name]
    is_left = any(one.name == name and all(key.startswith("left") for key in one.keys) for one in preset.stroke)
    return played(preset, HeldContacts().frames(play_stroke(stroke, 0.0, velocity, 1, left=is_left)), seconds)


def compare(sound: Doubles, file: Path) -> tuple[float, float, float]:
    """The distance in dB; and for the recording's strongest partial, the error in cents, and the ratio of decays."""
    channels, rate = soundfile.read(file, always_2d=True)
    real = channels.mean(axis=1)
    theirs = track_partial(real, rate, hertz := partials_of(real, rate)[0].hertz)
    ours, own_hz = track_partial(sound, RATE, hertz), partials_of(sound, RATE)[0].hertz
    apart_db = distance(levels(real, rate), levels(sound, RATE))
    return apart_db, 1200 * float(np.log2(own_hz / hertz)), ours.decay_s / theirs.decay_s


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


def fitted(file: Path) -> tuple[float, float, float]:
    """The distance of what the commands make, the seconds that `fit` took, and the dB by which a palm mutes it."""
    with tempfile.TemporaryDirectory() as folder:
        preset, take, wav = (f"{folder}/drum.{suffix}" for suffix in ("toml", "npz", "wav"))
        command, started_s = [sys.executable, "-m", "drumsurface"], time.monotonic()
        subprocess.run([*command, "fit", file, "-o", preset, "--take", take], check=True, capture_output=True)
        seconds = time.monotonic() - started_s
        subprocess.run([*command, "render", take, "--preset", preset, "-o", wav], check=True, capture_output=True)
        sounds = (
            played(load_preset(preset), HeldContacts().frames(play_stroke(one, 0.0, 0.7, 1)))
            for one in (TAP, TAP._replace(rest=PALM))
        )
        ringing, muted = (np.mean(sound[round(0.25 * RATE) : round(0.45 * RATE)] ** 2) for sound in sounds)
        return compare(soundfile.read(wav)[0].mean(axis=1), file)[0], seconds, 10 * float(np.log10(ringing / muted))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--pictures", type=Path)
    options = parser.parse_args()
    for name, recordings in RECORDED.items():
        for stem, (stroke, velocity) in recordings.items():
            file = options.folder / f"{stem}.flac"
            apart_db, cents, longer = compare(struck(load_preset(name), stroke, velocity), file)
            tuning = f"{cents:+.0f} | {longer - 1:+.0%}" if stroke in OPEN_STROKES else " | "
            fit = " {:.1f} | {:.0f} | {:.0f} |".format(*fitted(file)) if options.fit else ""
            print(f"| {stem} | `{name}`, {stroke} | {apart_db:.1f} | {tuning} |{fit}", flush=True)
    for name in DRUMS:
        preset = load_preset(name)
        print(f"{name}: {load_of(preset):.0%} of a core", flush=True)
        if options.pictures:
            names = list(dict.fromkeys([*(one for one, _ in RECORDED.get(name, {}).values()), *strokes_of(preset)]))
            sounds = {
                stroke: struck(preset, stroke, 0.8) for stroke in names[: PICTURED_STROKES + 2 * (name == "tabla")]
            }
            plot_strokes(sounds, RATE, options.pictures / f"{name}.jpg", "jpg", len(sounds))


if __name__ == "__main__":
    main()
