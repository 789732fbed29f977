"""A thread that looks after the sound device: it counts dropouts, finds the latency that holds, and reopens it."""

import threading
import time
from collections import deque
from collections.abc import Callable

from drumsurface.core.errors import UserError
from drumsurface.live.audio.latency.dropouts import HEAVY_LOAD, Dropouts
from drumsurface.live.audio.latency.stream_meter import Loss, StreamMeter, is_holding
from drumsurface.live.audio.latency.tuner import LARGEST_BUFFER_S
from drumsurface.live.audio.output import FoundCard, Output
from drumsurface.live.render.renderer import Renderer
from drumsurface.protocols.audio_devices import ALSA_HOST, JACK_HOST
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority
from drumsurface.system.reconnect import Reconnection

POLL_S = 0.05
SETTLING_POLL_S = 0.005
SETTLING_S = 0.05  # of silence at the start of a stream, in which the clock map learns the host's rhythm
FIRST_BLOCK_S = 3.0  # a wireless device can take seconds to wake
TRIAL_S, TRIAL_BUFFERS = 0.2, 4  # a new buffer must hold for the longer of these
TRIAL_PATIENCE = 2.5  # times that, so that one stall does not fail it
STALL_S = 1.0
STALL_PERIODS = 4
LONGEST_LATENCY_S = 2.0  # a JACK port that states no latency reads as 25 hours
STOP_TIMEOUT_S = 2.0


