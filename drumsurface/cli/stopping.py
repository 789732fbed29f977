"""Lets Ctrl-C, SIGTERM or a closed terminal end a live command cleanly."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


class StopRequest:
    """A signal only sets `made`, except where it may interrupt."""

    def __init__(self) -> None:
        self.made = False
        self._deferred = True
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # as under nohup
                signal.signal(number, self._handle)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """For slow work with nothing to lose: a signal, now or earlier, raises KeyboardInterrupt."""
        self._deferred = False
        try:
            if self.made:
                raise KeyboardInterrupt
            yield
        finally:
            self._deferred = True

    def _handle(self, *_: object) -> None:
        first, self.made = not self.made, True
        if first and not self._deferred:
            raise KeyboardInterrupt
