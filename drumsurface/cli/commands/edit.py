"""`drumsurface edit`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from drumsurface.cli.common import BLOCK_FRAMES, Seconds, calibration_option, latency_option, say
from drumsurface.cli.stopping import StopRequest
from drumsurface.core.errors import UserError
from drumsurface.instrument.sound_options import SoundOptions


@click.command()
@click.argument("preset", required=False)
@click.option("--input", "sources", multiple=True, metavar="SOURCE", help="A pad to play it from, or midi for knobs.")
@calibration_option
@click.option("--audio", default="", metavar="DEVICE", help="The sound card: its number, or a part of its name.")
@latency_option
@click.option(
    "--block", type=BLOCK_FRAMES, metavar="FRAMES", help="Frames computed at a time (default: as suits the device)."
)
@click.option("--seconds", type=Seconds(0), help="Stop after this long.")
def edit(
    preset: str | None,
    sources: tuple[str, ...],
    calibration: str | None,
    audio: str,
    latency: float | None,
    block: int | None,
    seconds: float | None,
) -> None:
    """Design an instrument on screen while it sounds.

    PRESET is a name or a file, which need not exist yet. With none, it starts from a plain drum.
    """
    stop = StopRequest()
    from drumsurface.cli.performing import perform
    from drumsurface.core.files import require_writable, write_text
    from drumsurface.editing.drafts import BLANK, draft_path
    from drumsurface.live.options import Connections
    from drumsurface.presets.files import find_preset, preset_text, read_preset
    from drumsurface.view.process.child import Editing
    from drumsurface.view.process.parent import screen_problem

    path = None if preset is None else find_preset(preset).absolute()
    if path and path.exists():
        read_preset(path)
    elif path and path.suffix.lower() == ".toml":
        require_writable(path)
    elif path:
        raise UserError(f"{preset}: no such file. To make a new preset, end its name in .toml.")
    if (draft := draft_path(path)).exists():
        try:
            read_preset(draft)
        except UserError as error:
            raise UserError(
                f"{error} This is unsaved work from an earlier edit: mend the file, or delete it."
            ) from None
    if problem := screen_problem():
        raise UserError(f"Cannot open the editor: {problem}. Run from a desktop.")

    with TemporaryDirectory() as folder:
        write_text(blank := Path(folder) / "new.toml", preset_text(BLANK))
        first = next(file for file in (draft, path, blank) if file and file.exists())
        sound = SoundOptions((str(first),), None, (), calibration, "auto", None, block, keeps_grids=True)
        perform(sound, Connections(sources, audio, latency_ms=latency), stop, window=Editing(path), seconds=seconds)
    if draft.exists():
        say("Your unsaved work is kept. The same command brings it back.")