class DeviceWatch:
    """Waits are counted in polls, so that a program that was itself suspended does not blame the device."""

    def __init__(self, output: Output, renderer: Renderer, tell: Callable[[str], None]) -> None:
        self._output, self._tuner, self._renderer, self._tell = output, output.tuner, renderer, tell
        self.lost = False
        self.reopened = 0
        self.dropouts = Dropouts()
        self.period = output.ring.block  # the frames of one callback
        self.device_latency_s = 0.0
        self.failure: BaseException | None = None
        self._meter: StreamMeter | None = None  # while it plays
        self._away_s: float | None = None  # the time up to which the device's absence has been counted
        self._load = 0.0
        self._cards: deque[FoundCard] = deque()  # that the user has chosen
        self._latencies_s: deque[float | None] = deque(maxlen=1)
        self._is_stopping = False
        self._leaving = threading.Event()  # the present stream is to end, for good or for another card
        self._thread = threading.Thread(target=self._run, name="device watch", daemon=True)

    @property
    def latency_s(self) -> float:
        """From a touch's arrival until the device plays it."""
        return self._renderer.delay_s + self.device_latency_s

    @property
    def underruns(self) -> int:
        meter = self._meter
        return self.dropouts.blocks + (meter.unread_blocks if meter else 0)

    def start(self) -> None:
        self._thread.start()

    def choose_card(self, card: FoundCard) -> None:
        self._cards.append(card)
        self._leaving.set()

    def choose_latency(self, latency_s: float | None) -> None:
        self._latencies_s.append(latency_s)

    def stop(self) -> None:
        self._is_stopping = True
        self._leaving.set()
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)
        self._count_absence()

    def report(self) -> list[str]:
        """A line for each cause of dropouts, with its remedy."""
        more_margin, more_buffer = self._tuner.remedies()
        is_real_time = self._renderer.state.readings.real_time
        return self.dropouts.report(is_real_time=is_real_time, more_margin=more_margin, more_buffer=more_buffer)

    def _run(self) -> None:
        raise_priority(HELPER_PRIORITY)
        try:
            while not self._is_stopping:
                if self._leaving.is_set():
                    self._change_card()
                if self._settles(self._tuner.buffer_s):
                    self._play()
                self._end_metering()
                if not self._leaving.is_set():
                    self._lose()
                    self._reopen()
            self._tuner.finish()
        except Exception as error:  # the main thread raises it, once the take is saved
            self.failure = error

    def _change_card(self) -> None:
        self._leaving.clear()
        if self._is_stopping:
            self._leaving.set()
        while self._cards and not self._is_stopping:
            self._renderer.pause()
            try:
                self._output.move_to(self._cards.popleft())
            except UserError as error:
                self._tell(str(error))
            else:
                self._tell(f"Playing on {self._output.device}, at {self._output.rate} Hz.")

    def _settles(self, earlier_buffer_s: float | None) -> bool:
        """Tries larger buffers until one holds. False if the device does not play at all."""
        output, tuner = self._output, self._tuner
        is_awake = False
        while tuner.can_raise_buffer and not self._holds():
            if self._leaving.is_set() or output.has_ended:
                return False
            if self._meter:  # or all that is struck meanwhile would sound at once
                self._renderer.pause()
            if is_awake or output.frames_taken:
                tuner.raise_buffer()
            else:  # PipeWire never calls back for a buffer far too small, but nor does a device that is still waking
                output.restart(LARGEST_BUFFER_S)
                if not self._calls_back():
                    return False
            is_awake = True
            output.restart(tuner.buffer_s)
        if not self._calls_back():
            return False
        if tuner.buffer_s and tuner.buffer_s != earlier_buffer_s:
            self._tell(f"{output.device} kept dropping out, so its buffer is now {1000 * tuner.buffer_s:.1f} ms.")
            tuner.save(with_margin=False)
        return True

    def _holds(self) -> bool:
        output = self._output
        trial_s = max(TRIAL_S, TRIAL_BUFFERS * (self._tuner.buffer_s or 0.0))
        for _ in range(round(TRIAL_PATIENCE * trial_s / POLL_S)):
            if output.frames_taken >= trial_s * output.rate and is_holding(output.ring, output.rate, trial_s):
                return True
            if self._leaving.wait(POLL_S):
                break
        return False

    def _calls_back(self) -> bool:
        output = self._output
        enough = SETTLING_S * output.rate
        return self._runs_until(lambda: output.frames_taken >= enough, SETTLING_POLL_S, FIRST_BLOCK_S)

    def _play(self) -> None:
        output = self._output
        self._follow(StreamMeter(output.ring, output.rate))
        if not self._runs_until(self._is_playing, SETTLING_POLL_S, STALL_S):
            return
        self._count_absence()
        self._meter, self._away_s = StreamMeter(output.ring, output.rate), None
        if self.lost:
            self.lost, self.reopened = False, self.reopened + 1
            self._tell(f"The sound is back on {output.device}, at {output.rate} Hz.")
            output.end_search()
        while not self._runs_until(self._adjust, POLL_S, STALL_S) and self._may_need_more_buffer():
            self._renderer.pause()
            if not self._restart(self._tuner.buffer_s):
                return

    def _may_need_more_buffer(self) -> bool:
        """A stream to PipeWire stalls when another program lengthens the server's period beyond its buffer."""
        is_alive = not (self._leaving.is_set() or self._output.has_ended)
        return is_alive and self._output.device.host == ALSA_HOST and self._tuner.can_raise_buffer

    def _restart(self, earlier_buffer_s: float | None) -> bool:
        """Goes on with the tuner's buffer, or a larger one if that does not hold. False if the device has stopped."""
        assert self._meter
        self._output.restart(self._tuner.buffer_s)
        if not self._settles(earlier_buffer_s):
            return False
        self._read(self._meter)  # the gap is lost time, but no reason for another step
        self._follow(self._meter)
        return True

    def _follow(self, meter: StreamMeter) -> None:
        """Fits the rendering to the stream as it now is."""
        output, tuner = self._output, self._tuner
        self.period = meter.period
        tuner.use(output.found, meter.period)
        # These two hosts tell each callback when it will be heard, which counts their server and follows its changes.
        told_s = [meter.lead_s()] * (output.device.host in (ALSA_HOST, JACK_HOST)) + [output.latency_s]
        self.device_latency_s = next((one for one in told_s if 0 < one < LONGEST_LATENCY_S), meter.period / output.rate)
        self._renderer.play(output.rate, tuner.block, tuner.margin_s)

    def _adjust(self) -> bool:
        """Takes a reading, and acts on it. Returns True if the device has stopped."""
        output, tuner, meter, now_s = self._output, self._tuner, self._meter, time.perf_counter()
        assert meter
        loss, load = self._read(meter)
        if self._latencies_s:
            tuner.choose_latency(self._latencies_s.pop())
            if not tuner.is_on_jack_server:  # where only the margin changes, which needs no new stream
                return not self._restart(tuner.buffer_s)
            self._follow(meter)
        elif tuner.needs_buffer(loss, now_s):
            earlier_s = tuner.buffer_s
            tuner.raise_buffer(self.period)
            return not self._restart(earlier_s)
        if tuner.needs_margin(loss, load, now_s):
            tuner.raise_margin()
            self._follow(meter)
            self._tell(f"Blocks keep coming late, so rendering now starts {1000 * tuner.margin_s:.1f} ms ahead.")
            if load <= HEAVY_LOAD:  # what a heavy preset needs is not worth remembering for the device
                tuner.save(with_margin=True)
        elif meter.period != self.period and output.device.host == JACK_HOST:
            self._follow(meter)
            self._tell(f"JACK's period is now {self.period} frames.")
        return False

    def _read(self, meter: StreamMeter, *, is_last: bool = False) -> tuple[Loss, float]:
        """The load is the lesser of two readings, because one stall in the middle of a block inflates it."""
        loss, earlier, self._load = meter.read(is_last=is_last), self._load, self._renderer.load
        self.dropouts.add(loss, self.period / self._output.rate, load := min(earlier, self._load))
        return loss, load

    def _end_metering(self) -> None:
        if meter := self._meter:
            self._read(meter, is_last=True)
            is_silent = time.perf_counter() - meter.heard_s > TRIAL_S + self._longest_gap_s()
            self._meter, self._away_s = None, meter.heard_s if is_silent or not self._leaving.is_set() else None

    def _count_absence(self) -> None:
        if (earlier_s := self._away_s) is not None:
            self._away_s = time.perf_counter()
            self.dropouts.add_absence(self._away_s - earlier_s, self.period / self._output.rate)

    def _is_playing(self) -> bool:
        return bool(self._output.ring.header["playing"])

    def _longest_gap_s(self) -> float:
        return STALL_PERIODS * self.period / self._output.rate

    def _runs_until(self, done: Callable[[], bool], poll_s: float, stall_s: float) -> bool:
        """False if the stream ends or stalls first, or the watch is stopped."""
        output, ring = self._output, self._output.ring
        callbacks, quiet_s = ring.callbacks, 0.0
        while not output.has_ended and quiet_s < stall_s + self._longest_gap_s():
            if done():
                return True
            if self._leaving.wait(poll_s):
                break
            earlier, callbacks = callbacks, ring.callbacks
            quiet_s = quiet_s + poll_s if callbacks == earlier else 0.0
        return False

    def _lose(self) -> None:
        self._renderer.pause()
        if not self.lost:
            self.lost = True
            self._away_s = self._away_s or time.perf_counter()
            self._tell(
                f"The sound device {self._output.device} has stopped. Check its cable or its sound server: "
                "the sound will come back when it does."
            )

    def _reopen(self) -> None:
        Reconnection(lambda: self._output.reopen(self._leaving.is_set), at_once=True).run(self._leaving.wait)
