import threading

import pytest

from drumsurface.system.helper_threads import HelperStalledError, HelperThreads, current_helpers

TIMEOUT_S = 60.0


def test_tasks_run_side_by_side_and_each_may_use_the_helpers():
    helpers, meeting, seen = HelperThreads(2, TIMEOUT_S), threading.Barrier(3, timeout=TIMEOUT_S), []
    helpers.share([lambda: seen.append((meeting.wait(), current_helpers()))] * 3)
    helpers.close()
    assert sorted(place for place, _ in seen) == [0, 1, 2]
    assert all(found is helpers for _, found in seen)
    assert current_helpers() is None


def test_an_error_reaches_the_caller_once_every_task_has_ended():
    helpers, done = HelperThreads(1, TIMEOUT_S), []
    with pytest.raises(IndexError):
        helpers.share([[].pop, lambda: done.append(1), lambda: done.append(2)])
    helpers.close()
    assert sorted(done) == [1, 2]


def test_a_task_that_stalls_on_a_helper_is_not_waited_for_without_end():
    helpers, meeting, release = HelperThreads(1, 0.03), threading.Barrier(2, timeout=TIMEOUT_S), threading.Event()
    caller = threading.current_thread()

    def task():
        meeting.wait()
        if threading.current_thread() is not caller:
            release.wait(TIMEOUT_S)

    with pytest.raises(HelperStalledError):
        helpers.share([task, task])
    release.set()
    helpers.close()
