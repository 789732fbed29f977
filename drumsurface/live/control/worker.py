"""A thread for work that must hold up neither the sound nor whoever asks for it."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

from drumsurface.core.errors import UserError
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

MAX_WAITING = 256
IDLE_INTERVAL_S = 0.025
COMPLAINT_GAP_S = 1.0  # a knob that is turned past a limit fails many times a second
STOP_TIMEOUT_S = 10.0

Job = Callable[[], object]


class Worker:
    """Does jobs in order, and `chore` after each and while idle. A job that fails is reported, and the rest go on."""

    def __init__(self, name: str, tell: Callable[[str], None], chore: Job = lambda: None, rest_s: float = 0.0) -> None:
        self._tell, self._chore, self._rest_s = tell, chore, rest_s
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
        raise_priority(HELPER_PRIORITY)
        while self._running or self._jobs:
            with self._news:
                self._news.wait_for(lambda: self._jobs or not self._running, IDLE_INTERVAL_S)
                job = self._jobs.popitem(last=False)[1] if self._jobs else None
            if job:
                self._attempt(job)
            self._attempt(self._chore)
            if job and self._rest_s and self._running:
                time.sleep(self._rest_s)

    def _attempt(self, job: Job) -> None:
        try:
            job()
        except Exception as error:  # no command may stop the show
            if time.perf_counter() - self._complained_s >= COMPLAINT_GAP_S:
                self._complained_s = time.perf_counter()
                is_known = isinstance(error, UserError)
                self._tell(str(error) if is_known else f"That failed ({error!r}). The sound goes on.")
