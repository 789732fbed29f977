"""Chooses the device's buffer, the block and the margin for rendering, and steps them up when dropouts persist."""

import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from drumsurface.core.errors import UserError
from drumsurface.live.audio.latency.memory import Remembered, recall, remember
from drumsurface.live.audio.output_child import OutputChoice
from drumsurface.live.audio.stream_settings import FIRST_BUFFER_S
from drumsurface.protocols.audio_devices import ASIO_HOST, JACK_HOST

if TYPE_CHECKING:
    from drumsurface.live.audio.latency.stream_meter import Loss

FIRST_MARGIN_S = 0.0019
MAX_MARGIN_STEP = 3  # each step doubles it
MAX_BUFFER_STEP = 5  # and likewise
LARGEST_BUFFER_S = FIRST_BUFFER_S * 2**MAX_BUFFER_STEP
MAX_BLOCK_FRAMES, MIN_DIVISOR_FRAMES = 128, 32
FIXED_MARGIN_BLOCKS, LEAST_FIXED_MARGIN_S = 1.5, 0.002  # with --block
MARGIN_SHARE_OF_LATENCY = 0.25  # with --latency

PERSISTENT_COUNT, PERSISTENT_WITHIN_S = 4, 15.0
ONE_DROPOUT_S = 1.0  # losses that are this close together count as one
STALLED_SHARE = 0.8  # with this much of the sound missing the renderer has stopped, and no margin would help
OVERLOAD = 0.9  # nor would any at this load


class Persistence:
    """Tells dropouts that keep coming from a single stall."""

    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=PERSISTENT_COUNT)

    def persists(self, now_s: float) -> bool:
        """Notes a dropout."""
        if not self._times_s or now_s - self._times_s[-1] >= ONE_DROPOUT_S:
            self._times_s.append(now_s)
        return len(self._times_s) == PERSISTENT_COUNT and now_s - self._times_s[0] <= PERSISTENT_WITHIN_S


