"""Gives the threshold and the force curve of a pad, and those of a microphone, the same three sliders."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from drumsurface.core.frames import MicResponse
from drumsurface.core.page_status import WIDEST_FORCE, ForceCurve
from drumsurface.core.status import Slider
from drumsurface.sensors.drivers import MIC
from drumsurface.surface.calibration.profile import MOST_THRESHOLD, Profile
from drumsurface.surface.microphone.reader import HARD_PEAK, strength_of
from drumsurface.voices.settings import Knob, amplitude

LINE_POINTS = 50

_CURVE = Knob("Curve", 0.25, 4, by_ratio=True)
_PAD_KNOBS = {
    "threshold": Knob("Threshold", 0, MOST_THRESHOLD),
    "curve": _CURVE,
    "hard_press": Knob("Hard stroke", 0.05, 2, by_ratio=True),
}
_MIC_KNOBS = {"threshold_db": Knob("Threshold", -60, -6, "dB"), "curve": _CURVE, "gain_db": Knob("Gain", -20, 60, "dB")}


def hard_force(profile: Profile, driver: str) -> float:
    """What the sensor reads under a hard stroke."""
    if driver == MIC:
        return HARD_PEAK / amplitude((profile.microphone or MicResponse()).gain_db)
    return profile.response.hard_press


def shaped(profile: Profile, driver: str, key: str, position: float) -> Profile:
    """The profile with one slider moved."""
    if driver == MIC:
        response = replace(profile.microphone or MicResponse(), **{key: _MIC_KNOBS[key].value(position)})
        return replace(profile, microphone=response)
    return replace(profile, response=replace(profile.response, **{key: _PAD_KNOBS[key].value(position)}))


def force_curve(profile: Profile, first: Profile, driver: str, strokes: Iterable[float]) -> ForceCurve:
    """`first` is the profile that the input was opened with. `strokes` are in the sensor's own units."""
    knobs, hard, mic = _MIC_KNOBS if driver == MIC else _PAD_KNOBS, hard_force(profile, driver), driver == MIC
    now, home = ((one.microphone or MicResponse()) if mic else one.response for one in (profile, first))

    def point(share: float) -> tuple[float, float]:
        if not isinstance(now, MicResponse):
            return share, now.shape(share * hard)
        return share, min(strength_of(share, now), 1.0) if share >= amplitude(now.threshold_db) else 0.0

    sliders = tuple(
        Slider(key, knob.label, knob.position(value), knob.position(getattr(home, key)), knob.worded(value))
        for key, knob in knobs.items()
        for value in [getattr(now, key)]
    )
    line = (point(WIDEST_FORCE * math.pow(step / LINE_POINTS, 1.5)) for step in range(LINE_POINTS + 1))
    return ForceCurve(sliders, tuple(line), tuple(point(min(force / hard, WIDEST_FORCE)) for force in strokes))
