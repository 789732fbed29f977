"""Applies a calibration profile to the frames of one source."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import (
    MOST_IMPACT_RATIO,
    REST_IDS,
    SCRIPTED_IDS,
    USUAL_IMPACT_RATIO,
    AudioFrame,
    Contact,
    ContactFrame,
    Frame,
    ImageFrame,
    RawFrame,
    StickFrame,
)
from drumsurface.surface.calibration.profile import PadGeometry, Profile, Response
from drumsurface.surface.calibration.sticks import StickCalibrator, StickProfile
from drumsurface.surface.calibration.taxels import TaxelCalibrator, regridded
from drumsurface.surface.calibration.threshold import TouchThreshold

LIGHTEST_FORCE = 1e-4  # a curve must not end a contact
REGRIDDING_DRIVERS = ("sensel",)  # their pads can be scanned on coarser or finer grids


def _refuse(message: str) -> None:
    raise UserError(message)


class Calibrator:
    """Calibrates one source's frames.

    With no profile it only turns sticks into contacts. `misfit` is called with a message if the pad's shape is not the
    profile's.
    """

    _threshold: TouchThreshold

    def __init__(self, profile: Profile | None, misfit: Callable[[str], None] = _refuse) -> None:
        self._microphone = profile.microphone if profile else None
        if profile and profile.driver == "mic":  # it must leave a pad in the same take as it is
            profile = None
        self._profile, self._misfit = profile, misfit
        self._response = profile.response if profile and profile.response != Response() else None
        self._sticks = StickCalibrator((profile and profile.sticks) or StickProfile())
        self._taxels: TaxelCalibrator | None = None
        self.on_force: Callable[[float, float], None] | None = None  # hears each time and force, before the response
        if profile:  # compiles, or loads, the kernel before anything is played
            TaxelCalibrator((1, 1), PadGeometry(), None).apply(0.0, np.ones((1, 1), np.float32))

    @property
    def changes_frames(self) -> bool:
        """Whether the profile has changed any frame from what it would be with no profile."""
        return bool(self._response or self._taxels or (self._profile and self._profile.sticks))

    def respond_as(self, profile: Profile) -> None:
        """Takes the response of a profile that is otherwise its own. It may be called from any thread."""
        self._microphone = profile.microphone
        if self._profile:
            self._profile, self._response = profile, None if profile.response == Response() else profile.response

    def apply(self, frame: RawFrame) -> Frame:
        on_force = self.on_force
        if isinstance(frame, AudioFrame):
            if on_force:
                on_force(frame.time, float(np.abs(frame.samples).max()))
            return frame._replace(response=self._microphone) if self._microphone else frame
        if isinstance(frame, StickFrame):
            frame = self._sticks.apply(frame)
        if isinstance(frame, ImageFrame) and self._profile:
            return self._image(frame, self._profile)
        if isinstance(frame, ContactFrame) and on_force:
            on_force(frame.time, max((contact.force for contact in frame.contacts), default=0.0))
        if isinstance(frame, ContactFrame) and (response := self._response):
            least = response.threshold * response.hard_press
            felt = (contact for contact in frame.contacts if contact.force >= least or _is_resting(contact))
            return ContactFrame(frame.time, tuple(_respond(contact, response) for contact in felt))
        return frame

    def apply_all(self, frames: Iterable[RawFrame]) -> Iterator[Frame]:
        return map(self.apply, frames)

    def _image(self, frame: ImageFrame, profile: Profile) -> ImageFrame:
        shape, taxels = frame.force.shape, profile.taxels
        if self._taxels is None or self._taxels.shape != shape:
            if taxels and taxels.shape != shape and profile.driver in REGRIDDING_DRIVERS:
                taxels = regridded(taxels, shape) or taxels
            if taxels and taxels.shape != shape:
                self._misfit(
                    f"The calibration is for {taxels.shape[0]} by {taxels.shape[1]} taxels, and this pad has "
                    f"{shape[0]} by {shape[1]}. Calibrate this pad, or choose its own file."
                )
                taxels = None
            self._taxels, self._threshold = TaxelCalibrator(shape, profile.pad, taxels), TouchThreshold(frame)
        force, size_mm = frame.force, frame.size_mm
        if profile.taxels or profile.pad.drift_s or profile.pad.span != 1:
            force = self._taxels.apply(frame.time, force)
        if on_force := self.on_force:
            on_force(frame.time, self._threshold.greatest_force(force))
        if response := self._response:
            force = force / np.float32(response.hard_press)
            if response.threshold:
                force = self._threshold.apply(force, response.threshold)
            force = force.clip(0) ** np.float32(response.curve)
            force = np.rot90(force[:, ::-1] if response.mirror else force, -response.turn_degrees // 90)
            size_mm = (size_mm[1], size_mm[0]) if size_mm and response.turn_degrees % 180 else size_mm
        impact_ratio = math.pow(profile.pad.impact_ratio or USUAL_IMPACT_RATIO, profile.response.curve)
        return ImageFrame(frame.time, force, size_mm, impact_ratio=min(impact_ratio, MOST_IMPACT_RATIO))


def orient(x: float, y: float, response: Response) -> tuple[float, float]:
    x = 1 - x if response.mirror else x
    for _ in range(response.turn_degrees // 90):
        x, y = 1 - y, x
    return x, y


def _is_resting(contact: Contact) -> bool:
    """A named stroke's resting hand is left as it is, since a curve could steepen its rise into a strike."""
    return bool(contact.id & SCRIPTED_IDS and contact.id & REST_IDS)


def _respond(contact: Contact, response: Response) -> Contact:
    force = contact.force if _is_resting(contact) else max(response.shape(contact.force), LIGHTEST_FORCE)
    return Contact(contact.id, *orient(contact.x, contact.y, response), force, contact.radius)
