"""Checks the whole performance log of a take, so that playing it does not fail halfway, and then reads it again."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence

import msgspec
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.frames import ImageFrame
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.live.inputs.calibration_files import load_profile
from drumsurface.live.performance.stored_presets import PresetUnpacker, is_stored_form
from drumsurface.presets.schema import Preset
from drumsurface.surface.calibration.profile import Profile
from drumsurface.takes import Take
from drumsurface.takes.checks import MAX_TAKE_HOURS
from drumsurface.takes.formats.npz_arrays import MAX_UNPACKED_GIB
from drumsurface.takes.performance import entries
from drumsurface.takes.performance.entries import Entry
from drumsurface.takes.performance.frames import frame_of
from drumsurface.takes.performance.log import REMEDY, PerformanceLog

MAX_PROGRAMS = MAX_PLAYED_INPUTS = 256


class RecordedPerformance:
    """Its times are those of the log, in which the take starts at `start_s`. Close it when it has been played."""

    def __init__(self, log: PerformanceLog, *, keeps_grids: bool = True) -> None:
        self.log = log
        self.presets = PresetUnpacker(keeps_grids=keeps_grids)
        self.begin: entries.BeginEntry | None = None  # None if the sound card never played
        self.opening: dict[int, Preset] = {}  # each program's preset as it is first played, in that order
        self.inputs: set[int] = set()  # those that have frames
        self.start_s = self.end_s = 0.0
        self.longest_block = 1
        self.calibrations: list[str] = []  # their digests
        self._image_bytes = 0
        self._switched_to: set[int] = set()
        try:
            for line, entry in log.entries():
                try:
                    self._check(entry)
                except ValueError as error:
                    raise log.fault(line, str(error)) from None
        except BaseException:
            self.close()
            raise

    def read(self) -> Iterator[Entry]:
        """In these, no input's pad and no input's microphone goes back in time."""
        latest: dict[tuple[int, bool], float] = {}
        for _, entry in self.log.entries():
            if isinstance(entry, entries.ContactsEntry | entries.ImageEntry | entries.AudioEntry):
                source = entry.input, isinstance(entry, entries.AudioEntry)
                time = latest[source] = max(entry.time, latest.get(source, -math.inf))
                yield entry if time == entry.time else replace(entry, time=time)
            else:
                yield entry

    def was_played_on(self, set_list: Sequence[Preset]) -> bool:
        """Whether this set list has each of its presets at the same number. Past its end, the first must do."""
        originals = (entry for entry in self.read() if isinstance(entry, entries.OriginalEntry))
        return all(
            is_stored_form(one.preset, set_list[one.program * (one.program < len(set_list))]) for one in originals
        )

    def close(self) -> None:
        self.presets.close()

    def _check(self, entry: Entry) -> None:
        match entry:
            case entries.FileEntry():
                self.presets.add_file(entry)
            case entries.PresetEntry():
                self._check_preset(entry)
            case entries.FormatEntry():
                self.start_s = self.end_s = entry.origin_s + self.log.skipped_s
                self.calibrations = entry.calibrations.split()
            case _ if not self.opening:
                raise ValueError("it comes before any preset")
            case entries.SwitchEntry():
                if entry.program not in self.opening:
                    raise ValueError("it switches to a preset that the take does not hold")
                self._switched_to.add(entry.program)
            case entries.BeginEntry():
                if self.begin:
                    raise ValueError("the performance begins a second time")
                self.begin = entry
            case entries.ClockEntry():
                self.longest_block = max(self.longest_block, entry.block)
            case _ if isinstance(entry, entries.FrameEntry):
                self._check_frame(entry)
        # A passing mouse is no reason for the take to go on. Where it can be heard, the take's own tracks have it.
        if isinstance(entry, entries.InputEntry | entries.PresetEntry) and not isinstance(entry, entries.AxisEntry):
            self.end_s = max(self.end_s, entry.time)
        unheard_s = self.log.skipped_s - min(self.begin.position_s if self.begin else 0.0, 0.0)
        if self.end_s - self.start_s + unheard_s > MAX_TAKE_HOURS * 3600:
            raise ValueError(f"the performance passes the limit of {MAX_TAKE_HOURS} hours")

    def _check_frame(self, entry: entries.FrameEntry) -> None:
        self.inputs.add(entry.input)
        if isinstance(frame := frame_of(entry), ImageFrame):
            self._image_bytes += frame.force.nbytes
        if self._image_bytes > MAX_UNPACKED_GIB << 30:
            raise ValueError(f"its images unpack to over the limit of {MAX_UNPACKED_GIB} GiB")
        if len(self.inputs) > MAX_PLAYED_INPUTS:
            raise ValueError(f"it has more inputs than the limit of {MAX_PLAYED_INPUTS}")

    def _check_preset(self, entry: entries.PresetEntry) -> None:
        if entry.program not in self.opening and (entry.serial or not entry.is_load):
            raise ValueError("it changes a preset that has not been loaded")
        preset = self.presets.unpack(entry)
        if not entry.serial and entry.program not in self._switched_to:
            self.opening[entry.program] = preset
        if len(self.opening) > MAX_PROGRAMS:
            raise ValueError(f"it has more presets than the limit of {MAX_PROGRAMS}")


def performance_of(
    take: Take, sound: SoundOptions, tell: Callable[[str], None], *, is_live: bool = False
) -> RecordedPerformance | None:
    """Returns the take's performance, unless it has none that was heard, or the options ask for another sound.

    Live, its drums get the grids that this computer would give them, since it must keep up.
    """
    if not take.performance:
        return None
    set_list = [source.load() for source in sound.sources] if sound.names_sounds else []
    calibration = digest_of(load_profile(sound.calibration, lambda _: None)) if sound.calibration else None
    try:
        performance = RecordedPerformance(take.performance, keeps_grids=not (is_live or sound.quality))
    except UserError as error:
        if not set_list:
            raise
        tell(f"{str(error).removesuffix(REMEDY)}Its knob turns and panics are left out.")
        return None
    is_calibrated_alike = calibration in (None, *performance.calibrations)
    if performance.begin and is_calibrated_alike and (not set_list or performance.was_played_on(set_list)):
        return performance
    if performance.begin:
        tell(
            f"{take.performance.path} was played with other presets or another calibration, so its knob turns and "
            "panics are left out. To hear it as it was played, give no --preset, --setlist, --set or --calibration."
        )
    performance.close()
    return None


def digest_of(profile: Profile) -> str:
    """Tells a calibration from any other."""
    return hashlib.sha256(msgspec.json.encode(profile)).hexdigest()
