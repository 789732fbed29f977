"""Plays a demo of the current sound, as one more input."""

import time

from drumsurface.instrument.control import InstrumentControl
from drumsurface.live.inputs.replay import Replay
from drumsurface.live.inputs.running_inputs import RunningInput, RunningInputs
from drumsurface.live.inputs.sources import LiveInput
from drumsurface.presets.demos import demo_for
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.takes import demo

LAST_RING_S = 0.3


class DemoPlayer:
    """For one thread. The demo ends by itself when another sound is chosen."""

    def __init__(self, instrument: InstrumentControl, inputs: RunningInputs) -> None:
        self._instrument, self._inputs = instrument, inputs
        self._running: RunningInput | None = None
        self._program, self._end_s = 0, 0.0

    @property
    def is_playing(self) -> bool:
        return self._running is not None

    def toggle(self) -> None:
        if self._running:
            self.stop()
            return
        self._program = self._instrument.chosen_program
        take = demo_for(self._instrument.presets[self._program])
        self._running = self._inputs.connect(LiveInput(Replay(demo.NAME, take), Calibrator(None)))
        self._end_s = time.monotonic() + take.duration_s + LAST_RING_S
        self._running.thread.start()

    def follow(self) -> None:
        if self._running and (time.monotonic() > self._end_s or self._instrument.chosen_program != self._program):
            self.stop()

    def stop(self) -> None:
        running, self._running = self._running, None
        if running:
            self._inputs.disconnect(running)