class LatencyTuner:
    """`block` fixes the block and the margin. `latency_s` fixes the buffer and the margin."""

    _found: OutputChoice

    def __init__(self, block: int | None, latency_s: float | None, tell: Callable[[str], None]) -> None:
        self.fixed_block, self.chosen_latency_s, self._tell = block, latency_s, tell
        self._key, self._kept = "", Remembered()
        self._period = MAX_BLOCK_FRAMES
        self._margin_step = self._buffer_step = 0
        self._late, self._starved = Persistence(), Persistence()
        self._clean_s = 0.0  # played on this device; minus infinity after any dropout

    @property
    def buffer_s(self) -> float | None:
        """None where the device keeps its own."""
        if self.chosen_latency_s is None and self._found.has_own_buffer:
            return None
        return self.chosen_latency_s or FIRST_BUFFER_S * 2.0**self._buffer_step

    @property
    def can_raise_buffer(self) -> bool:
        return self.chosen_latency_s is None and not self._found.has_own_buffer and self._buffer_step < MAX_BUFFER_STEP

    @property
    def block(self) -> int:
        """A divisor of a long period gives much less delay than rendering the period whole."""
        if self.fixed_block or self._period <= MAX_BLOCK_FRAMES:
            return self.fixed_block or self._period
        sizes = range(MAX_BLOCK_FRAMES, MIN_DIVISOR_FRAMES - 1, -1)
        return next((size for size in sizes if self._period % size == 0), MAX_BLOCK_FRAMES)

    @property
    def margin_s(self) -> float:
        block_s = self.block / self._found.rate
        least_s = max(FIRST_MARGIN_S, block_s)
        if self.fixed_block:
            least_s = max(FIXED_MARGIN_BLOCKS * block_s, LEAST_FIXED_MARGIN_S)
        if self.chosen_latency_s is None:
            return least_s * 2.0**self._margin_step
        if self.is_on_jack_server:  # its buffer cannot be chosen, so the rest of the time is kept in front of it
            return max(least_s, self.chosen_latency_s - self._period / self._found.rate)
        return least_s if self.fixed_block else max(least_s, MARGIN_SHARE_OF_LATENCY * self.chosen_latency_s)

    def use(self, found: OutputChoice, period: int | None = None) -> None:
        """Call it before each stream opens, and again whenever that stream's period is known or changes."""
        self._found, self._period = found, period or self._period
        if found.has_own_buffer and period is None:
            return
        key = f"{found.device.model}, {found.device.host}, {found.rate} Hz"
        key += f", period {period}" * found.has_own_buffer + f", block {self.fixed_block}" * bool(self.fixed_block)
        if key == self._key:
            return
        self._key, self._clean_s = key, 0.0
        self._kept = recall(key) if self.chosen_latency_s is None else Remembered()
        block_s = (self.fixed_block or 1) / found.rate  # a buffer that is shorter than this would not be granted
        least_step = max(round(math.log2(block_s / FIRST_BUFFER_S)), 0)
        self._margin_step = min(self._kept.margin_step, MAX_MARGIN_STEP)
        self._buffer_step = min(max(self._kept.buffer_step, least_step), MAX_BUFFER_STEP)
        self._late, self._starved = Persistence(), Persistence()
        if self._kept.margin_step or self._kept.buffer_step:
            self._tell(
                f"{found.device} has lately needed more latency, so it starts with that. --latency sets another."
            )

    def choose_latency(self, latency_s: float | None) -> None:
        """None goes back to the smallest that holds."""
        self.chosen_latency_s, self._key = latency_s, ""
        self.use(self._found, self._period)

    def needs_buffer(self, loss: "Loss", now_s: float) -> bool:
        """Give it every reading."""
        self._clean_s += -math.inf if loss.late_blocks or loss.starved_s else loss.played_s
        return bool(loss.starved_s) and self._starved.persists(now_s) and self.can_raise_buffer

    def needs_margin(self, loss: "Loss", load: float, now_s: float) -> bool:
        if self.fixed_block or self.chosen_latency_s is not None or self._margin_step == MAX_MARGIN_STEP:
            return False
        would_help = not loss.starved_s and loss.late_s < STALLED_SHARE * loss.played_s and load < OVERLOAD
        return bool(loss.late_blocks) and would_help and self._late.persists(now_s)

    def raise_margin(self) -> None:
        self._margin_step, self._late = self._margin_step + 1, Persistence()

    def raise_buffer(self, period: int = 0) -> None:
        """It skips any step that is within `period`, which the host has imposed in spite of a smaller buffer."""
        self._buffer_step += 1
        while self.can_raise_buffer and round((self.buffer_s or 0.0) * self._found.rate) <= period:
            self._buffer_step += 1
        self._starved = Persistence()

    def save(self, *, with_margin: bool) -> None:
        """A margin that only a heavy preset needed is not worth keeping for the device."""
        self._clean_s = -math.inf
        self._keep(self._kept.raised(self._margin_step if with_margin else self._kept.margin_step, self._buffer_step))

    def finish(self) -> None:
        """Call it at the end of a run."""
        if (lowered := self._kept.after_clean_run(self._clean_s)) != self._kept:
            self._keep(lowered)

    def remedies(self) -> tuple[str, str]:
        """What the user can do for more margin, and for more buffer."""
        period_s = self._period / self._found.rate
        more_buffer = f"try --latency {math.ceil(2000 * max(self.buffer_s or 0.0, period_s))}"
        if self.is_on_jack_server:
            more_buffer = f"give JACK a longer period than {self._period} frames"
        elif self._found.device.host == ASIO_HOST and self.chosen_latency_s is None:
            more_buffer = "raise the buffer in the ASIO driver's control panel"
        wanted_s = 2 * self.margin_s
        latency_s = period_s + wanted_s if self.is_on_jack_server else wanted_s / MARGIN_SHARE_OF_LATENCY
        latency_s = max(latency_s, self.buffer_s or 0.0)
        more_margin = (
            f"--block {2 * self.fixed_block}" if self.fixed_block else f"--latency {math.ceil(1000 * latency_s)}"
        )
        return f"try {more_margin}", more_buffer

    @property
    def is_on_jack_server(self) -> bool:
        return self._found.has_own_buffer and self._found.device.host == JACK_HOST

    def _keep(self, steps: Remembered) -> None:
        self._kept = steps
        try:
            remember(self._key, steps)
        except UserError as error:
            self._tell(f"The latency will not be remembered. {error}")
