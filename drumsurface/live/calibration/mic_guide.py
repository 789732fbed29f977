"""Guides a player through calibrating a live microphone, and times it against a pad if one is named."""

import math
import time
from collections import deque
from contextlib import ExitStack

from drumsurface.core.errors import UserError
from drumsurface.core.frames import AudioFrame, RawFrame
from drumsurface.live.calibration.display import GuideDisplay
from drumsurface.live.inputs.sensor_thread import SensorThread
from drumsurface.live.inputs.sources import connect, own_profile
from drumsurface.protocols.audio_input_child import PERMISSION_REMEDY
from drumsurface.sensors.drivers import Source
from drumsurface.sensors.mic.driver import SILENT_PEAK
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.surface.calibration.profile import Profile
from drumsurface.surface.microphone.learn import LandingTimes, LearntMic, TapCollector, learn_mic

REFRESH_S = 0.05
QUIET_S = 1.5
FIRST_TAP_S, PATIENCE_S = 30.0, 6.0
TAPS_IN_A_STEP = 8
STEPS = (
    ("Tap softly and hard", "Four taps as soft as you ever play, then four as hard."),
    (
        "Tap dully and brightly",
        "Four with the pad of a finger, then four with a knuckle or a nail. Or wait, to skip this.",
    ),
)


def guide_tapping(mic: Source, pad: Source | None, display: GuideDisplay) -> LearntMic:
    heard, landings, say = TapCollector(), None, display.say
    sounds: deque[RawFrame] = deque()
    touches: deque[RawFrame] = deque()
    with ExitStack() as stack:
        threads = [SensorThread(connect(mic, Profile(), say), sounds.extend, say)]
        stack.callback(threads[0].stop)
        if pad:
            landings = LandingTimes(Calibrator(profile := own_profile(pad, say)[0], say))
            threads.append(SensorThread(connect(pad, profile, say), touches.extend, say))
            stack.callback(threads[1].stop)
        for thread in threads:
            thread.start()

        def listen() -> None:
            time.sleep(REFRESH_S)
            display.check()
            for thread in threads:
                thread.check()
            heard.add(frame for frame in _drained(sounds) if isinstance(frame, AudioFrame))
            if landings:
                landings.add(_drained(touches))

        display.step("Hands off", "Keep quiet for a moment.")
        for _ in range(round(QUIET_S / REFRESH_S)):
            listen()
        for index, (title, instruction) in enumerate(STEPS):
            display.step(title, instruction + " Play on the pad." * bool(pad))
            shown = first = len(heard.taps)
            until_s = time.perf_counter() + (PATIENCE_S if index else FIRST_TAP_S)
            while shown < first + TAPS_IN_A_STEP and time.perf_counter() < until_s:
                listen()
                for tap in heard.taps[shown:]:
                    shown, until_s = shown + 1, time.perf_counter() + PATIENCE_S
                    say(f"  {shown - first}: {20 * math.log10(tap.peak):.0f} dB, {tap.colour_hz:.0f} Hz")
            if heard.peak < SILENT_PEAK:
                raise UserError(f"{mic} is silent. Unmute it, or choose another input. {PERMISSION_REMEDY}")
    return learn_mic(heard, landings.times_s if landings else None)


def _drained(frames: deque[RawFrame]) -> list[RawFrame]:
    return [frames.popleft() for _ in range(len(frames))]
