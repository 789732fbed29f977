"""Opens sources, each with the calibration that belongs to it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Frame
from drumsurface.core.schema import suggestion
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.live.inputs.calibration_files import default_profile, find_stored, load_profile
from drumsurface.live.inputs.reconnecting_sensor import ReconnectingSensor
from drumsurface.live.inputs.replay import Replay, ReplayClock
from drumsurface.live.inputs.takes import open_with_settings
from drumsurface.live.performance.recorded import performance_of
from drumsurface.live.performance.replay import performance_replays
from drumsurface.sensors.drivers import DRIVERS, POINTER, Source, parse_source
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.surface.calibration.profile import Profile
from drumsurface.takes import SUFFIXES, Take, demo

_NO_PROFILE = Profile()


class LiveInput(NamedTuple):
    sensor: Sensor
    calibrator: Calibrator
    calibration: str = ""  # what to give --calibration for a recording of it to sound the same
    source: Source | None = None  # None for a take, and for the pointer
    profile: Profile = _NO_PROFILE

    @property
    def driver(self) -> str:
        return self.source.driver if self.source else ""


def calibrated_tracks(take: Take, calibration: str | None, tell: Callable[[str], None]) -> list[Iterator[Frame]]:
    """A take gets no calibration unless one is named, so that it renders alike on any machine."""
    profile = load_profile(calibration, tell) if calibration else None

    def misfit(message: str) -> None:
        raise UserError(f"{calibration}: {message}")

    return [Calibrator(profile, misfit).apply_all(track()) for track in take.tracks]


def open_inputs(
    texts: list[str], calibration: str | None, tell: Callable[[str], None], sound: SoundOptions | None = None
) -> Iterator[LiveInput]:
    """`calibration` serves every source but those of another driver, and those that name their own.

    Given `sound`, a recording is replayed as its whole performance, unless that asks for another sound.
    """
    given = load_profile(calibration, tell) if calibration else None
    sources = [parse_source(text) for text in texts]
    if given and not any(source is None or given.driver in ("", source.driver) for source in sources):
        raise UserError(f"{calibration}: it fits no input. Add --input {given.driver or 'SOURCE'}, or leave it out.")
    for text, source in zip(texts, sources, strict=True):
        if source is None:
            take = open_with_settings(take_path(text), calibration, None, lambda _: None)
            if performance := sound and performance_of(take, sound, tell, is_live=True):
                yield from (
                    LiveInput(one, Calibrator(None)) for one in performance_replays(Path(text).name, performance)
                )
                continue
            clock = ReplayClock()
            for track in take.tracks:
                replay = Replay(Path(text).name, Take(take.duration_s, track, stroke_table=take.stroke_table), clock)
                yield LiveInput(replay, Calibrator(given, tell), profile=given or _NO_PROFILE)
            continue
        if given and calibration and given.driver in ("", source.driver) and not source.calibration:
            yield _opened(source._replace(calibration=calibration), given, calibration, tell)
        else:
            yield _opened(source, *own_profile(source, tell), tell)


def open_source(source: Source, tell: Callable[[str], None]) -> LiveInput:
    """Opens a sensor with its own calibration, and does not say which that is."""
    return _opened(source, *own_profile(source, lambda _: None), tell)


def _opened(source: Source, profile: Profile, name: str, tell: Callable[[str], None]) -> LiveInput:
    return LiveInput(connect(source, profile, tell), Calibrator(profile, tell), name, source, profile)


def own_profile(source: Source, tell: Callable[[str], None]) -> tuple[Profile, str]:
    """The one that it names, else the one that was stored for it, else its driver's default."""
    if source.calibration:
        return load_profile(source.calibration, tell), source.calibration
    if stored := find_stored(source.driver, source.address):
        tell(f"{source} uses the calibration {stored}")
        return load_profile(str(stored), tell), str(stored)
    return default_profile(source.driver), source.driver


def connect(source: Source, profile: Profile, tell: Callable[[str], None]) -> Sensor:
    return ReconnectingSensor(lambda: source.open(source.stored_settings(profile)), tell)


def take_path(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() in SUFFIXES or text == demo.NAME or path.is_file():
        return path
    if text.startswith("/dev/") or text.upper().removeprefix("COM").isdecimal():
        raise UserError(f"{text}: say which driver reads it, as in serial:{text}. See `drumsurface devices`.")
    hint = suggestion(text.partition(":")[0], [*DRIVERS, POINTER, demo.NAME])
    raise UserError(f"{text}: neither a kind of sensor nor a take. {hint}")
