"""Decides which voices use helper threads, and renders those side by side before the mixer sums them.

Each voice is rendered whole into a buffer of its own, and the mixer sums them in its usual order, so the samples do
not depend on the threads. A large head also gives bands of itself to any helpers that are idle.
"""

import math
import statistics
import time
from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np

from drumsurface.core.frames import Contact
from drumsurface.instrument.synthesis.channel import Channel
from drumsurface.surface.gesture import Pressure, Strike
from drumsurface.system.helper_threads import MOST_THREADS, HelperThreads, Task, spare_cores
from drumsurface.voices.voice import VoiceEvent

MOST_AT_ONCE = 2 * MOST_THREADS  # any more voices are left to the mixer
# Offline, a lighter voice spends so much of its time in Python that threads would only wait for each other.
LEAST_UPDATES_PER_S = 1e8
LEAST_BLOCK_UPDATES = 2e5
# Offline, helpers rest while other programs have the cores, since one that loses its core holds up the rest.
JUDGING_S, LEAST_CORES, RESTING_S = 0.1, 1.3, 1.5
SAFE_LOAD = 0.6  # of real time: live, a preset that takes less of one core stays on it
WORTHWHILE_SHARE = 0.9  # of the time that one thread takes
LIVE_PATIENCE_S = 0.5
TRIAL_FRAMES = 128
GLANCE_BLOCKS, TRIAL_BLOCKS, TRIAL_S = 3, 16, 0.25
TRIAL_REST_S = 0.0005  # between blocks, so that the helpers must wake for each as they will in a performance

_FINGER = Contact(1, 0.4, 0.6, 0.5)
_HELD = VoiceEvent(0, (_FINGER,), (Pressure(discs=(_FINGER,)),), (), 0.004)
_LANDING = _HELD._replace(strikes=(Strike(_FINGER.id, _FINGER.x, _FINGER.y, 0.5, 60.0, _FINGER.radius, True),))


@cache
def offline_helpers() -> HelperThreads | None:
    """Returns those that all the offline instruments of this process share, if it has a core to spare."""
    return HelperThreads(spare_cores(), math.inf) if spare_cores() else None


class VoiceThreads:
    """Until it is told otherwise it leaves every voice to the mixer."""

    def __init__(self, max_block: int) -> None:
        self._sounds = np.zeros((MOST_AT_ONCE, max_block, 2), np.float32)
        self._helpers: HelperThreads | None = None
        self.is_offline = False  # every heavy voice then uses the process's helpers, with no trial
        self._wall_s = self._cpu_s = self._rests_until_s = 0.0

    def use(self, helpers: HelperThreads | None, channels: Iterable[Channel]) -> None:
        """Gives these channels the helpers from now on, or none, whatever a trial would show."""
        self._helpers, self.is_offline = helpers, False
        for channel in channels:
            channel.is_helped = True

    def try_live(self, presets: Iterable[Sequence[Channel]], rate: int, on_trial: Task, on_start: Task) -> None:
        """Gives helpers to each preset that one core cannot safely hold, if it is then faster even in its slow blocks.

        Call it before playing begins, since it strikes the voices and resets them.
        To get the priority of a performance, this thread runs `on_trial` before a trial, and each helper `on_start`.
        """
        frames = min(TRIAL_FRAMES, self._sounds.shape[1])
        for preset in presets if spare_cores() else ():
            channels = [channel for channel in preset if channel.can_change_thread][:MOST_AT_ONCE]
            if min(self._timed(channels, frames, GLANCE_BLOCKS, None)) < SAFE_LOAD * frames / rate:
                continue
            on_trial()
            helpers = self._helpers = self._helpers or HelperThreads(spare_cores(), LIVE_PATIENCE_S, on_start)
            alone, helped = (self._timed(channels, frames, TRIAL_BLOCKS, way) for way in (None, helpers))
            if statistics.quantiles(helped)[-1] < WORTHWHILE_SHARE * statistics.median(alone):
                self.use(helpers, channels)

    def render(self, channels: Iterable[Channel], frames: int, sample: int) -> None:
        """Renders the next block of those that are awake and use helpers. `Channel.play` then only mixes it."""
        chosen = [channel for channel in channels if channel.is_awake and self._is_helped(channel, frames)]
        if not (helpers := chosen and (offline_helpers() if self.is_offline else self._helpers)):
            return
        chosen.sort(key=lambda channel: -channel.voice.updates_per_s)
        tasks = [partial(one.render, sound[:frames], sample) for one, sound in zip(chosen, self._sounds, strict=False)]
        if not self.is_offline:
            helpers.share(tasks)
        elif (started_s := time.perf_counter()) >= self._rests_until_s:
            cpu_s = time.process_time()
            helpers.share(tasks)
            self._judge(time.perf_counter() - started_s, time.process_time() - cpu_s)

    def close(self) -> None:
        if self._helpers:
            self._helpers.close()

    def _judge(self, wall_s: float, cpu_s: float) -> None:
        self._wall_s, self._cpu_s = self._wall_s + wall_s, self._cpu_s + cpu_s
        if self._wall_s >= JUDGING_S:
            if self._cpu_s < LEAST_CORES * self._wall_s:
                self._rests_until_s = time.perf_counter() + RESTING_S
            self._wall_s = self._cpu_s = 0.0

    def _is_helped(self, channel: Channel, frames: int) -> bool:
        if not self.is_offline:
            return channel.is_helped and channel.can_change_thread
        updates_per_s = channel.voice.updates_per_s
        is_heavy = updates_per_s >= LEAST_UPDATES_PER_S and updates_per_s * frames >= LEAST_BLOCK_UPDATES * channel.rate
        return is_heavy and channel.can_change_thread

    def _timed(
        self, channels: Sequence[Channel], frames: int, blocks: int, helpers: HelperThreads | None
    ) -> list[float]:
        """Returns the seconds that each block takes. Very slow voices are given fewer."""
        times: list[float] = []
        while len(times) < GLANCE_BLOCKS or (len(times) < blocks and sum(times) < TRIAL_S):
            events = [_HELD if times else _LANDING]
            pairs = zip(channels, self._sounds[:, :frames], strict=False)
            tasks = [partial(channel.voice.process, sound, events) for channel, sound in pairs]
            time.sleep(TRIAL_REST_S * bool(helpers))
            started_s = time.perf_counter()
            if helpers:
                helpers.share(tasks)
            else:
                for task in tasks:
                    task()
            times.append(time.perf_counter() - started_s)
            self._sounds[: len(channels), :frames].fill(0)
        for channel in channels:
            channel.reset()
        return times
