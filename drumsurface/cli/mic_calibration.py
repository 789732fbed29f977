"""Calibrates a microphone, live or from a recording, and against a pad if one is named."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click
from msgspec.structs import replace

from drumsurface.cli.calibration_guide import TerminalDisplay
from drumsurface.cli.common import announce_compiling, require_distinct
from drumsurface.core.errors import UserError
from drumsurface.core.files import require_writable
from drumsurface.core.frames import AudioFrame
from drumsurface.live.calibration.findings import mic_findings, saved_message
from drumsurface.live.calibration.mic_guide import guide_tapping
from drumsurface.live.inputs.calibration_files import save_profile
from drumsurface.live.inputs.sources import take_path
from drumsurface.sensors.drivers import MIC, Source, parse_source
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.surface.calibration.profile import Profile
from drumsurface.surface.microphone.learn import LandingTimes, LearntMic, TapCollector, learn_mic
from drumsurface.takes import AUDIO_SUFFIXES, open_take


def is_microphone(source: str, device: str | None) -> bool:
    named = (parse_source(text) for text in (source, device or ""))
    return any(one and one.driver == MIC for one in named) or Path(source).suffix.lower() in AUDIO_SUFFIXES


def calibrate_mic(
    sources: Sequence[str], device: str | None, output: Path | None, stored_path: Callable[[Source], Path]
) -> None:
    """`sources` are a live microphone and perhaps a live pad, or else their takes."""
    mic, *pads = parsed = [parse_source(text) for text in sources]
    owner = mic or parse_source(device or MIC)
    if (
        len(sources) > 2
        or any(parsed) != all(parsed)
        or not owner
        or owner.driver != MIC
        or any(pad and pad.driver == MIC for pad in pads)
    ):
        raise UserError("Name the microphone and then at most one pad, both live or both as takes.")
    paths, target = [] if mic else [take_path(text) for text in sources], output or stored_path(owner)
    require_distinct(*paths, target)
    require_writable(target)
    announce_compiling()
    base = Profile(driver=MIC, device=dict(owner.options))
    learnt = guide_tapping(mic, next(iter(pads), None), TerminalDisplay()) if mic else _learn_from_takes(paths)
    previous = save_profile(replace(base, microphone=learnt.response), target)
    click.echo("\n".join(mic_findings(learnt)))
    click.echo(saved_message(target, None if output else owner, previous))


def _learn_from_takes(paths: Sequence[Path]) -> LearntMic:
    """The takes have what the microphone heard, and perhaps what a pad felt, on one clock."""
    heard, landings_s = TapCollector(), list[float]()
    for track in (track for path in paths for track in open_take(path).tracks):
        landings = LandingTimes(Calibrator(None))
        for frame in track():
            if isinstance(frame, AudioFrame):
                heard.add([frame])
            else:
                landings.add([frame])
        landings_s += landings.times_s
    try:
        return learn_mic(heard, landings_s if landings_s or len(paths) > 1 else None)
    except UserError as error:
        raise UserError(f"{paths[0]}: {error}") from None
