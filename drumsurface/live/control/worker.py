"""A thread for work that must hold up neither the sound nor whoever asks for it."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

from drumsurface.core.errors import UserError
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

MAX_WAITING = 256
CHORE_INTERVAL_S = 0.025
MAX_REST_S = 0.005
REST_SHARE = 0.5  # of a job's time, so that a stream of jobs leaves the interpreter to the sensors' threads
COMPLAINT_GAP_S = 1.0  # a knob that is turned past a limit fails many times a second
STOP_TIMEOUT_S = 10.0

Job = Callable[[], object]


class Worker:
    """Does jobs in order, and `chore` about 40 times a second. A job that fails is reported, and the rest go on."""

    def __init__(
        self, name: str, tell: Callable[[str], None], chore: Job = lambda: None, *, is_urgent: bool = True
    ) -> None:
        """Give it no raised priority if a job can compute for long: Linux would then hold up every real-time thread."""
        self._tell, self._chore, self._is_urgent = tell, chore, is_urgent
        self._jobs: OrderedDict[Hashable, Job] = OrderedDict()
        self._news = threading.Condition()
        self._complained_s = -math.inf
        self._running = True
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def add(self, job: Job, replacing: Hashable = None) -> None:
        """It takes the place of any that waits under the same key. In a flood, the oldest are dropped."""
        key = replacing or object()
        with self._news:
            self._jobs[key] = job
            self._jobs.move_to_end(key)
            if len(self._jobs) > MAX_WAITING:
                self._jobs.popitem(last=False)
            self._news.notify()

    def stop(self) -> None:
        """Lets it do what waits, which may be a save, but not for ever."""
        with self._news:
            self._running = False
            self._news.notify()
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)

    def _run(self) -> None:
        if self._is_urgent:
            raise_priority(HELPER_PRIORITY)
        chore_s = 0.0
        while self._running or self._jobs:
            with self._news:
                self._news.wait_for(lambda: self._jobs or not self._running, chore_s - time.perf_counter())
                job = self._jobs.popitem(last=False)[1] if self._jobs else None
            if job:
                started_s = time.perf_counter()
                self._attempt(job)
                time.sleep(min(REST_SHARE * (time.perf_counter() - started_s), MAX_REST_S))
            if time.perf_counter() >= chore_s:
                self._attempt(self._chore)
                chore_s = time.perf_counter() + CHORE_INTERVAL_S

    def _attempt(self, job: Job) -> None:
        try:
            job()
        except Exception as error:  # no command may stop the show
            if time.perf_counter() - self._complained_s >= COMPLAINT_GAP_S:
                self._complained_s = time.perf_counter()
                is_known = isinstance(error, UserError)
                self._tell(str(error) if is_known else f"That failed ({error!r}). The sound goes on.")
