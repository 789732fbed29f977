"""What `fit` makes of real drums, scored on takes that it was not given.

python -m benchmarks.fit FOLDER [NAME ...] [--keep FOLDER]

FOLDER holds `layers` and `drums`. Each layered set is fitted on its four first takes and played by MIDI notes against
its second takes. Each single stroke is fitted on one take, and its `--take` is played against another.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from msgspec.structs import replace
from scipy.signal import resample_poly

from benchmarks.drums import load_of, played
from drumsurface.core.frames import ContactFrame, Doubles, HeldContacts
from drumsurface.fitting.distance import compare, features, from_onset
from drumsurface.fitting.noise_floor import NO_NOISE
from drumsurface.fitting.partials import shared_partials, starting_cents
from drumsurface.fitting.recording import RATE
from drumsurface.presets.files import read_preset
from drumsurface.presets.schema import Preset, set_list_strokes
from drumsurface.surface.strokes import STROKES, Rest, play_stroke
from drumsurface.takes import open_take

LAYERED = ("bobobo_bass", "bobobo_tenor_l", "bobobo_tenor_l2", "cajon_sl1", "cajon_sl3", "cajon_sl5")
VELOCITIES, NOTE = (32, 64, 96, 127), 63
SINGLE = {
    "Conga_v2_01_01": "Conga_v2_01_02",
    "HighConga_v3_01_01": "HighConga_v3_01_02",
    "Bongos_1_01": "Bongos_1_04",
    "Darbuka_doom_01_01": "Darbuka_doom_01_02",
    "Darbuka_tak_02_01": "Darbuka_tak_02_03",
    "tabla_ghe2": "tabla_ghe3",
}
PALM = Rest(0.5, 0.5, 0.2, 0.7, start_s=0.08, rise_s=0.08, hold_s=1.0)


def recorded(file: Path) -> Doubles:
    channels, rate = soundfile.read(file, always_2d=True)
    return np.asarray(resample_poly(channels.mean(axis=1), RATE, rate))


def fitted(files: list[Path], stem: Path) -> tuple[Preset, float]:
    """The preset that the command writes, and the seconds of processor time that it took."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    written = "-o", f"{stem}.toml", "--take", f"{stem}.npz", "--plot", f"{stem}.png"
    subprocess.run([sys.executable, "-m", "drumsurface", "fit", *files, *written], check=True, capture_output=True)
    return read_preset(Path(f"{stem}.toml")), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def played_take(preset: Preset, file: Path) -> Doubles:
    take = open_take(file)
    if take.stroke_table:
        take.stroke_table.use(set_list_strokes([preset]))
    return played(preset, (frame for frame in take.frames() if isinstance(frame, ContactFrame)))


def played_note(preset: Preset, velocity: int, stem: Path) -> Doubles:
    track = bytes([0, 0x99, NOTE, velocity, 96, 0x89, NOTE, 0, 0, 0xFF, 0x2F, 0])
    (file := Path(f"{stem}.mid")).write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk" + len(track).to_bytes(4) + track)
    return played_take(preset, file)


def apart(ones: list[Doubles], others: list[Doubles]) -> str:
    distances = [compare(features(one, RATE), features(other, RATE)) for one, other in zip(ones, others, strict=True)]
    return "{:.1f}, {:.1f}, {:.1f}".format(*np.median(distances, axis=0))


def change(sounds: list[Doubles], hertz: float) -> Doubles:
    """From the first stroke to the last: energy and peak in dB, the centroid's logarithm, and starting cents."""
    ends = []
    for sound in (sounds[0], sounds[-1]):
        stroke = from_onset(sound, RATE, 0.5)
        centroid_hz = np.average(np.fft.rfftfreq(len(stroke), 1 / RATE), weights=np.abs(np.fft.rfft(stroke)) ** 2)
        levels_db = 10 * np.log10([stroke @ stroke, np.abs(stroke).max() ** 2])
        ends.append([*levels_db, np.log(centroid_hz), starting_cents(sound, RATE, hertz)])
    return np.asarray(np.subtract(ends[1], ends[0]))


def worded(error: Doubles) -> str:
    return f"{error[0]:+.1f}, {error[1]:+.1f}, {np.expm1(error[2]):+.0%}, {error[3]:+.0f}"


def muting_db(preset: Preset) -> float:
    taps = (play_stroke(one, 0.0, 0.7, 1) for one in (STROKES["open"], STROKES["open"]._replace(rest=PALM)))
    sounds = (played(preset, HeldContacts().frames(tap)) for tap in taps)
    ringing, muted = (np.mean(sound[round(0.25 * RATE) : round(0.45 * RATE)] ** 2) for sound in sounds)
    return 10 * float(np.log10(ringing / muted))


def uncorrected(preset: Preset) -> Preset:
    return replace(preset, voice=(replace(preset.voice[0], body=(), radiation_db=()),))


def costs(preset: Preset, seconds: float) -> str:
    palm = f"{muting_db(preset):.0f}, {min(muting_db(replace(preset, room=None)), 99):.0f}"
    return f"{palm} | {load_of(preset):.0%} | {seconds:.0f} s"


def score_layers(folder: Path, name: str, stem: Path) -> str:
    firsts, seconds = ([folder / f"{name}_vl{layer}_rr{take}.flac" for layer in (1, 2, 3, 4)] for take in (1, 2))
    preset, took_s = fitted(firsts, stem)
    given, unseen = ([recorded(file) for file in files] for files in (firsts, seconds))
    ours, bare = (
        [played_note(one, velocity, stem) for velocity in VELOCITIES] for one in (preset, uncorrected(preset))
    )
    hertz = shared_partials([(one, NO_NOISE) for one in given], RATE)[0].hertz
    ours_by, given_by, unseen_by = (change(sounds, hertz) for sounds in (ours, given, unseen))
    changes = " | ".join(worded(error) for error in (ours_by - unseen_by, ours_by - given_by, given_by - unseen_by))
    distances = f"{apart(ours, unseen)} | {apart(bare, unseen)} | {apart(given, unseen)}"
    return f"{distances} | {costs(preset, took_s)} | {changes}"


def score_single(folder: Path, name: str, stem: Path) -> str:
    preset, took_s = fitted([folder / f"{name}.flac"], stem)
    given, unseen = ([recorded(folder / f"{one}.flac")] for one in (name, SINGLE[name]))
    ours, bare = ([played_take(one, Path(f"{stem}.npz"))] for one in (preset, uncorrected(preset)))
    distances = f"{apart(ours, unseen)} | {apart(bare, unseen)} | {apart(given, unseen)}"
    return f"{distances} | {costs(preset, took_s)} | {apart(ours, given)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[*LAYERED, *SINGLE])
    parser.add_argument("--keep", type=Path, help="a folder for the presets and their pictures")
    options = parser.parse_args()
    print("Level, treble and texture from the unseen takes: of the drum | without corrections | of the given takes.")
    print("Then dB of a palm's muting, with and without the room | share of a core | time to fit.")
    print("Then the errors of the change with force in energy, peak, centroid and cents: drum against unseen takes |")
    print("drum against given takes | given against unseen. For one stroke, the distance from the given take.")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names:
            score, folder = (score_layers, "layers") if name in LAYERED else (score_single, "drums")
            row = score(options.folder / folder, name, (options.keep or Path(scratch)) / name)
            print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
