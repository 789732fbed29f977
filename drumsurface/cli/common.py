"""What several commands share: the options that choose the sound, and ways to tell the user of progress."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from drumsurface.core.errors import UserError
from drumsurface.instrument.sound_options import LATENCY_RANGE_MS, QUALITIES
from drumsurface.protocols.midi.layouts import LAYOUTS

Command = TypeVar("Command", bound=Callable[..., Any])

BAD_INPUT_EXIT_CODE = 2
RENDER_BLOCK_FRAMES = 4096
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 8000, 384_000
RATES_HZ = click.IntRange(LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
RATES_HZ.name = "whole number of hertz, such as 44100"
BLOCK_FRAMES = click.IntRange(1, 65_536)
FILE = click.Path(path_type=Path, readable=False)
PROGRESS_DELAY_S = 0.5


class Seconds(click.FloatRange):
    name = "seconds"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        seconds = super().convert(value, param, ctx)
        if not math.isfinite(seconds):
            self.fail(f"{value} is not a number of {self.name}.", param, ctx)
        return seconds


class Milliseconds(Seconds):
    name = "milliseconds"


latency_option = click.option(
    "--latency",
    type=Milliseconds(*LATENCY_RANGE_MS),
    metavar="MS",
    help="The sound card's buffer (default: the smallest that holds). A JACK server keeps its period, and the rest of "
    "this time is left for rendering.",
)
calibration_option = click.option(
    "--calibration",
    metavar="FILE",
    help="A file from `drumsurface calibrate`, a Tactex owner's file, or a driver's name.",
)
layout_option = click.option(
    "--layout",
    type=click.Choice(LAYOUTS, case_sensitive=False),
    help="How to read a MIDI file (default: auto, which infers it and says so).",
)
_SOUND_OPTIONS = (
    click.option(
        "--preset",
        "presets",
        multiple=True,
        metavar="NAME_OR_FILE",
        help="The sound (default: frame-drum, which play follows with all the others). Repeat it for a set list; "
        "MIDI program n picks the nth, from 0.",
    ),
    click.option("--setlist", type=FILE, metavar="FILE", help="A set list in TOML. It follows any --preset."),
    click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a key, as in pitch_hz=120."),
    calibration_option,
    click.option(
        "--backend",
        type=click.Choice(["auto", "cpu", "gl", "cuda"], case_sensitive=False),
        default="auto",
        help="The mesh engine (default: auto, which takes a GPU where a trial shows that it helps).",
    ),
    click.option(
        "--quality",
        type=click.Choice(QUALITIES, case_sensitive=False),
        help="How fine every drum's mesh is (default: the preset's own, or live on a GPU the finest that holds).",
    ),
    click.option("--rate", type=RATES_HZ, metavar="HZ", help="The sample rate (default: 48000, or the device's own)."),
    click.option(
        "--block", type=BLOCK_FRAMES, metavar="FRAMES", help="Frames computed at a time (live: as suits the device)."
    ),
)


def sound_options(function: Command) -> Command:
    """Adds the options that a `SoundOptions` is made from."""
    for option in reversed(_SOUND_OPTIONS):
        function = option(function)
    return function


def say(message: str) -> None:
    click.echo(message, err=True)


def announce_compiling() -> None:
    from drumsurface.core.compiling import on_first_compile

    on_first_compile(lambda: say("Compiling for this computer. It happens once, and takes up to a minute."))


@contextmanager
def progress_bar(seconds: float, verb: str, *, hidden: bool = False) -> Iterator[Callable[[float], object]]:
    """Yields a function to call with the time reached in a take. It shows only on a terminal, and for slow work."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {n:.0f} of {total:.0f} s, {remaining} left"
    total = seconds or 1.0
    with tqdm(
        desc=verb, total=total, bar_format=layout, delay=PROGRESS_DELAY_S, disable=hidden or None, leave=False
    ) as bar:
        yield lambda reached: bar.update(min(reached, total) - bar.n)


def require_distinct(*paths: Path | None) -> None:
    """So that an output cannot overwrite an input, or another output."""
    named = [path for path in paths if path and (path.is_file() or not path.exists())]
    for index, path in enumerate(named):
        if any(path.resolve() == other.resolve() for other in named[:index]):
            raise UserError(f"{path}: this file is named twice, and would be overwritten. Choose another name.")
