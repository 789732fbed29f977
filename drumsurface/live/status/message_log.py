"""Passes messages on to the terminal and the window."""

import math
import time
from collections.abc import Callable


class MessageLog:
    """Tells the user, from any thread, and remembers it for the window."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self.last = "", -math.inf

    def __call__(self, message: str) -> None:
        self.last = message, time.perf_counter()
        self._say(message)
