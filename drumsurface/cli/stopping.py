"""Lets Ctrl-C, SIGTERM or a closed terminal end a live command cleanly."""

import os
import signal
import sys
from typing import NoReturn


class StopRequest:
    """Until `defer` is called a signal interrupts at once, as a KeyboardInterrupt. After that it only sets `made`."""

    def __init__(self) -> None:
        self.made = False
        self._deferred = False
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # as under nohup
                signal.signal(number, self._handle)

    def defer(self) -> None:
        self._deferred = True

    def _handle(self, *_: object) -> None:
        first, self.made = not self.made, True
        if first and not self._deferred:
            raise KeyboardInterrupt


def exit_now(code: int) -> NoReturn:
    """Skips the libraries' own exit handlers, which hang or abort once a sound server has died."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
