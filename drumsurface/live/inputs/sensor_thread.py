"""A thread that carries one sensor's frames to wherever they are wanted."""

import threading
import time
from collections.abc import Callable, Sequence

from drumsurface.core.errors import UserError
from drumsurface.core.frames import ContactFrame, Floats, ImageFrame, NoteFrame, RawFrame
from drumsurface.sensors.sensor import Sensor
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

READ_TIMEOUT_S = 0.05
MAX_BUSY_S = 0.05  # a flood of frames must not let a real-time thread lock the machine
REST_S = 0.001
STOP_TIMEOUT_S = 2.0


class SensorThread:
    def __init__(
        self, sensor: Sensor, deliver: Callable[[Sequence[RawFrame]], None], tell: Callable[[str], None]
    ) -> None:
        self.sensor, self._deliver, self._tell = sensor, deliver, tell
        self.frames = 0
        self.image: Floats | None = None  # the latest, as the sensor sent it
        self.has_failed = False
        self.failure: UserError | None = None
        self._running, self._last_s = True, 0.0
        self._thread = threading.Thread(target=self._run, name=sensor.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def check(self) -> None:
        """Raises if the sensor turned out not to be what was asked for."""
        if self.failure:
            raise self.failure

    def stop(self, *, lifting: bool = False) -> None:
        """Closes the sensor too. With `lifting`, it first ends whatever the sensor holds."""
        self._running = False
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)
        if lifting:
            self._lift()
        if not self._thread.is_alive():
            self.sensor.close()

    def _run(self) -> None:
        raise_priority(HELPER_PRIORITY)
        checked_s, worked_s = time.perf_counter(), time.thread_time()
        try:
            while self._running:
                if frames := self.sensor.read(READ_TIMEOUT_S):
                    self._deliver(frames)
                    self.frames, self._last_s = self.frames + len(frames), frames[-1].time
                    self.image = frames[-1].force if isinstance(frames[-1], ImageFrame) else None
                if (elapsed_s := time.perf_counter() - checked_s) > MAX_BUSY_S:
                    if time.thread_time() - worked_s > elapsed_s - REST_S:
                        time.sleep(REST_S)
                    checked_s, worked_s = time.perf_counter(), time.thread_time()
        except UserError as error:
            self.failure = error
        except Exception as error:  # one input's failure must not stop the show
            self._tell(f"{self.sensor.name} has stopped ({type(error).__name__}: {error}). The sound goes on.")
            self.has_failed = True
            self._lift()

    def _lift(self) -> None:
        last_s = max(self._last_s, time.perf_counter())
        self._deliver([ContactFrame(last_s, ()), NoteFrame(last_s, ())])
