"""`drumsurface fit`."""

import time
from contextlib import ExitStack
from pathlib import Path

import click

from drumsurface.cli.common import FILE, RENDER_BLOCK_FRAMES, announce_compiling, require_distinct, say
from drumsurface.core.errors import UserError

DEADLINE_S = 48.0  # from the start of the command
LEAST_SEARCH_S = 15.0
HEARD_S = 1.0
GOOD_DB, POOR_DB = 4.0, 7.0  # two takes of one real stroke; and what is clearly another sound


@click.command()
@click.argument("recording", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, metavar="PRESET.toml", help="The preset to write.")
@click.option("--take", type=FILE, metavar="STROKE.npz", help="Also write the stroke that plays it as recorded.")
@click.option("--plot", type=FILE, metavar="OUT.png", help="Also draw the recording and the drum side by side.")
def fit(recording: Path, output: Path, take: Path | None, plot: Path | None) -> None:
    """Make a playable drum from a recorded stroke.

    RECORDING is a WAV, FLAC, AIFF, OGG or MP3 file. If it has several strokes, the clearest is used.
    """
    started_s = time.monotonic()
    from drumsurface.core.files import replacing, require_writable, writing_errors

    require_distinct(recording, output, take, plot)
    for path, suffix in ((output, ".toml"), (take, ".npz")):
        if path and path.suffix.lower() != suffix:
            raise UserError(f"{path}: this must be a {suffix} file. End the name in {suffix}.")
    for path in filter(None, (output, take, plot)):
        require_writable(path)
    if plot:
        from drumsurface.view.plots.sound import picture_format, plot_strokes

        kind = picture_format(plot)

    from drumsurface.fitting.recording import RATE, read_recording

    heard = read_recording(recording)
    say(f"Using stroke {heard.number} of {heard.strokes}, at {heard.start_s:.2f} s.")
    if heard.is_cut_short:
        say("The next stroke cuts it short. One that rings for half a second gives a better drum.")

    import numpy as np
    from tqdm import tqdm

    from drumsurface.fitting.estimate import FitTarget, estimate
    from drumsurface.fitting.timbre import distance, levels
    from drumsurface.instrument.instrument import Instrument
    from drumsurface.instrument.offline import render_blocks
    from drumsurface.presets.files import preset_text

    announce_compiling()
    deadline_s = max(started_s + DEADLINE_S, time.monotonic() + LEAST_SEARCH_S)
    with tqdm(
        desc="Fitting", total=1, bar_format="{desc} {percentage:3.0f}% |{bar}|", leave=False, disable=None
    ) as bar:
        show = (lambda done: say(f"Fitting: {done:.0%}")) if bar.disable else (lambda done: bar.update(done - bar.n))
        preset, frames = estimate(
            FitTarget(heard.sound, is_cut_short=heard.is_cut_short), recording.stem, deadline_s, show
        )
    blocks = render_blocks(Instrument([preset], RATE, RENDER_BLOCK_FRAMES), frames, round(HEARD_S * RATE))
    played = np.concatenate([block.mean(axis=1, dtype=np.float64) for block in blocks])
    reached_db = distance(
        levels(heard.sound, RATE), levels(played[: len(heard.sound) if heard.is_cut_short else None], RATE)
    )

    with ExitStack() as drafts:
        with writing_errors(output):
            drafts.enter_context(replacing(output)).write_text(preset_text(preset), "utf-8")
        if take:
            with writing_errors(take), drafts.enter_context(replacing(take)).open("wb") as file:
                np.savez_compressed(
                    file, times=[frame.time for frame in frames], force=[frame.force for frame in frames]
                )
        if plot:
            strokes = {recording.name: heard.sound, f"the drum, {reached_db:.1f} dB away": played}
            with writing_errors(plot):
                plot_strokes(strokes, RATE, drafts.enter_context(replacing(plot)), kind)
    say(f"Wrote {output}, {reached_db:.1f} dB from the recording. Two real takes are about {GOOD_DB:g} apart.")
    if reached_db > POOR_DB:
        say("That is far: it may be no drum, or have other sounds in it.")
    say(f"To play it: drumsurface play --preset {output}")
