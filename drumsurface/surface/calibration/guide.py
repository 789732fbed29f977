"""Leads a player through a calibration. Every step ends by itself, since both hands are on the pad."""

import math
from collections.abc import Iterable
from enum import Enum

import numpy as np
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.frames import ContactFrame, Floats, ImageFrame, Mask, RawFrame, StickFrame
from drumsurface.surface.calibration.coverage import TaxelGeometry, heard_above, judge
from drumsurface.surface.calibration.learn import Learnt, learn, orientation, taps
from drumsurface.surface.calibration.learn_taxels import DOWN_SHARE, MIN_FRAMES, rest, survey
from drumsurface.surface.calibration.profile import Profile
from drumsurface.surface.calibration.stick_sweep import StickCoverage

SETTLING_S = 0.5  # the hand that pressed Enter may still be on the pad
REST_S = 2.0
FIRST_TOUCH_S = 30.0
RUB_PATIENCE_S = 10.0
STROKE_PATIENCE_S = 6.0
CORNER_PATIENCE_S = 6.0
LONGEST_STEP_S = 120.0
LIFTED_S = 0.3
LOOK_INTERVAL_S = 0.5
STROKES_WANTED = 8


class GuideStep(Enum):
    REST = "Hands off", "Leave the pad alone for a moment."
    RUB = "Rub the whole pad", "With one finger and an even, medium force, right up to the edges. Twice over is better."
    STROKES = "Play a few strokes", "Four as soft as you ever play, then four as hard."
    CORNERS = (
        "Tap two corners",
        "The far left one, then the far right one. Or wait, to keep the pad the way round it is.",
    )
    DONE = "Done", ""


