"""Remembers what a live instrument has been given, so that a recording can begin from its state at any moment."""

import itertools
import threading
from collections import defaultdict, deque
from typing import NamedTuple

from drumsurface.core.frames import AudioFrame, AxisChange, Frame, ImageFrame, ProgramChange
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.presets.schema import Preset
from drumsurface.surface.learnt import Numbers

RECENT_FRAMES = 16  # of each kind from each input: enough to tell what it holds, and how fast it scans
MOST_FRAMES_BETWEEN_MEMORIES = 4096


class ReaderMemory(NamedTuple):
    """What an input's reader of images or of sound had learnt, once it had read the frame of this time."""

    time: float
    is_of_sound: bool
    numbers: Numbers


class FedFrame(NamedTuple):
    """The program of a switch is a place among the loaded presets."""

    input: int
    frame: Frame | Silence | ReaderMemory


class BuiltPreset(NamedTuple):
    time: float
    serial: int  # of its message to the synthesizer, or 0 if that is in the past
    program: int
    preset: Preset
    grids: tuple[int, ...]  # by voice
    rebuilt: tuple[int, ...]  # the voices that were built anew
    is_load: bool = False
    is_refined: bool = False


class OriginalPreset(NamedTuple):
    """A preset as it was loaded."""

    program: int
    preset: Preset


class Follower(NamedTuple):
    """Gets what the instrument is given, but no preset until that is played."""

    items: deque[FedFrame | BuiltPreset | OriginalPreset]
    programs: set[int]


class InstrumentHistory:
    """Any thread may use it. Each thing must be added before it is sent to the synthesizer."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._followers: list[Follower] = []
        self._recent: dict[tuple[int, object], deque[FedFrame]] = {}
        self._earlier: dict[tuple[int, object], list[FedFrame]] = {}  # those between the last two memories
        self._switch = FedFrame(0, ProgramChange(0.0, 0))
        self._builds: defaultdict[int, list[BuiltPreset]] = defaultdict(list)
        self._originals: dict[int, OriginalPreset] = {}

    def add_frame(self, number: int, frame: Frame | Silence) -> None:
        fed = FedFrame(number, frame)
        with self._lock:
            if isinstance(frame, ProgramChange):
                self._switch = max(fed, self._switch, key=lambda one: one.frame.time)
            else:
                kind, kept = (frame.name, 1) if isinstance(frame, AxisChange) else (type(frame), RECENT_FRAMES)
                self._recent.setdefault((number, kind), deque(maxlen=kept)).append(fed)
            for follower in self._followers:
                self._pass_on(follower, fed)

    def add_memory(self, number: int, memory: ReaderMemory) -> None:
        """It must come straight after its frame. Only a later follower needs it, with all the frames since."""
        key = number, AudioFrame if memory.is_of_sound else ImageFrame
        with self._lock:
            *self._earlier[key], last = self._recent[key]
            self._recent[key] = deque([last, FedFrame(number, memory)], MOST_FRAMES_BETWEEN_MEMORIES)

    def add_original(self, program: int, preset: Preset) -> None:
        with self._lock:
            original = self._originals[program] = OriginalPreset(program, preset)
            self._pass_on_preset(original)

    def add_preset(self, built: BuiltPreset) -> None:
        """A voice that has glided to a setting differs a little from one that was built with it.

        So each program keeps the presets with which its present voices were built, as well as its latest.
        """
        with self._lock:
            builds = [*self._builds[built.program], built]
            builders = {voice: index for index, one in enumerate(builds) for voice in one.rebuilt}
            kept = {builders[voice] for voice in range(len(built.grids))} | {len(builds) - 1}
            self._builds[built.program] = [builds[index] for index in sorted(kept)]
            self._pass_on_preset(built)

    def follow(self) -> Follower:
        """The new follower begins with the chosen preset, and with the latest frames of each input."""
        follower = Follower(deque(), set())
        with self._lock:
            recent = [self._switch, *itertools.chain(*self._earlier.values(), *self._recent.values())]
            for fed in sorted(recent, key=lambda fed: fed.frame.time):
                self._pass_on(follower, fed)
            self._followers.append(follower)
        return follower

    def unfollow(self, follower: Follower) -> None:
        with self._lock:
            self._followers = [other for other in self._followers if other is not follower]

    def _pass_on_preset(self, item: BuiltPreset | OriginalPreset) -> None:
        for follower in self._followers:
            if item.program in follower.programs:
                follower.items.append(item)

    def _pass_on(self, follower: Follower, fed: FedFrame) -> None:
        switch = fed.frame if isinstance(fed.frame, ProgramChange) else self._switch.frame
        assert isinstance(switch, ProgramChange)
        if switch.program not in follower.programs:
            follower.programs.add(switch.program)
            builds = self._builds[switch.program]
            follower.items.extend(
                one._replace(serial=0, is_load=one is builds[0], is_refined=one is builds[-1]) for one in builds
            )
            follower.items.append(self._originals[switch.program])
        follower.items.append(fed)
