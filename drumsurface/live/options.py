"""What a live session is asked to plug in, and what it needs of a window."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from msgspec import Struct

from drumsurface.live.setup.settings_file import SavedWindow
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

    @property
    def page(self) -> int:
        """The page that is open, such as `SETUP_PAGE`."""

    @property
    def placement(self) -> SavedWindow: ...

    def show_editor(self, path: Path, preset: Struct) -> None:
        """The editor opens on this file, and begins with the preset as it now sounds. Any thread may call it."""

    def show_drum(self) -> None:
        """Brings back the window that the editor took the place of. Any thread may call it."""

    def wait_until_open(self) -> None: ...

    def watch(self) -> None: ...

    def close(self) -> None: ...


OpenWindow = Callable[[Snapshot, Callable[[str], None], SavedWindow], Window]