class Guide:
    """Runs the steps of a calibration.

    Call `advance` often with the new frames; it raises `UserError` if the calibration has failed.
    """

    def __init__(self, base: Profile, now: float, *, streams: bool, accept_gaps: bool = False) -> None:
        """`streams` says that the sensor sends frames even at rest, so that they are waited for."""
        self.step = GuideStep.REST
        self.learnt: Learnt | None = None
        self.covered: Mask = np.zeros((1, 1), np.bool_)
        self.pressure: Floats = np.zeros((1, 1), np.float32)  # now, against a well-rubbed taxel's peak
        self.aspect = 1.0
        self.sweep: list[RawFrame] = []
        self._base, self._streams, self._accept_gaps = base, streams, accept_gaps
        self._idle: list[RawFrame] = []
        self._corners: list[RawFrame] = []
        self._sticks = StickCoverage()
        self._offset = self._noise = self._peaks = self.pressure
        self._began_s = self._active_s = now
        self._looked_s, self._touched_s = -math.inf, -math.inf
        self._progress = 0

    @property
    def strokes_played(self) -> int:
        """Of those that are wanted. It is 0 outside the step that asks for them."""
        return min(self._progress, STROKES_WANTED) * (self.step is GuideStep.STROKES)

    def advance(self, frames: Iterable[RawFrame], now: float) -> None:
        for frame in frames:
            if isinstance(frame, ImageFrame | StickFrame) and not self._idle and not self._streams:
                self._streams = True
                self._go(GuideStep.REST, now)
            {GuideStep.REST: self._idle, GuideStep.CORNERS: self._corners}.get(self.step, self.sweep).append(frame)
            if self.step is not GuideStep.REST:
                self._watch(frame, now)
        if self.step is GuideStep.REST:
            self._rest(now)
        elif self.step is not GuideStep.DONE and now - self._looked_s >= LOOK_INTERVAL_S:
            self._looked_s = now
            {GuideStep.RUB: self._rub, GuideStep.STROKES: self._strokes, GuideStep.CORNERS: self._orient}[self.step](
                now
            )

    def _go(self, step: GuideStep, now: float) -> None:
        self.step, self._began_s, self._active_s, self._progress = step, now, now, 0

    def _rest(self, now: float) -> None:
        if self._streams and len(self._idle) < MIN_FRAMES:
            if now - self._began_s > FIRST_TOUCH_S:
                raise UserError("The sensor sends nothing. Check its cable and its power, and calibrate again.")
            self._active_s = now
        if now - self._active_s < SETTLING_S + REST_S:
            return
        settled = [frame for frame in self._idle if frame.time >= self._idle[0].time + SETTLING_S]
        self._idle = settled if len(settled) >= MIN_FRAMES else self._idle
        if images := [frame for frame in self._idle if isinstance(frame, ImageFrame)]:
            self._offset, self._noise = rest(images)
            self._peaks, self.covered = np.zeros_like(self._offset), np.zeros(self._offset.shape, np.bool_)
            self._geometry = TaxelGeometry.of(self._offset.shape, images[0].size_mm)
            rows, columns = self._offset.shape
            self.aspect = columns * self._geometry.column_mm / (rows * self._geometry.row_mm)
        can_rub = images or any(isinstance(frame, StickFrame) for frame in self._idle)
        self._go(GuideStep.RUB if can_rub else GuideStep.STROKES, now)

    def _watch(self, frame: RawFrame, now: float) -> None:
        if isinstance(frame, ImageFrame) and frame.force.shape == self._offset.shape:
            signal = frame.force - self._offset
            signal[signal <= heard_above(self._noise)] = 0
            np.maximum(self._peaks, signal, out=self._peaks)
            self.pressure = signal / (self._peaks.max() or 1)
            if self.pressure.max() > DOWN_SHARE / 2:
                self._touched_s = self._active_s = now
        elif isinstance(frame, StickFrame):
            self._sticks.add(frame)
        elif isinstance(frame, ContactFrame) and frame.contacts:
            self._touched_s = self._active_s = now

    def _out_of_patience(self, now: float, progress: int, patience_s: float, first_s: float) -> bool:
        if progress > self._progress:
            self._progress, self._active_s = progress, now
        return (
            now - self._active_s > (patience_s if self._progress else first_s) or now - self._began_s > LONGEST_STEP_S
        )

    def _rub(self, now: float) -> None:
        if images := [frame for frame in self.sweep if isinstance(frame, ImageFrame)]:
            coverage = judge(self._peaks, self._noise, self._geometry)
            if coverage.typical and not coverage.silent.mean() > 0.5 and now - self._touched_s > LIFTED_S:
                coverage = survey(images, [frame for frame in self._idle if isinstance(frame, ImageFrame)]).coverage
            self.covered = ~coverage.missed
        elif self.sweep:
            self.covered = self._sticks.covered
        if self.covered.all() and now - self._touched_s > LIFTED_S:
            self._go(GuideStep.STROKES, now)
        elif self._out_of_patience(now, int(self.covered.sum()), RUB_PATIENCE_S, FIRST_TOUCH_S):
            self._learn()  # says where the gaps are, unless they are accepted
            self._go(GuideStep.STROKES, now)

    def _strokes(self, now: float) -> None:
        try:
            played = len(self._learn().strokes)
        except UserError:  # such as too few strokes, so far
            played = 0
        first_s = STROKE_PATIENCE_S * 2 if self.covered.any() else FIRST_TOUCH_S
        is_enough = played >= STROKES_WANTED and now - self._touched_s > LIFTED_S
        if self._out_of_patience(now, played, STROKE_PATIENCE_S, first_s) or is_enough:
            self.learnt = self._learn()
            self._go(GuideStep.CORNERS, now)

    def _orient(self, now: float) -> None:
        assert self.learnt
        profile = self.learnt.profile
        tapped = [tap.peak for tap in taps(self._corners, profile)]
        if len(tapped) >= 2 and (response := orientation(tapped[-2], tapped[-1], profile.response)):
            self.learnt = self.learnt._replace(profile=replace(profile, response=response))
            self._go(GuideStep.DONE, now)
        elif self._out_of_patience(now, len(tapped), CORNER_PATIENCE_S, CORNER_PATIENCE_S):
            self._go(GuideStep.DONE, now)

    def _learn(self) -> Learnt:
        return learn(self.sweep, self._idle, self._base, accept_gaps=self._accept_gaps)
