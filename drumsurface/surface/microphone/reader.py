"""Turns one microphone's frames into strokes with a strength and a colour, and into sound for the head."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from drumsurface.core.frames import MOST_PAD_DELAY_MS, AudioFrame, Contact, ContactFrame, Floats, MicResponse
from drumsurface.surface.gesture import Gesture, Pressure, Strike
from drumsurface.surface.learnt import LearntArrays
from drumsurface.surface.microphone.onsets import OnsetDetector, TapReport
from drumsurface.surface.strikes import MOST_STRENGTH, USUAL_FRAME_S

HARD_PEAK = 0.3  # of full scale, at a gain of 0 dB
KNEE_STRENGTH = 0.75  # above this, a stroke's strength is eased toward its limit
PRESENCE_INTERVAL_S = 0.25
SAME_STROKE_S = MOST_PAD_DELAY_MS / 1000
TOUCH_S = 0.006
# Each of these runs from the dullest tap to the brightest.
REACHES = (0.1, 0.88)  # from the middle of the head, toward its rim
RADII = (0.07, 0.025)
SPEED_RATIOS = (0.5, 3.0)  # over the speed of a named stroke of that strength
DIRECTION = (0.32, 0.95)  # toward the player, and a little to the right


class HeardStroke(NamedTuple):
    """A tap, as far as it has been heard."""

    id: int
    strength: float
    colour: float  # 0 for the dullest, and 1 for the brightest
    onset_s: float
    is_new: bool = False
    is_over: bool = False

    @property
    def contact(self) -> Contact:
        """Where and how it would strike a head that filled the pad."""
        reach = REACHES[0] + self.colour * (REACHES[1] - REACHES[0])
        x, y = (0.5 + reach * way / 2 for way in DIRECTION)
        return Contact(self.id, x, y, min(self.strength, 1.0), _between(RADII, self.colour))

    @property
    def speed(self) -> float:
        return self.strength / USUAL_FRAME_S * _between(SPEED_RATIOS, self.colour)

    def gesture(self, time: float) -> Gesture:
        """The tap as a touch, for those who follow one source by itself."""
        touch = self.contact
        if self.is_over:
            return Gesture(time, (), (touch._replace(force=0.0),), (), Pressure(), TOUCH_S)
        strike = Strike(self.id, touch.x, touch.y, self.strength, self.speed, touch.radius, first=True)
        return Gesture(time, (touch,), (), (strike,) * self.is_new, Pressure(), TOUCH_S)


class MicEvent(NamedTuple):
    """With neither a stroke nor sound, it only says that the microphone is listening."""

    time: float
    pad_delay_s: float | None  # by which a pad's touch follows the sound, if that has been calibrated
    stroke: HeardStroke | None = None
    sound: Floats | None = None  # its treble from this time on, in units of a hard stroke
    rate: int = 0


class MicReader:
    def __init__(self, fresh_ids: Iterator[int]) -> None:
        self._fresh_ids = fresh_ids
        self._detector: OnsetDetector | None = None
        self._stroke = HeardStroke(0, 0.0, 0.0, 0.0)
        self._sent_s = -math.inf

    def learnt(self) -> LearntArrays:
        """It is empty until a frame has been read."""
        return self._detector.learnt() if self._detector else {}

    def read(self, frame: AudioFrame) -> list[MicEvent]:
        if self._detector is None or self._detector.rate != frame.rate:
            self._detector = OnsetDetector(frame.rate)
        response = frame.response
        delay_s = None if response.pad_delay_ms is None else response.pad_delay_ms / 1000
        gain, threshold = 10 ** (response.gain_db / 20) / HARD_PEAK, 10 ** (response.threshold_db / 20)
        reports, sound = self._detector.detect(frame, gain, threshold)
        events = []
        if sound is not None or frame.time - self._sent_s >= PRESENCE_INTERVAL_S:
            self._sent_s = frame.time
            events.append(MicEvent(frame.time, delay_s, None, sound, frame.rate))
        for report in reports:
            time = frame.time + report.offset / frame.rate
            events.append(MicEvent(time, delay_s, self._follow(report, time, response)))
        return events

    def _follow(self, report: TapReport, time: float, response: MicResponse) -> HeardStroke:
        octaves = math.log2(max(report.colour_hz, 1.0) / response.dull_hz)
        colour = min(max(octaves / math.log2(response.bright_hz / response.dull_hz), 0.0), 1.0)
        number = next(self._fresh_ids) if report.is_first else self._stroke.id
        strength = strength_of(report.peak, response) or self._stroke.strength
        self._stroke = HeardStroke(
            number, strength, colour, max(time - report.age_s, 0.0), report.is_first, not report.peak
        )
        return self._stroke


def as_contacts(frames: Iterable[AudioFrame], landings_s: Sequence[float] = ()) -> Iterator[ContactFrame]:
    """Gives each tap as one brief touch at its onset, with the strength and the colour of its whole attack.

    It leaves out the taps that a pad has felt too. `landings_s` are that pad's times, in order.
    """
    for stroke in whole_strokes(frames):
        nearest = bisect.bisect(landings_s, stroke.onset_s - SAME_STROKE_S)
        if nearest == bisect.bisect(landings_s, stroke.onset_s + SAME_STROKE_S):
            yield ContactFrame(stroke.onset_s, (stroke.contact,))
            yield ContactFrame(stroke.onset_s + TOUCH_S, ())


def whole_strokes(frames: Iterable[AudioFrame]) -> Iterator[HeardStroke]:
    reader, last = MicReader(itertools.count(1)), None
    for frame in frames:
        for event in reader.read(frame):
            last = event.stroke or last
            if event.stroke and event.stroke.is_over:
                yield event.stroke
    if last and not last.is_over:
        yield last


def strength_of(level: float, response: MicResponse) -> float:
    """The strength of a tap whose level is this share of a hard one's."""
    peak, room = math.pow(level, response.curve), MOST_STRENGTH - KNEE_STRENGTH
    return peak if peak < KNEE_STRENGTH else KNEE_STRENGTH + room * math.tanh((peak - KNEE_STRENGTH) / room)


def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] * math.pow(ends[1] / ends[0], share)
