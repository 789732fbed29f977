"""The main process's handle on the render loop. It starts the loop, feeds it, and replaces it if it fails."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Floats
from drumsurface.haptics.coupler import CouplerSetup
from drumsurface.instrument.control import InstrumentControl
from drumsurface.instrument.history import InstrumentHistory
from drumsurface.instrument.synthesis.messages import Change, Event, NewChannel
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.live.audio.audio_in import AudioIn
from drumsurface.live.audio.ring import Ring
from drumsurface.live.render.hosts import LoopHost, LoopProcess, start_host
from drumsurface.live.render.loop import BeginRecording, Pause, Play, Prepare, Wiring
from drumsurface.live.render.state import RenderState
from drumsurface.presets.schema import Preset
from drumsurface.system.shared_memory import SharedMemory
from drumsurface.system.shared_pickle import shared_zeros
from drumsurface.voices.custom import CustomSettings

READY_POLL_S = 0.1
RESUMING_S, RESUMING_POLL_S = 1.0, 0.002
CHANGES_TIMEOUT_S = 2.0
FROZEN_CHECKS = 400  # in a row with no sign of life, which is about ten seconds
MAX_RESTARTS = 3  # within `SETTLED_S` of each other
SETTLED_S = 60.0


class Renderer:
    """It starts paused. Any thread may call `play` and `pause`, and the main thread calls `check` often."""

    def __init__(
        self,
        host: LoopHost,
        shared: Sequence[SharedMemory],
        presets: Sequence[Preset],
        builder: VoiceBuilder,
        rate: int,
        ring: Ring,
        audio_in: AudioIn | None,
        haptics: CouplerSetup | None,
        tell: Callable[[str], None],
    ) -> None:
        """`host` shares the `shared` memory, which holds the ring and the rest. This allocates in the first of them."""
        self._host, self._shared, self._audio_in, self._tell = host, shared, audio_in, tell
        self.state = RenderState(rate, shared[0])
        self.heard: Floats = shared_zeros(shared[0], ring.block, np.float32)
        self._wiring = Wiring(ring, self.state, self.heard, audio_in.buffer if audio_in else None, haptics)
        self._order: Play | None = None
        self._has_played = self._needs_this_process = False
        self._ordering = threading.RLock()
        self._beats = self._still_checks = self._restarts = 0
        self._restarted_s = 0.0
        self._connect(host)
        self.history = InstrumentHistory()
        self.instrument = InstrumentControl(presets, rate, builder, self, self.history)
        self._prepare: Prepare | None = None

    @property
    def program(self) -> int:
        return int(self.state.readings.program)

    @property
    def load(self) -> float:
        """The share of real time that rendering takes, smoothed."""
        return float(self.state.readings.load)

    @property
    def delay_s(self) -> float:
        """From a frame's arrival to the callback that plays it: the device's period and the margin."""
        return float(self.state.readings.delay_s)

    def add_event(self, source: int, event: Event) -> None:
        self._host.send_event((source, event))

    def change(self, change: Change) -> Change:
        if isinstance(self._host, LoopProcess) and isinstance(change, NewChannel):
            self._needs_this_process |= isinstance(change.channel.settings, CustomSettings)
        if self._needs_this_process:  # the next `check` moves the loop here, and sends everything again
            return change
        return cast(Change, self._host.send_change(change, twin=isinstance(change, NewChannel)) or change)

    def wait_for_changes(self) -> None:
        deadline_s = time.monotonic() + CHANGES_TIMEOUT_S
        while self._prepare and self._host.has_changes_waiting and time.monotonic() < deadline_s:
            time.sleep(RESUMING_POLL_S)

    def begin_recording(self) -> None:
        """Has the loop mark a beginning in its trace, from which a render can take up the sound."""
        self._host.send_change(BeginRecording())
        self.wait_for_changes()

    def prepare(self) -> None:
        """Call it once the first presets are loaded. It ends the engines' trials, and waits until the loop can play."""
        self._prepare = self._prepare or Prepare(tuple(self.instrument.builder.engines.settle()))
        self._host.send_change(self._prepare)
        while not self._host.is_ready(READY_POLL_S):
            pass

    def play(self, rate: int, block: int, margin_s: float) -> None:
        """Renders `block` frames at a time, `margin_s` before the device needs them. The device must be calling back.

        While it plays, this changes those two with no break. A new rate builds every voice again, which takes a while.
        """
        with self._ordering:
            if rate != self.instrument.rate:
                self.pause()
                self.instrument.rebuild(rate)
            if self._audio_in:
                self._audio_in.rate = rate
            self._order, self._has_played = Play(block, margin_s, fades_in=self._has_played), True
            self._host.send_change(self._order)

    def pause(self) -> None:
        with self._ordering:
            self._order, self._has_played = None, True
            self._host.send_change(Pause())

    def check(self) -> None:
        """Replaces a loop that has died or frozen. Raises if that keeps happening."""
        beats, self._beats = self._beats, self.state.readings.beats
        self._still_checks = self._still_checks + 1 if beats == self._beats else 0
        if self._needs_this_process:
            self._replace_host(in_this_process=True)
        elif self._host.has_ended or (self._still_checks > FROZEN_CHECKS and isinstance(self._host, LoopProcess)):
            self._restarts = self._restarts + 1 if time.monotonic() - self._restarted_s < SETTLED_S else 1
            if self._restarts > MAX_RESTARTS:
                raise UserError(
                    "The process that renders the sound keeps failing. Try --backend cpu, or another preset."
                )
            self._tell("The process that renders the sound has failed. A new one is starting.")
            self._replace_host(in_this_process=False)
            self._restarted_s = time.monotonic()
            self._tell("The sound is back.")

    def close(self) -> None:
        """Leaves the ring paused, so that the sound fades out."""
        self._host.close()
        self._wiring.ring.pause()
        self.state.ring_times.pause()

    def _connect(self, host: LoopHost) -> None:
        host.connect()
        host.send_change(self._wiring)
        self._host, self._needs_this_process, self._still_checks = host, False, 0

    def _replace_host(self, *, in_this_process: bool) -> None:
        def start() -> None:
            self._connect(start_host(self._shared, in_this_process=in_this_process))

        self._host.close()
        with self._ordering:
            self.instrument.rebuild(self.instrument.rate, start)
            self.prepare()
            if self._order:
                self._host.send_change(self._order._replace(fades_in=True))
                deadline_s = time.monotonic() + RESUMING_S  # a stroke that came before it played would be dropped
                while not self._wiring.ring.header["playing"] and time.monotonic() < deadline_s:
                    time.sleep(RESUMING_POLL_S)
