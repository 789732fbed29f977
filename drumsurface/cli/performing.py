"""Runs a live session for `play` and `edit`, and tells the user how it went."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from drumsurface.cli.common import announce_compiling, require_distinct, say
from drumsurface.cli.page_announcement import announce_pages
from drumsurface.cli.stopping import StopRequest
from drumsurface.core.errors import UserError
from drumsurface.core.files import require_writable, write_text
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.live.options import Connections
from drumsurface.live.session import LiveSession
from drumsurface.sensors.drivers import POINTER
from drumsurface.view.process.child import Purpose
from drumsurface.view.process.parent import WindowProcess, screen_problem


def perform(
    sound: SoundOptions,
    wanted: Connections,
    stop: StopRequest,
    *,
    window: Purpose | None,
    seconds: float | None,
    stats_file: Path | None = None,
) -> None:
    """However it ends, the take and the figures are saved before any error is raised."""
    session, is_interrupted = LiveSession(sound, wanted, say), False
    try:
        with stop.interrupting():
            _check_files([*sound.files, *map(Path, (*wanted.sources, *session.hand_takes))], stats_file, wanted.record)
            with_window = _window_wanted(wanted.sources, window is not None)
            announce_compiling()
            session.open(
                partial(WindowProcess, purpose=window) if window and with_window else None, has_pages=window == "play"
            )
        session.start()
        announce_pages(source.sensor for source in session.inputs)
        latency = f" The latency is {1000 * latency_s:.1f} ms." if (latency_s := session.latency_s) else ""
        say(f"Playing {session.describe()}. Ctrl-C stops.{latency}")
        session.run(lambda: stop.made, seconds)
    except KeyboardInterrupt:
        is_interrupted = True
    finally:
        session.stop()
        try:
            if session.is_open and wanted.record:
                _save_take(session, wanted.record)
        finally:
            try:
                if session.is_open or is_interrupted:
                    _report(session, stats_file)
            finally:
                session.close()


def _check_files(inputs: Sequence[Path], stats_file: Path | None, take_file: Path | None) -> None:
    require_distinct(*set(inputs), stats_file, take_file)
    if take_file and take_file.suffix.lower() != ".npz":
        raise UserError(f"--record {take_file}: a recording is an .npz file. End the name in .npz.")
    for file in filter(None, (stats_file, take_file)):
        require_writable(file)


def _window_wanted(sources: Sequence[str], allowed: bool) -> bool:
    if not allowed and POINTER in sources:
        raise UserError("--input pointer is played in the window. Leave out --no-window, or choose another input.")
    problem = screen_problem() if allowed else None
    if problem and (not sources or POINTER in sources):
        raise UserError(f"Cannot open the window: {problem}. Run from a desktop, or give --input with --no-window.")
    if problem:
        say(f"Playing with no window: {problem}.")
    return allowed and not problem


def _save_take(session: LiveSession, take_file: Path) -> None:
    if session.save_take():
        names = [source.calibration for source in session.inputs if source.calibrator.changes_frames]
        hint = f" To play it on another preset, add --calibration {names[0]}" if any(names[:1]) else ""
        say(f"Recorded {take_file}.{hint}")
    else:
        say("Nothing was played, so nothing was recorded.")


def _report(session: LiveSession, stats_file: Path | None) -> None:
    stats = session.stats()
    if stats_file:
        write_text(stats_file, json.dumps(stats, indent=2) + "\n")
    for source in stats.get("inputs", ()):
        if source["dropped"] and source["source"].partition(":")[0] == "web":
            say(f"{source['source']}: {source['dropped']} bad messages or requests were refused.")
        elif source["dropped"]:
            say(f"{source['source']}: {source['dropped']} damaged frames were dropped. Check its cable.")
    for line in session.dropout_report():
        say(line)
