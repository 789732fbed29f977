"""`drumsurface calibrate`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from drumsurface.cli.common import FILE, announce_compiling, require_distinct, say
from drumsurface.core.errors import UserError

if TYPE_CHECKING:
    from drumsurface.core.frames import RawFrame
    from drumsurface.sensors.drivers import Source

MAX_SWEEP_VALUES = 30_000_000
VALUES_PER_FRAME = 50  # what a frame costs in memory, besides its image


@click.command()
@click.argument("sources", metavar="SOURCE", nargs=-1, required=True)
@click.option("--idle", type=FILE, metavar="IDLE_TAKE", help="The pad at rest, when SOURCE is a take of a sweep.")
@click.option("-o", "--output", type=FILE, metavar="FILE", help="Default: where the device finds it by itself.")
@click.option("--for", "device", metavar="SOURCE", help="The device that the takes or the files are of.")
@click.option("--turn", type=click.Choice([0, 90, 180, 270]), help="Turn the pad clockwise by so many degrees.")
@click.option("--mirror/--no-mirror", default=None, help="Swap left and right, before turning.")
@click.option("--accept-gaps", is_flag=True, help="Take parts that the rub did not wake to be dead.")
@click.option("--no-window", is_flag=True, help="Guide in the terminal alone.")
def calibrate(
    sources: tuple[str, ...],
    idle: Path | None,
    output: Path | None,
    device: str | None,
    turn: int | None,
    mirror: bool | None,
    accept_gaps: bool,
    no_window: bool,
) -> None:
    """Even out a pad, and fit it to your hands.

    SOURCE is a sensor, as for --input: you are guided through it, and a MIDI pad's map is learnt. Or it is a take of a
    rub over the whole pad and a few strokes, with --idle. Or it is a Tactex normalisation file, a mapping file, or
    both.

    For a microphone, SOURCE is mic or a sound file of taps, and then perhaps the pad or the take that goes with it.
    """
    from msgspec.structs import replace

    from drumsurface.cli.calibration_guide import TerminalDisplay
    from drumsurface.cli.mic_calibration import calibrate_mic, is_microphone
    from drumsurface.core.files import replacing, require_writable, writing_errors
    from drumsurface.live.calibration.findings import findings, saved_message
    from drumsurface.live.calibration.pad_guide import guide_player, starting_profile
    from drumsurface.live.inputs.calibration_files import save_profile
    from drumsurface.sensors.drivers import parse_source
    from drumsurface.sensors.tactex.owner_files import import_tactex
    from drumsurface.surface.calibration.learn import Learnt, learn
    from drumsurface.surface.calibration.profile import Profile
    from drumsurface.view.plots.calibration import draw_report

    if is_microphone(sources[0], device):
        if idle or turn is not None or mirror is not None or accept_gaps:
            raise UserError("--idle, --turn, --mirror and --accept-gaps are for pads. Leave them out for a microphone.")
        calibrate_mic(sources, device, output, _stored_path)
        return
    live, paths = parse_source(sources[0]), [*map(Path, sources)]
    imports = not live and _are_tactex_files(sources)
    if len(sources) > (2 if imports else 1) or (idle and (live or imports)):
        raise UserError("Calibrate one thing at a time: a sensor, a sweep take with --idle, or a Tactex owner's files.")
    named = parse_source(device) if device else None
    if device and not named:
        raise UserError(f"--for {device}: not a sensor. Name it as for --input, such as tactex:PORT.")
    owner = live or named or (parse_source("tactex") if imports else None)
    target = output or _stored_path(owner)
    picture = target.with_suffix(".report.png")
    require_distinct(*paths[bool(live) :], target)
    require_distinct(idle, target)
    require_writable(target)

    base = starting_profile(owner, say, is_afresh=bool(output and not owner.calibration)) if owner else Profile()
    announce_compiling()
    sweep: list[RawFrame] = []
    if live:
        with closing(TerminalDisplay(with_window=not no_window)) as display:
            learnt, sweep = guide_player(live, base, display, accept_gaps=accept_gaps)
    elif imports:
        learnt = Learnt(import_tactex(paths, base, say), [])
    else:
        sweep, resting = _frames(paths[0]), _frames(idle) if idle else []
        try:
            learnt = learn(sweep, resting, base, accept_gaps=accept_gaps)
        except UserError as error:
            raise UserError(f"{paths[0]}: {error}") from None

    chosen = {key: value for key, value in (("turn_degrees", turn), ("mirror", mirror)) if value is not None}
    learnt = learnt._replace(profile=replace(learnt.profile, response=replace(learnt.profile.response, **chosen)))
    previous = save_profile(learnt.profile, target)
    click.echo("\n".join(findings(learnt)))
    click.echo(saved_message(target, None if output else owner, previous))
    if (sweep or learnt.profile.taxels) and target.is_file():
        with replacing(picture) as draft, writing_errors(picture):
            draw_report(learnt, sweep, draft)
        click.echo(f"Before and after: {picture}")


def _are_tactex_files(sources: tuple[str, ...]) -> bool:
    from drumsurface.live.inputs.sources import take_path
    from drumsurface.takes import SUFFIXES, demo

    paths = [Path(text) if text.lower().endswith(".txt") else take_path(text) for text in sources]
    return all(path.suffix.lower() not in SUFFIXES and str(path) != demo.NAME for path in paths)


def _stored_path(owner: "Source | None") -> Path:
    from drumsurface.core.files import make_folder_for
    from drumsurface.live.inputs.calibration_files import stored_path

    if owner is None:
        raise UserError("Say where the calibration goes: -o FILE, or --for SOURCE so that the device finds it.")
    make_folder_for(path := stored_path(owner.driver, owner.address))
    return path


def _frames(path: Path) -> "list[RawFrame]":
    from drumsurface.core.frames import ImageFrame
    from drumsurface.takes import open_take

    frames, values = [], 0
    for track in open_take(path).tracks:
        for frame in track():
            frames.append(frame)
            values += VALUES_PER_FRAME + (frame.force.size if isinstance(frame, ImageFrame) else 0)
            if values > MAX_SWEEP_VALUES:
                raise UserError(f"{path}: the take is too long to calibrate from. Record one of about a minute.")
    return frames
