"""Guides a player through calibrating any live sensor but a microphone."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.frames import ImageFrame, RawFrame
from drumsurface.live.calibration.display import GuideDisplay
from drumsurface.live.calibration.midi_guide import learn_pad
from drumsurface.live.inputs.calibration_files import default_profile
from drumsurface.live.inputs.sensor_thread import SensorThread
from drumsurface.live.inputs.sources import connect, own_profile
from drumsurface.sensors.drivers import Source
from drumsurface.surface.calibration.guide import STROKES_WANTED, Guide, GuideStep
from drumsurface.surface.calibration.learn import Learnt, taps
from drumsurface.surface.calibration.profile import Profile, table

REFRESH_S = 1 / 30
STREAMING_DRIVERS = ("tactex", "sensel", "serial", "radio-drum")


def starting_profile(owner: Source, say: Callable[[str], None], *, is_afresh: bool = False) -> Profile:
    """What a new calibration of this device keeps: its driver's settings, and the way round that it lies."""
    try:
        base = default_profile(owner.driver) if is_afresh else own_profile(owner, say)[0]
    except UserError as error:  # a broken calibration is a reason to make a new one
        say(f"Starting afresh. {error}")
        base = default_profile(owner.driver)
    return replace(base, driver=owner.driver, device=base.device | owner.options)


def guide_player(
    source: Source, base: Profile, display: GuideDisplay, *, accept_gaps: bool
) -> tuple[Learnt, list[RawFrame]]:
    """Opens the sensor. Returns what was learnt, and the sweep that it was learnt from."""
    if source.driver == "midi" and (with_map := learn_pad(source, base, display)):
        return with_map, []
    if source.driver == "radio-baton" and "strokes" not in source.options:
        base = replace(base, device=base.device | {"strokes": "positions"})
    taps([ImageFrame(0.0, np.ones((2, 2), np.float32))], Profile())  # compiles now, and not halfway through
    arrived: deque[RawFrame] = deque()
    scale, shown, counted = _SteadyScale(), None, 0
    sensor_thread = SensorThread(connect(source, replace(base, taxels=None), display.say), arrived.extend, display.say)
    try:
        display.opened(sensor_thread.sensor)
        sensor_thread.start()
        guide = Guide(base, time.perf_counter(), streams=source.driver in STREAMING_DRIVERS, accept_gaps=accept_gaps)
        while guide.step is not GuideStep.DONE:
            display.check()
            sensor_thread.check()
            display.show_pad(guide)
            if guide.step is not shown:
                display.step(*(shown := guide.step).value)
            if guide.strokes_played > counted:
                counted = guide.strokes_played
                display.say(f"{counted} of {STROKES_WANTED} strokes.")
            time.sleep(REFRESH_S)
            guide.advance([scale.apply(arrived.popleft()) for _ in range(len(arrived))], time.perf_counter())
    finally:
        sensor_thread.stop()
    assert guide.learnt
    return scale.pin(guide.learnt), guide.sweep


class _SteadyScale:
    """A driver that guesses its full scale raises it as presses get harder, but a calibration needs one unit."""

    def __init__(self) -> None:
        self._first = self._latest = 0.0

    def apply(self, frame: RawFrame) -> RawFrame:
        if not isinstance(frame, ImageFrame) or not frame.guessed_scale:
            return frame
        self._first, self._latest = self._first or frame.guessed_scale, frame.guessed_scale
        return frame._replace(force=frame.force * np.float32(frame.guessed_scale / self._first))

    def pin(self, learnt: Learnt) -> Learnt:
        """States the scale that the guess ended on, and the taxels in that unit."""
        profile = learnt.profile
        if not self._first or not profile.taxels:
            return learnt
        taxels = profile.taxels
        offset, span, noise = (
            table(np.array(values) * self._first / self._latest)
            for values in (taxels.offset, taxels.span, taxels.noise)
        )
        taxels = replace(taxels, offset=offset, span=span, noise=noise)
        return learnt._replace(
            profile=replace(profile, device=profile.device | {"full_scale": self._latest}, taxels=taxels)
        )
