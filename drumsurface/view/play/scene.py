"""Reads the shared snapshot into what the window draws, and holds on to what is too brief or too faint to see."""

import math

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.core.page_status import Progress, SetupStatus, SoundsStatus
from drumsurface.core.status import Slider, Status
from drumsurface.live.status.snapshot import MAX_SHOWN_VOICES, RAW_SIDE, ShownVoice, Snapshot
from drumsurface.view.pad.fields import Fields, unit
from drumsurface.view.play.layout import LONE_HEAD
from drumsurface.view.play.spectrum import Spectrum
from drumsurface.view.play.touches import TouchTrails

METER_FADE_S = 0.16
LOAD_SHOWN_S = 0.5  # a figure that changed with every picture could not be read
RAW_RANGE_RECOVERY_S = 5.0
RAW_GAMMA = 0.7  # brings out the noise and the offsets, which are what one looks at a raw image for
MAX_RAW = 1e9
SILENT_PEAK = 1e-4

_NOTES = ("voices", "set_list", "sliders", "status", "progress", "sounds", "setup")


class Scene:
    """What the window shows.

    The snapshot starts as zeros and can be read half written, so this makes every value safe to draw.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._shared = snapshot, snapshot.fields
        self._notes = {name: snapshot.note(name) for name in _NOTES}
        self._count = -1
        self._unseen_s = self._load = 0.0
        self._load_age_s = math.inf
        self._raw_range = 1.0
        self.status, self.sounds, self.setup = Status(), SoundsStatus(), SetupStatus()
        self.progress: Progress | None = None
        self.voices: tuple[ShownVoice, ...] = LONE_HEAD
        self.fields = Fields(snapshot, self.voices)
        self.touches = TouchTrails(snapshot)
        self.spectrum = Spectrum()
        self.peaks = np.zeros(2, np.float32)

    @property
    def count(self) -> int:
        """A number that changes with each new picture."""
        return self._count

    @property
    def is_still(self) -> bool:
        quiet = self.peaks.max() < SILENT_PEAK and not self.spectrum.levels.any()
        return bool(quiet and self.fields.is_still and not self.touches.any and not self.sensor_shape)

    @property
    def sensor_shape(self) -> tuple[int, int] | None:
        rows, columns = self._shared["sensor_shape"].tolist()
        return (rows, columns) if min(rows, columns, *self._shared["raw_shape"].tolist()) > 0 else None

    def follow(self, elapsed_s: float) -> None:
        """Reads the snapshot. Call it more often than the snapshot changes, however seldom it is drawn."""
        self._unseen_s += elapsed_s
        self._follow_pages()
        if (count := int(self._shared["count"])) == self._count:
            return
        elapsed_s, self._unseen_s, self._count = self._unseen_s, 0.0, count
        self._follow_status(elapsed_s)
        if (voices := self._notes["voices"].news()) is not None:
            self.voices = tuple(voices[:MAX_SHOWN_VOICES]) if voices and all(map(_has_area, voices)) else LONE_HEAD
            self.fields = Fields(self._snapshot, self.voices)
        self.fields.follow(elapsed_s, self.touches.follow(elapsed_s))
        self.peaks = np.maximum(self.peaks * math.exp(-elapsed_s / METER_FADE_S) - 1e-6, unit(self._shared["peak"]))
        self.spectrum.follow(self._shared["audio"], self.status.rate, elapsed_s)
        self._raw_range = max(1.0, self._raw_range * math.exp(-elapsed_s / RAW_RANGE_RECOVERY_S))

    def raw(self) -> Floats:
        """The sensor's image, from 0 to 1. Its range grows to hold readings that pass full scale."""
        rows, columns = self._shared["raw_shape"].clip(1, RAW_SIDE)
        image = np.fmin(np.fmax(self._shared["raw"][:rows, :columns], 0), MAX_RAW)
        self._raw_range = max(self._raw_range, float(image.max()))
        return np.asarray((image / self._raw_range) ** RAW_GAMMA, np.float32)

    def _follow_pages(self) -> None:
        if (progress := self._notes["progress"].news()) is not None:
            self.progress = Progress(*progress) if progress else None
        (self.sounds,) = self._notes["sounds"].news() or (self.sounds,)
        (self.setup,) = self._notes["setup"].news() or (self.setup,)

    def _follow_status(self, elapsed_s: float) -> None:
        status = self.status
        set_list, sliders, load = status.set_list, status.sliders, status.load
        if (names := self._notes["set_list"].news()) is not None:
            set_list = tuple(names)
        if (rows := self._notes["sliders"].news()) is not None:
            sliders = tuple(map(Slider._make, rows))
        if (rest := self._notes["status"].news()) is not None:
            status = Status._make(rest)
            self._load = status.load
        self._load_age_s += elapsed_s
        if self._load_age_s >= LOAD_SHOWN_S:
            load, self._load_age_s = self._load, 0.0
        self.status = status._replace(set_list=set_list, sliders=sliders, load=load)


def _has_area(voice: ShownVoice) -> bool:
    return voice.zone.left < voice.zone.right and voice.zone.top < voice.zone.bottom and 0 < voice.aspect < math.inf
