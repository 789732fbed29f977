"""`drumsurface touches`."""

import itertools
import sys
from pathlib import Path

import click

from drumsurface.cli.common import FILE, announce_compiling, progress_bar


@click.command()
@click.argument("take_file", metavar="TAKE", type=FILE)
def touches(take_file: Path) -> None:
    """Print the touches in a take, as a CSV take of contacts."""
    from drumsurface.frames import ProgramChange
    from drumsurface.takes import open_take

    take = open_take(take_file)

    from drumsurface.surface.reader import SurfaceReader
    from drumsurface.takes.contact_csv import HEADER, contact_rows

    announce_compiling()
    reader, gesture, time = SurfaceReader(itertools.count(1)), None, 0.0
    sys.stdout.write(HEADER)
    with progress_bar(take.duration_s, "Tracking", hidden=sys.stdout.isatty()) as reach:
        for frame in take.frames():
            time = frame.time
            if not isinstance(frame, ProgramChange) and (gesture := reader.read(frame)):
                sys.stdout.write(contact_rows(time, gesture.ended + gesture.touches))
            reach(time)
    if gesture:
        sys.stdout.write(contact_rows(time, (touch._replace(force=0.0) for touch in gesture.touches)))
    sys.stdout.flush()
