"""Tunes the shipped drums, and rewrites their presets. Run it from the checkout, as

    python -m scripts.tuning RECORDINGS [PRESET]... [--rounds N]

A drum with recordings is brought as near to them as it can be, starting from its file. Its pitches are left as
they are. Then every drum is balanced. With no rounds, that is all.
"""

import argparse
from pathlib import Path

from benchmarks.drums import DRUMS
from benchmarks.recorded_strokes import RECORDED
from drumsurface.core.files import write_text
from drumsurface.core.shipped import shipped
from drumsurface.editing.rewriting import rewritten
from drumsurface.fitting.search import improve
from drumsurface.presets.files import read_preset

from .balance import balanced, varied
from .recordings import Tuner


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("presets", nargs="*", default=DRUMS)
    parser.add_argument("--rounds", type=int, default=12)
    options = parser.parse_args()
    for name in options.presets:
        file = shipped("presets") / f"{name}.toml"
        preset = before = read_preset(file)
        if name in RECORDED and options.rounds:
            tuner = Tuner(balanced(preset, "level_db"), RECORDED[name], options.recordings)
            best, _ = improve(tuner.numbers, tuner.errors, options.rounds)
            preset = tuner.with_twins(tuner.preset_at({key: number.value for key, number in best.items()}))
            print(*tuner.report(preset), sep="\n", flush=True)
        preset = varied(balanced(preset, "level_db" if name in RECORDED else "strike_db"))
        write_text(file, rewritten(file.read_text("utf-8"), before, preset, file))


if __name__ == "__main__":
    main()
