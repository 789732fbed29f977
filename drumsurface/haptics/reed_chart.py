"""Surveys the field of the reed that a handle blows, for the window, on a thread of its own."""

import threading

import numpy as np

from drumsurface.voices.fingers import A4_HZ
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.reed.survey import survey
from drumsurface.voices.settings import VoiceSettings

SHAPE = (13, 20)
KEPT = 64

Field = tuple[bytes, ...]


class ReedChart:
    def __init__(self) -> None:
        self._known: dict[tuple[ReedSettings, int], Field] = {}
        self._shown: Field = (bytes(SHAPE[1]),) * SHAPE[0]
        self._thread: threading.Thread | None = None

    def of(self, settings: VoiceSettings, pitch_hz: float, rate: int) -> Field:
        """That of the nearest semitone, or the last one until it is ready. Empty for a voice that is no reed."""
        if not (isinstance(settings, ReedSettings) and pitch_hz):
            return ()
        key = settings, round(12 * float(np.log2(pitch_hz / A4_HZ)))
        if key not in self._known and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._survey, args=(*key, rate), name="field", daemon=True)
            self._thread.start()
        self._shown = self._known.get(key, self._shown)
        return self._shown

    def _survey(self, settings: ReedSettings, semitones: int, rate: int) -> None:
        found = survey(settings, A4_HZ * 2 ** (semitones / 12), rate, SHAPE).playability
        if len(self._known) >= KEPT:
            self._known.clear()
        self._known[settings, semitones] = tuple(row.tobytes() for row in (255 * found[::-1]).astype(np.uint8))
