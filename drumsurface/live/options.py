"""What a live session is asked to plug in, and what it needs of a window."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from drumsurface.live.status.snapshot import Snapshot
from drumsurface.sensors.pointer.driver import EventSource


class Connections(NamedTuple):
    """Each is what followed the flag of the same name."""

    sources: Sequence[str] = ()
    audio: str = ""
    audio_in: str | None = None
    haptic: str | None = None
    osc: str | None = None
    midi_out: str | None = None
    record: Path | None = None
    latency_ms: float | None = None


class Window(Protocol):
    """It shows a snapshot, and what is played on it comes back as `events`."""

    @property
    def events(self) -> EventSource: ...

    @property
    def quit_requested(self) -> bool: ...

    @property
    def ended(self) -> bool: ...

    def wait_until_open(self) -> None: ...

    def watch(self) -> None: ...

    def close(self) -> None: ...


OpenWindow = Callable[[Snapshot, Callable[[str], None]], Window]
