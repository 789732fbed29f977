from functools import partial

from drumsurface.core.errors import UserError
from drumsurface.live.control.worker import MAX_WAITING, Worker


def worked(jobs, told=None):
    worker = Worker("tested", (told if told is not None else []).append)
    for job in jobs:
        worker.add(*job)
    worker.start()
    worker.stop()


def test_a_knob_keeps_only_its_last_turn_and_a_flood_only_its_end():
    done = []
    worked([(partial(done.append, value), key) for key, value in [("a", 1), (None, 2), ("b", 3), ("a", 4)]])
    assert done == [2, 3, 4]
    done.clear()
    worked([(partial(done.append, number),) for number in range(1000)])
    assert done == [*range(1000 - MAX_WAITING, 1000)]


def test_failures_are_told_once_and_the_work_goes_on():
    def fail():
        raise UserError("Too high.")

    told, done = [], []
    worked([(fail,), (fail,), (lambda: 1 / 0,), (partial(done.append, 1),)], told)
    assert (told, done) == (["Too high."], [1])
