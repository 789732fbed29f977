"""Shows the window how far the start has come. On the first start, that is mostly the compiling."""

import signal
import threading
from collections.abc import Callable

from drumsurface.core.page_status import Progress
from drumsurface.live.options import Window
from drumsurface.live.status.snapshot import Snapshot

INTERVAL_S = 0.05
USUAL_KERNELS = 240  # that a first start compiles with their parts, counting both processes
KERNELS_SHARE = 0.8  # of a first start
LAST_SHARE = 0.98
STARTING, COMPILING = "Starting", "Compiling for this computer. It happens once, and takes about a minute."


class StartProgress:
    """It runs on a thread of its own, since compiling holds the one that starts the session."""

    def __init__(self, snapshot: Snapshot, window: Window | None) -> None:
        self._note, self._window = snapshot.note("progress"), window
        self.count_kernels: Callable[[], int] = lambda: 0
        self.share_loaded: Callable[[], float] = lambda: 0.0  # of the presets
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="progress", daemon=True)
        if window:
            self._thread.start()

    def close(self) -> None:
        """The bar stays as it is, until the window has a status to show."""
        self._ending.set()
        if self._window:
            self._thread.join()

    def _run(self) -> None:
        assert self._window
        while not self._window.quit_requested:
            kernels, loaded = self.count_kernels(), self.share_loaded()
            compiled = KERNELS_SHARE * min(kernels / USUAL_KERNELS, 1.0) + (1 - KERNELS_SHARE) * loaded
            shown = min(compiled if kernels else loaded, LAST_SHARE)
            self._note.write(Progress(COMPILING if kernels else STARTING, shown))
            if self._ending.wait(INTERVAL_S):
                return
        signal.raise_signal(signal.SIGINT)  # the window was closed, and the user should not have to wait
