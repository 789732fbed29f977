"""The `drumsurface` command. Each subcommand imports what it needs as it runs, so that help is quick."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

import click

from drumsurface.cli.commands.bench import bench
from drumsurface.cli.commands.calibrate import calibrate
from drumsurface.cli.commands.devices import devices
from drumsurface.cli.commands.edit import edit
from drumsurface.cli.commands.fit import fit
from drumsurface.cli.commands.play import play
from drumsurface.cli.commands.playability import playability
from drumsurface.cli.commands.presets import presets
from drumsurface.cli.commands.recover import recover
from drumsurface.cli.commands.render import render
from drumsurface.cli.commands.touches import touches
from drumsurface.cli.common import BAD_INPUT_EXIT_CODE
from drumsurface.core.errors import UserError
from drumsurface.system.timers import request_fine_timers

START_UP_OBJECTS = 200_000  # between collections: importing makes many, and little garbage


@click.group(
    commands=[play, render, touches, calibrate, fit, edit, recover, presets, playability, devices, bench],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="drumsurface")
def command() -> None:
    """An electronic hand drum: a pressure pad plays a physical model of a drumhead.

    Start with `drumsurface play`, or hear the demo with `drumsurface render demo -o demo.wav`.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command, on the process's own arguments unless given others, and ends with `SystemExit`."""
    gc.set_threshold(START_UP_OBJECTS)
    request_fine_timers()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and nothing here is large enough
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwinds, so that drafts are removed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to fail
    try:
        command(arguments, prog_name="drumsurface")
    except UserError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT_EXIT_CODE)
    finally:
        gc.freeze()  # or the last collection would take a third of a second
