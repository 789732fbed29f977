"""Learns a whole profile from a recording at rest and one of rubbing and strokes, whatever the kind of sensor."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.frames import (
    MOST_IMPACT_RATIO,
    Contact,
    ContactFrame,
    ImageFrame,
    PadFrame,
    RawFrame,
    StickFrame,
)
from drumsurface.surface.calibration.calibrator import Calibrator, orient
from drumsurface.surface.calibration.learn_taxels import TaxelSurvey, learn_taxels, survey
from drumsurface.surface.calibration.profile import PadGeometry, Profile, Response, Taxels, table
from drumsurface.surface.calibration.sticks import learn_sticks
from drumsurface.surface.reader import SurfaceReader

MIN_STROKES = 4
SOFT_PERCENTILE, HARD_PERCENTILE = 20, 90
SOFT_FORCES = (0.1, 0.5)  # the curve stays straight if it leaves the soft strokes between these
ALIKE_SHARE = 0.8  # strokes this alike were not meant as soft and hard
CURVES = (0.5, 1.6)
HEADROOM = 5.0  # over the rub's force, in which strokes are measured unclipped
LEAST_HARD_PRESS = 0.05
MAX_STROKE_S = 0.25
MIN_STICK_STROKE = 0.1  # a rubbing stick grazes the foam by less
CORNER_REACH = 0.3
SETTLED_S = 0.015
LEAST_STAYING_SHARE = 0.1  # with less, the hand has bounced off
CAUGHT_PERCENTILE = 90


class Learnt(NamedTuple):
    profile: Profile
    strokes: list[float]  # the peak force of each, before the response
    survey: TaxelSurvey | None = None


class PlayedTouch(NamedTuple):
    peak: Contact
    seconds: float
    stayed: float  # its force once the impact was over; 0 if it had lifted by then
    impact: float  # its greatest force before that


def learn(sweep: Sequence[RawFrame], idle: Sequence[RawFrame], base: Profile, *, accept_gaps: bool = False) -> Learnt:
    """Learns a profile. It keeps the driver, settings and orientation of `base`."""
    turned = Response(mirror=base.response.mirror, turn_degrees=base.response.turn_degrees)
    base = replace(base, response=turned, taxels=None, sticks=None)
    if images := [frame for frame in sweep if isinstance(frame, ImageFrame)]:
        return _learn_pad(images, [frame for frame in idle if isinstance(frame, ImageFrame)], base, accept_gaps)
    if sticks := [frame for frame in sweep if isinstance(frame, StickFrame)]:
        profile = replace(base, sticks=learn_sticks(sticks, [frame for frame in idle if isinstance(frame, StickFrame)]))
        brief = (tap.peak.force for tap in taps(sticks, profile) if tap.seconds < MAX_STROKE_S)
        return Learnt(profile, [force for force in brief if force > MIN_STICK_STROKE])
    strokes = [tap.peak.force for tap in taps([frame for frame in sweep if isinstance(frame, ContactFrame)], base)]
    if len(strokes) < MIN_STROKES:
        raise UserError(f"Only {len(strokes)} strokes were played. Calibrate again, with four soft and four hard.")
    return Learnt(replace(base, response=response_for(strokes, base.response)), strokes)


def response_for(strokes: list[float], base: Response) -> Response:
    """Returns the response that makes the hard ones of these strokes force 1."""
    hard = round(max(float(np.percentile(strokes, HARD_PERCENTILE)), LEAST_HARD_PRESS), 3)
    return replace(base, hard_press=hard, curve=_curve(strokes, hard), threshold=0.0)


def taps(frames: Iterable[RawFrame], profile: Profile) -> list[PlayedTouch]:
    """Finds the touches that landed and lifted, with no response curve applied."""
    reader, calibrator = SurfaceReader(itertools.count(1)), Calibrator(replace(profile, response=Response()))
    down: dict[int, tuple[float, PlayedTouch]] = {}
    found = []
    for frame in calibrator.apply_all(frames):
        if isinstance(frame, PadFrame) and (gesture := reader.read(frame)):
            for touch in gesture.touches:
                since, played = down.get(touch.id, (frame.time, PlayedTouch(touch, 0.0, 0.0, 0.0)))
                if not played.stayed and frame.time - since >= SETTLED_S:
                    played = played._replace(stayed=touch.force, impact=played.peak.force)
                down[touch.id] = since, played._replace(peak=max(played.peak, touch, key=lambda one: one.force))
            for since, played in (down.pop(touch.id) for touch in gesture.ended):
                found.append(played._replace(seconds=frame.time - since))
    return found


def orientation(far_left: Contact, far_right: Contact, response: Response) -> Response | None:
    """Returns the rotation and mirroring that put two taps in the far corners, or None if none does."""
    for mirror, degrees in itertools.product((False, True), (0, 90, 180, 270)):
        turned = replace(response, mirror=mirror, turn_degrees=degrees)
        (left_x, left_y), (right_x, right_y) = (orient(tap.x, tap.y, turned) for tap in (far_left, far_right))
        if max(left_x, left_y, 1 - right_x, right_y) < CORNER_REACH:
            return turned
    return None


def _learn_pad(sweep: list[ImageFrame], idle: list[ImageFrame], base: Profile, accept_gaps: bool) -> Learnt:
    found = survey(sweep, idle)
    taxels = learn_taxels(found, sweep, accept_gaps=accept_gaps)
    roomy = Profile(pad=PadGeometry(drift_s=0), taxels=_scaled(taxels, HEADROOM))
    rest = ImageFrame(0.0, found.offset, sweep[0].size_mm)
    peaks = (taps([rest, *sweep[stroke], rest._replace(time=sweep[-1].time)], roomy) for stroke in found.strokes)
    played = [max(stroke, key=lambda tap: tap.peak.force) for stroke in peaks if stroke]
    ratio = _impact_ratio(played)
    base = replace(base, pad=replace(base.pad, impact_ratio=ratio))
    strokes = [HEADROOM * max(tap.peak.force, (ratio or 1) * tap.stayed) for tap in played]
    hard = max(float(np.percentile(strokes, HARD_PERCENTILE)), 1.0) if strokes else 1.0
    response = replace(base.response, curve=_curve(strokes, hard))
    profile = replace(base, response=response, taxels=_scaled(taxels, hard))
    return Learnt(profile, [force / hard for force in strokes], found)


def _impact_ratio(played: list[PlayedTouch]) -> float | None:
    """A stroke's peak over the force that stays. A slow pad catches few of the peaks, so the greatest ratios count."""
    ratios = [tap.impact / tap.stayed for tap in played if tap.stayed > LEAST_STAYING_SHARE * tap.impact]
    if len(ratios) < MIN_STROKES:
        return None
    return round(min(max(float(np.percentile(ratios, CAUGHT_PERCENTILE)), 1.0), MOST_IMPACT_RATIO), 2)


def _scaled(taxels: Taxels, factor: float) -> Taxels:
    return replace(taxels, span=table(np.array(taxels.span) * factor))


def _curve(strokes: list[float], hard: float) -> float:
    if len(strokes) < MIN_STROKES:
        return 1.0
    soft = float(np.percentile(strokes, SOFT_PERCENTILE)) / hard
    if soft > ALIKE_SHARE:
        return 1.0
    wanted = min(max(soft, SOFT_FORCES[0]), SOFT_FORCES[1])
    return round(min(max(math.log(wanted) / math.log(soft), CURVES[0]), CURVES[1]), 2)
