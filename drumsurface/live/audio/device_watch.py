"""A thread that notices when the sound device has gone, and brings the sound back when it returns."""

import threading
from collections.abc import Callable

from drumsurface.live.audio.output import Output
from drumsurface.live.render.renderer import Renderer
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority
from drumsurface.system.reconnect import Reconnection

POLL_S = 0.05
SETTLING_POLL_S = 0.005
SETTLING_S = 0.05  # of silence at the start of a stream, in which the clock map learns the host's rhythm
FIRST_BLOCK_S = 3.0  # a wireless device can take seconds to wake
STALL_S = 1.0
STALL_BLOCKS = 4
MARGIN_BLOCKS = 1.5
LEAST_MARGIN_S = 0.002  # timers are no finer than this, however small the block
STOP_TIMEOUT_S = 2.0


class DeviceWatch:
    """Time is counted in polls, so that a program that was itself suspended does not blame the device."""

    def __init__(self, output: Output, renderer: Renderer, tell: Callable[[str], None]) -> None:
        self._output, self._renderer, self._tell = output, renderer, tell
        self.lost = False
        self.reopened = 0
        self.failure: BaseException | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="device watch", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)

    def _run(self) -> None:
        raise_priority(HELPER_PRIORITY)
        try:
            since = 0
            while not self._stopping.is_set():
                if self._settles(since):
                    self._play()
                if not self._stopping.is_set():
                    self._lose()
                    self._reopen()
                    since = int(self._output.ring.header["asked"])
        except Exception as error:  # the main thread raises it, once the take is saved
            self.failure = error

    def _settles(self, since: int) -> bool:
        output = self._output
        enough = since + SETTLING_S * output.rate
        return self._runs_until(lambda: output.ring.header["asked"] >= enough, SETTLING_POLL_S, FIRST_BLOCK_S)

    def _play(self) -> None:
        output = self._output
        block = output.ring.block
        self._renderer.play(output.rate, block, max(MARGIN_BLOCKS * block / output.rate, LEAST_MARGIN_S))
        if self.lost:
            if not self._runs_until(self._is_playing, SETTLING_POLL_S, STALL_S):
                return
            self.lost, self.reopened = False, self.reopened + 1
            self._tell(f"The sound is back on {output.device}, at {output.rate} Hz.")
            output.end_search()
        self._runs_until(lambda: False, POLL_S, STALL_S)

    def _is_playing(self) -> bool:
        return bool(self._output.ring.header["playing"])

    def _runs_until(self, done: Callable[[], bool], poll_s: float, stall_s: float) -> bool:
        """False if the stream ends or stalls first, or the watch is stopped."""
        output, ring = self._output, self._output.ring
        callbacks, quiet_s = ring.callbacks, 0.0
        while not output.has_ended and quiet_s < stall_s + STALL_BLOCKS * ring.block / output.rate:
            if done():
                return True
            if self._stopping.wait(poll_s):
                break
            earlier, callbacks = callbacks, ring.callbacks
            quiet_s = quiet_s + poll_s if callbacks == earlier else 0.0
        return False

    def _lose(self) -> None:
        self._renderer.pause()
        if not self.lost:
            self.lost = True
            self._tell(
                f"The sound device {self._output.device} has stopped. Check its cable or its sound server: "
                "the sound will come back when it does."
            )

    def _reopen(self) -> None:
        Reconnection(lambda: self._output.reopen(self._stopping.is_set), at_once=True).run(self._stopping.wait)
