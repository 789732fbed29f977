"""`drumsurface playability`."""

import math
from pathlib import Path

import click

from drumsurface.cli.common import FILE, announce_compiling, require_distinct, say
from drumsurface.core.errors import UserError
from drumsurface.instrument.sound_options import DEFAULT_RATE_HZ


@click.command()
@click.argument("preset", default="clarinet")
@click.option("-o", "--output", type=FILE, required=True, metavar="OUT.png", help="The picture to write.")
@click.option("--note", type=click.IntRange(21, 108), help="A MIDI note (default: that at the middle of the pad).")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a key, as in reed_q=5.")
def playability(preset: str, output: Path, note: int | None, assignments: tuple[str, ...]) -> None:
    """Plot where a reed sounds, over breath pressure and reed frequency. The default PRESET is clarinet."""
    from drumsurface.core.files import replacing, writing_errors
    from drumsurface.presets.files import find_preset, load_preset
    from drumsurface.view.plots.playability import plot_playability
    from drumsurface.view.plots.sound import picture_format
    from drumsurface.voices.fingers import folded, hertz
    from drumsurface.voices.reed.playability import PLAYABLE
    from drumsurface.voices.reed.settings import PITCHES_HZ, ReedSettings
    from drumsurface.voices.reed.survey import survey

    require_distinct(find_preset(preset), output)
    kind, sound = picture_format(output), load_preset(preset, assignments)
    reed = next((voice for voice in sound.sounding_voices() if isinstance(voice, ReedSettings)), None)
    if reed is None:
        raise UserError(f'{preset}: it has no voice with kind = "reed". Try clarinet, brass or syrinx.')
    announce_compiling()
    middle_hz = reed.pitch_hz * math.pow(2, (reed.span_st / 2 + reed.transpose_st) / 12)
    pitch_hz = hertz(note) if note else folded(middle_hz, *PITCHES_HZ)
    with replacing(output) as draft:
        found = survey(reed, pitch_hz, DEFAULT_RATE_HZ)
        with writing_errors(output):
            plot_playability(found, reed.pressure_pa, draft, kind, f"{sound.name} at {pitch_hz:.0f} Hz")
    speaking = found.pressures_pa[found.playability[len(found.reeds_hz) // 2] > PLAYABLE]
    reach = f"from {speaking[0]:.0f} to {speaking[-1]:.0f} Pa" if speaking.size else "at no pressure"
    say(f"Wrote {output}. With an easy embouchure, {pitch_hz:.0f} Hz is playable {reach}.")
