"""`drumsurface fit`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from drumsurface.cli.common import FILE, announce_compiling, require_distinct, say
from drumsurface.core.errors import UserError

if TYPE_CHECKING:
    from drumsurface.core.frames import Doubles
    from drumsurface.fitting.fit import FitResult
    from drumsurface.fitting.selection import ChosenStrokes

NOISY_DB = 40.0  # noise that is nearer than this to a stroke hides much of what the distance measures
MOST_NAMED, PROGRESS_LINES = 3, 5


@click.command()
@click.argument("recordings", type=FILE, nargs=-1, required=True, metavar="RECORDING...")
@click.option("-o", "--output", type=FILE, required=True, metavar="PRESET.toml", help="The preset to write.")
@click.option("--take", type=FILE, metavar="STROKE.npz", help="Also write the stroke that plays the first as recorded.")
@click.option("--plot", type=FILE, metavar="OUT.png", help="Also draw the recordings and the drum side by side.")
def fit(recordings: tuple[Path, ...], output: Path, take: Path | None, plot: Path | None) -> None:
    """Make a playable drum from recorded strokes.

    Give one stroke, or soft and hard ones in one file or several. A RECORDING is a WAV, FLAC, AIFF, OGG or MP3 file,
    or a phone's .m4a where ffmpeg is installed.
    """
    from drumsurface.core.files import replacing, require_writable, writing_errors

    recordings = tuple({path.resolve(): path for path in recordings}.values())
    require_distinct(*recordings, output, take, plot)
    for path, suffix in ((output, ".toml"), (take, ".npz")):
        if path and path.suffix.lower() != suffix:
            raise UserError(f"{path}: this must be a {suffix} file. End the name in {suffix}.")
    for path in filter(None, (output, take, plot)):
        require_writable(path)
    if plot:
        from drumsurface.view.plots.sound import picture_format, plot_strokes

        kind = picture_format(plot)

    from drumsurface.fitting.recording import RATE, read_strokes
    from drumsurface.fitting.selection import select

    selection = select([read_strokes(path) for path in recordings])
    _describe(selection)

    import numpy as np
    from tqdm import tqdm

    from drumsurface.fitting.fit import fit_drum
    from drumsurface.fitting.render_candidate import stroke_changes
    from drumsurface.presets.files import preset_text
    from drumsurface.takes.formats.recorded_tables import FORMAT

    announce_compiling()
    with tqdm(
        desc="Fitting", total=1, bar_format="{desc} {percentage:3.0f}% |{bar}|", leave=False, disable=None
    ) as bar:
        shown = 0

        def show(done: float) -> None:
            nonlocal shown
            bar.update(done - bar.n)
            if bar.disable and int(done * PROGRESS_LINES) > shown:
                shown = int(done * PROGRESS_LINES)
                say(f"Fitting: {done:.0%}")

        result = fit_drum(selection, recordings[0].stem, show)

    with ExitStack() as drafts:
        with writing_errors(output):
            drafts.enter_context(replacing(output)).write_text(preset_text(result.preset), "utf-8")
        if take:
            changes = stroke_changes(result.preset.stroke[0], selection.strokes[0].velocity)
            with writing_errors(take), drafts.enter_context(replacing(take)).open("wb") as file:
                np.savez_compressed(file, take_format=FORMAT, contacts=[(time, *contact) for time, contact in changes])
        if plot:
            with writing_errors(plot):
                plot_strokes(_pairs(selection, result), RATE, drafts.enter_context(replacing(plot)), kind)
    say(f"Wrote {output}.")
    _report(selection, result)
    say(f"To play it: drumsurface play --preset {output}")


def _strokes(count: int) -> str:
    return "the stroke" if count == 1 else f"the {count} strokes"


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def _describe(selection: "ChosenStrokes") -> None:
    strokes = selection.strokes
    for reason in dict.fromkeys(reason for _, reason in selection.left_out):
        names = [name for name, its_reason in selection.left_out if its_reason == reason]
        say(f"Left out {_listed(names)}: {reason}.")
    for velocity in sorted({one.velocity for one in strokes}):
        names = [one.recorded.name + " (held out)" * one.is_held_out for one in strokes if one.velocity == velocity]
        say(f"Velocity {velocity}: {_listed(names)}")
    if not selection.has_levels:
        say("The files all have the same peak, so brighter strokes are taken for harder ones, at the usual levels.")
    elif len({one.velocity for one in strokes}) == 1:
        say("Give soft and hard strokes too, and it will learn how the drum answers to force.")
    if any(one.recorded.is_cut_short for one in strokes):
        say("A stroke is cut short. Strokes that are left to ring for half a second give a better drum.")
    if any(one.recorded.is_clipped for one in strokes):
        say("The recording is clipped. One at a lower level gives a better drum.")


def _report(selection: "ChosenStrokes", result: "FitResult") -> None:
    from drumsurface.fitting.fit import POOR_DB

    count, held = len(selection.strokes), sum(one.is_held_out for one in selection.strokes)
    fitted = count if result.has_learnt_held_out else count - held
    say(f"Distance in dB from {_strokes(fitted)} that it was fitted to: {result.to_fitted}")
    if result.to_held_out:
        say(f"From {_strokes(held)} that it did not fit: {result.to_held_out}")
        say(f"Between those recorded strokes and their nearest in force: {result.between_strokes}")
    else:
        say("That figure is of the fitted stroke. With more strokes it can be scored on some that it did not fit.")
    if result.has_learnt_held_out:
        say("After that scoring, the held-out stroke was fitted too, since no other was played with its force.")
    if (above_db := max(one.over_noise_db for one in selection.strokes)) < NOISY_DB:
        say(f"The recording is noisy: its strokes stand {above_db:.0f} dB at most over steady noise.")
        say("The drum leaves that noise out, and so is farther from the recording by these figures.")
    elif result.to_fitted.level > POOR_DB:
        say("That is far: it may be no drum, or have other sounds in it.")


def _pairs(selection: "ChosenStrokes", result: "FitResult") -> "dict[str, Doubles]":
    """For each velocity, a recorded stroke and then the drum's. A held-out stroke is shown where there is one."""
    pairs: dict[str, Doubles] = {}
    for velocity, played in result.played.items():
        real = max((one for one in selection.strokes if one.velocity == velocity), key=lambda one: one.is_held_out)
        is_unseen = real.is_held_out and not result.has_learnt_held_out
        title = f"{real.recorded.name}, {'not fitted' if is_unseen else 'fitted'}"
        pairs[title + " " * len(pairs)] = real.recorded.sound  # files in different folders may share a name
        pairs[f"the drum at velocity {velocity}"] = played
    return pairs
