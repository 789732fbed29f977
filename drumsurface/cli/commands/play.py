"""`drumsurface play`."""

from pathlib import Path
from typing import Any

import click

from drumsurface.cli.common import FILE, Seconds, latency_option, sound_options
from drumsurface.cli.stopping import StopRequest
from drumsurface.instrument.sound_options import SoundOptions


@click.command()
@click.option(
    "--input",
    "sources",
    multiple=True,
    metavar="SOURCE",
    help="A sensor from `drumsurface devices`, a take to replay, or demo. Repeat it to play several at once.",
)
@sound_options
@click.option("--audio", default="", metavar="DEVICE", help="The sound card: its number, or a part of its name.")
@latency_option
@click.option(
    "--audio-in", metavar="DEVICE", help="A sound card whose first input excites presets that listen; or default."
)
@click.option(
    "--haptic", metavar="DEVICE", help="Feel the instrument: a device from `drumsurface devices`, or virtual."
)
@click.option("--osc", metavar="PORT", help="Take commands by OSC, on loopback. HOST:PORT listens on that address.")
@click.option("--midi-out", metavar="PORT", help="Send touches as MPE: a part of an output's name, or virtual.")
@click.option(
    "--record", type=FILE, metavar="TAKE.npz", help="Keep the performance, to replay, render or calibrate from."
)
@click.option("--no-window", is_flag=True, help="Play with no window, and so with no pointer or keyboard.")
@click.option("--seconds", type=Seconds(0), help="Stop after this long.")
@click.option("--stats", type=FILE, metavar="FILE.json", help="Write the counts of blocks and underruns, and timings.")
def play(
    sources: tuple[str, ...],
    audio: str,
    latency: float | None,
    audio_in: str | None,
    haptic: str | None,
    osc: str | None,
    midi_out: str | None,
    record: Path | None,
    no_window: bool,
    seconds: float | None,
    stats: Path | None,
    **options: Any,
) -> None:
    """Play the drum, until Ctrl-C or the window closes.

    In the window: click to strike, hold to mute, drag to bend, or drum on the keys from A to ;.
    Number and arrow keys switch presets, F4 shows all the sounds, F5 the set-up, and F1 the rest.
    """
    stop = StopRequest()
    from drumsurface.cli.performing import perform
    from drumsurface.live.options import Connections

    wanted, window = Connections(sources, audio, audio_in, haptic, osc, midi_out, record, latency), not no_window
    perform(SoundOptions(**options), wanted, stop, window="play" if window else None, seconds=seconds, stats_file=stats)
