"""Limits a flood of commands to a rate that can be obeyed, and keeps the last value of each key."""

import math
from collections import OrderedDict
from itertools import count

from drumsurface.core.commands import Assign, Command, Obey, Panic, Select, Step

BURST = 128  # commands that pass untouched, such as a whole sound sent at once
RATE_PER_S = 400.0
MAX_WAITING = 128
PANIC_GAP_S = 0.05


class Throttle:
    """Passes commands on in order, except that a panic goes ahead of the rest."""

    def __init__(self, obey: Obey) -> None:
        self._obey = obey
        self._waiting: OrderedDict[object, Command] = OrderedDict()
        self._serials = count()
        self._epoch = next(self._serials)  # values on either side of any other command may be for different presets
        self._allowance, self._counted_s = float(BURST), -math.inf
        self._panic_waits, self._panicked_s = False, -math.inf

    @property
    def is_idle(self) -> bool:
        return not (self._waiting or self._panic_waits)

    def add(self, command: Command, now: float) -> None:
        if isinstance(command, Panic):
            self._panic_waits = True
        elif isinstance(command, Assign):
            self._waiting[self._epoch, command.key] = command
            self._waiting.move_to_end((self._epoch, command.key))
        else:
            self._add_in_turn(command)
        if len(self._waiting) > MAX_WAITING:
            self._waiting.popitem(last=False)
        self.release(now)

    def release(self, now: float) -> None:
        """Obeys as many as are due."""
        self._allowance = min(self._allowance + (now - self._counted_s) * RATE_PER_S, BURST)
        self._counted_s = now
        if self._panic_waits and now - self._panicked_s >= PANIC_GAP_S:
            self._panic_waits, self._panicked_s = False, now
            self._obey(Panic())
        while self._waiting and self._allowance >= 1:
            self._allowance -= 1
            self._obey(self._waiting.popitem(last=False)[1])

    def _add_in_turn(self, command: Command) -> None:
        queue_key, last = next(reversed(self._waiting.items()), (None, None))
        if isinstance(command, Step) and isinstance(last, Step):
            self._waiting[queue_key] = Step(last.by + command.by)
        elif isinstance(command, Select) and isinstance(last, Select | Step):
            self._waiting[queue_key] = command
        else:
            self._epoch = next(self._serials)
            self._waiting[self._epoch] = command
