"""Writes the README's sound examples from the built-in demos: python -m scripts.sound_examples"""

from pathlib import Path

import numpy as np
import soundfile

from drumsurface import load_preset
from drumsurface.cli.common import RENDER_BLOCK_FRAMES
from drumsurface.core.files import replacing
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.sound_options import DEFAULT_RATE_HZ
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.live.inputs.sources import calibrated_tracks
from drumsurface.mesh.backends import open_backend
from drumsurface.presets.demos import demo_for

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "sounds"
PRESETS = ("frame-drum", "conga", "tabla", "darbuka", "rubber-drum", "plucked-string", "clarinet")
TAIL_S = 2.0
FADE_S = 0.5
COMPRESSION = 0.5  # from 0, which is Vorbis's best quality, to 1


def write_example(name: str, path: Path) -> None:
    """Renders what the window's Demo button plays on this preset. Nothing is added but a fade at the end."""
    preset = load_preset(name)
    take = demo_for(preset)
    frames = round((take.duration_s + TAIL_S) * DEFAULT_RATE_HZ)
    instrument = Instrument([preset], DEFAULT_RATE_HZ, RENDER_BLOCK_FRAMES, VoiceBuilder(open_backend("cpu")))
    try:
        with (
            replacing(path) as draft,
            soundfile.SoundFile(draft, "w", DEFAULT_RATE_HZ, 2, format="OGG", compression_level=COMPRESSION) as ogg,
        ):
            for block in render_blocks(instrument, calibrated_tracks(take, None, print)[0], frames):
                frames_left = frames - ogg.frames - np.arange(len(block))
                ogg.write(block * np.minimum(frames_left / (FADE_S * DEFAULT_RATE_HZ), 1.0)[:, np.newaxis])
    finally:
        instrument.close()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for preset_name in PRESETS:
        write_example(preset_name, FOLDER / f"{preset_name}.ogg")
