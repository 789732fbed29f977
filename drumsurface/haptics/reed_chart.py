"""Surveys the field of the reed that a handle blows, for the window, on a thread of its own."""

import threading

import numpy as np

from drumsurface.instrument.channel import Channel
from drumsurface.instrument.instrument import Instrument
from drumsurface.voices.fingers import A4_HZ
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.reed.survey import survey
from drumsurface.voices.reed.voice import Reeds

SHAPE = (13, 20)
KEPT = 64

Field = tuple[bytes, ...]


class ReedChart:
    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._known: dict[tuple[ReedSettings, int], Field] = {}
        self._shown: Field = (bytes(SHAPE[1]),) * SHAPE[0]
        self._thread: threading.Thread | None = None

    def of(self, channel: Channel) -> Field:
        """That of the nearest semitone, or the last one until it is ready. Empty for a voice that is no reed."""
        if not (isinstance(channel.voice, Reeds) and isinstance(channel.settings, ReedSettings)):
            return ()
        key = channel.settings, round(12 * float(np.log2(channel.voice.handle_pitch_hz / A4_HZ)))
        if key not in self._known and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._survey, args=key, name="field", daemon=True)
            self._thread.start()
        self._shown = self._known.get(key, self._shown)
        return self._shown

    def _survey(self, settings: ReedSettings, semitones: int) -> None:
        found = survey(settings, A4_HZ * 2 ** (semitones / 12), self._instrument.rate, SHAPE).playability
        if len(self._known) >= KEPT:
            self._known.clear()
        self._known[settings, semitones] = tuple(row.tobytes() for row in (255 * found[::-1]).astype(np.uint8))
