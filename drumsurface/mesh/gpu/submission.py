"""Gathers the batches of several engines, so that the device takes them in one submission and is waited for once."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from drumsurface.mesh.engine import EngineError
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import GpuDevice, Job, Launch, Memory
from drumsurface.mesh.gpu.layout import BATCH, MAX_BATCHES, REPLY, SLOT_WORDS, WORD_BYTES, Words, offset_of, words

RECEIPT_NUMBERS = 2**31 - 1
STEPPING_KERNELS = ("advance", "report")  # those that are launched again if a launch has left tasks undone
_FIELDS = {name: offset_of(BATCH, name) for name in BATCH.names or ()}
_RECEIPT, _TASKS_LEFT = offset_of(REPLY, "receipt"), offset_of(REPLY, "tasks_left")
_receipts = itertools.count()


class Batch(NamedTuple):
    head: Memory
    settings: Words  # a BATCH, but for the places that it is given here
    tables: Mapping[str, Sequence[NDArray[Any]]]  # by the field that says where the first of them starts
    launches: tuple[Launch, ...]
    work_words: int
    reply_words: int
    receive: Callable[[Words | EngineError], None]  # it is given the reply, which it must not keep, or the failure


class _Queued(NamedTuple):
    job: Job
    receipt: int
    reply: slice
    receive: Callable[[Words | EngineError], None]


class Submission:
    """The batches that wait for one device. Use it only while holding the device's `turn`."""

    _plan_words: int  # those that are taken so far
    _work_words: int
    _reply_words: int

    def __init__(self) -> None:
        self._clear()

    def add(self, device: GpuDevice, batch: Batch) -> None:
        """Copies the batch into the plan. If there is no room for it, those that wait are run first."""
        plan_words = sum(table.nbytes for tables in batch.tables.values() for table in tables) // WORD_BYTES
        if (
            len(self._queued) == MAX_BATCHES
            or self._plan_words + plan_words > layout.PLAN_CAPACITY
            or self._work_words + batch.work_words > layout.WORK_CAPACITY
            or self._reply_words + batch.reply_words > layout.REPLY_CAPACITY
        ):
            self.run(device)
        slot, receipt = len(self._queued), next(_receipts) % RECEIPT_NUMBERS + 1
        settings = device.plan[slot * SLOT_WORDS :][: words(BATCH)]
        settings[:] = batch.settings
        for name, value in (("receipt", receipt), ("work", self._work_words), ("reply", self._reply_words)):
            settings[_FIELDS[name]] = value
        for name, tables in batch.tables.items():
            settings[_FIELDS[name]] = self._plan_words
            for table in tables:
                values, start = table.view(np.int32), self._plan_words
                self._plan_words += values.size
                device.plan[start : self._plan_words].reshape(values.shape)[:] = values
        reply = slice(self._reply_words, self._reply_words + batch.reply_words)
        self._work_words, self._reply_words = self._work_words + layout.aligned(batch.work_words), reply.stop
        self._queued.append(_Queued(Job(batch.head, slot, batch.launches), receipt, reply, batch.receive))

    def run(self, device: GpuDevice) -> None:
        """Runs every batch that waits, and gives each its reply. If the device fails, each is given the failure."""
        queued, plan_words, reply_words = self._queued, self._plan_words, self._reply_words
        self._clear()
        try:
            _run_to_the_end(device, queued, plan_words, reply_words)
        except EngineError as error:
            for one in queued:
                one.receive(error)
        else:
            for one in queued:
                one.receive(device.reply[one.reply])

    def _clear(self) -> None:
        self._queued: list[_Queued] = []
        self._plan_words, self._work_words, self._reply_words = MAX_BATCHES * SLOT_WORDS, 0, 0


_submissions: "WeakKeyDictionary[GpuDevice, Submission]" = WeakKeyDictionary()


def submission_to(device: GpuDevice) -> Submission:
    return _submissions.get(device) or _submissions.setdefault(device, Submission())


def _run_to_the_end(device: GpuDevice, queued: Sequence[_Queued], plan_words: int, reply_words: int) -> None:
    """A group gives up if it waits too long for another. Each further launch then finishes at least one more stage."""
    jobs, last_left = tuple(one.job for one in queued), np.inf
    while jobs:
        device.run(jobs, plan_words, reply_words)
        lefts = [int(device.reply[one.reply.start + _TASKS_LEFT]) for one in queued]
        # A lost context can ignore every call, and report no error.
        if sum(lefts) >= last_left or any(device.reply[one.reply.start + _RECEIPT] != one.receipt for one in queued):
            raise EngineError(f"{device.name} has stopped answering")
        jobs, last_left = tuple(_resumed(one.job) for one, left in zip(queued, lefts, strict=True) if left), sum(lefts)


def _resumed(job: Job) -> Job:
    return job._replace(launches=tuple(launch for launch in job.launches if launch.kernel in STEPPING_KERNELS))
