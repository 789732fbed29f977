"""The interface of a live input."""

from collections.abc import Sequence
from typing import Protocol

from drumsurface.frames import Frame


class Sensor(Protocol):
    """Opened by its constructor, which raises `UserError` if it cannot be; then read by one thread of its own."""

    name: str

    def read(self, timeout_s: float) -> Sequence[Frame]:
        """Waits for frames, at most `timeout_s`, and returns them in order, stamped with `time.perf_counter`.

        A device stamps a frame as it arrives. A source that knows its future may stamp a little ahead.
        Damaged data is dropped, and a source that falls silent ends its own touches.
        """

    def close(self) -> None: ...
