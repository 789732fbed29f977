"""The servo's process, as its parent sees it."""

import time
from collections.abc import Callable

from drumsurface.core.status import SensorStatus
from drumsurface.haptics import link as at
from drumsurface.haptics.devices.choice import Choice
from drumsurface.haptics.link import open_link
from drumsurface.haptics.servo import child as servo_child
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.shared_memory import Region, SharedMemory

NEWS_KEPT = 8
COUNT_INTERVAL_S = 0.5


class ServoProcess:
    """Raises `UserError` if the device does not open. Nothing that happens to it later stops the sound."""

    def __init__(self, choice: Choice, memory: SharedMemory, link: Region, tell: Callable[[str], None]) -> None:
        self._tell, self.link = tell, open_link(link.map())
        request = servo_child.ServoRequest(choice, link)
        self._process = ChildProcess(str(choice), servo_child.__name__, request, NEWS_KEPT, shared=[memory])
        self._process.await_answer()
        self.status = SensorStatus(str(choice), "ready", 0.0)
        self._opened_s = self._counted_s = time.perf_counter()
        self._closed_s: float | None = None
        self._counted = 0.0

    @property
    def mean_rate_hz(self) -> float:
        return float(self.link[at.EXCHANGES] / ((self._closed_s or time.perf_counter()) - self._opened_s))

    def watch(self) -> None:
        name, state, rate_hz = self.status
        news = self._process.receive(0.0) if state != "stopped" else []
        if news is None:
            state = "stopped"
            self._tell(f"{name}: its servo has stopped. The sound goes on, with no haptics.")
        for is_back in news or ():
            state = "ready" if is_back else "lost"
            self._tell(f"{name} is back." if is_back else f"{name} is lost. The sound goes on: reconnect it.")
        if (elapsed_s := time.perf_counter() - self._counted_s) >= COUNT_INTERVAL_S:
            counted, self._counted = self._counted, self.link[at.EXCHANGES]
            rate_hz, self._counted_s = (self._counted - counted) / elapsed_s, self._counted_s + elapsed_s
        self.status = SensorStatus(name, state, rate_hz)

    def close(self) -> None:
        """Returns once the force is zero."""
        if self._closed_s is None:
            self._closed_s = time.perf_counter()
            self._process.close()
