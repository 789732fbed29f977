"""`drumsurface touches`."""

import itertools
import sys
from pathlib import Path

import click

from drumsurface.cli.common import FILE, announce_compiling, calibration_option, progress_bar, say


@click.command()
@click.argument("take_file", metavar="TAKE", type=FILE)
@calibration_option
def touches(take_file: Path, calibration: str | None) -> None:
    """Print the touches in a take, as a CSV take of contacts."""
    from drumsurface.core.frames import Contact, PadFrame, in_time_order
    from drumsurface.takes import open_take

    take = open_take(take_file)

    from drumsurface.live.inputs.sources import calibrated_tracks
    from drumsurface.surface.reader import SurfaceReader
    from drumsurface.takes.formats.contact_csv import HEADER, contact_rows

    announce_compiling()
    ids, header, time = itertools.count(1), HEADER, 0.0
    tracks = ((track, SurfaceReader(ids)) for track in calibrated_tracks(take, calibration, say))
    held: dict[SurfaceReader, tuple[Contact, ...]] = {}
    with progress_bar(take.duration_s, "Tracking", hidden=sys.stdout.isatty()) as reach:
        for frame, reader in in_time_order(tracks):
            time = frame.time
            if isinstance(frame, PadFrame) and (gesture := reader.read(frame)):
                sys.stdout.write(header + contact_rows(time, gesture.ended + gesture.touches))
                header, held[reader] = "", gesture.touches
            reach(time)
    lifted = (touch._replace(force=0.0) for touch in itertools.chain(*held.values()))
    sys.stdout.write(header + contact_rows(time, lifted))
    sys.stdout.flush()
