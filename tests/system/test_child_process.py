"""The one launcher, with this file as the child."""

import os
import signal
import sys
import time
from contextlib import closing

import pytest

from drumsurface.core.errors import UserError
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.shared_memory import SharedMemory

MODULE = "tests.system.test_child_process"


def run(request, parent):
    if request == "refuse":
        raise UserError("no such port. Connect it.")
    if request == "crash":
        os._exit(3)
    print("a library's chatter", flush=True)
    parent.answer(sys.stdin.read() or "standard input is free")
    while (command := parent.commands.get()) is not None:
        if isinstance(command, int):
            for number in range(command):
                parent.send(number)
        else:
            command.map()[:5] = bytes(command.map()[:5]).upper()
        parent.answer("done")


def test_a_child_answers_keeps_the_newest_values_and_shares_memory_allocated_later():
    memory = SharedMemory()
    memory.allocate(100)
    with closing(ChildProcess("pad", MODULE, "serve", backlog=3, shared=[memory])) as child:
        assert child.await_answer() == "standard input is free"
        os.kill(child.pid, signal.SIGINT)
        child.send(10)
        assert child.await_answer() == "done"
        assert (child.receive(0), child.lost) == ([7, 8, 9], 7)
        (region := memory.allocate(5000)).map()[:5] = b"hello"
        child.send(region)
        assert child.await_answer() == "done"
        assert region.map()[:5] == b"HELLO"
    assert child.exit_code == 0
    assert child.receive(5) is None


@pytest.mark.parametrize(("request_", "words"), [("refuse", "pad: no such port"), ("crash", "pad: the driver crashed")])
def test_a_child_that_fails_says_why(request_, words):
    with pytest.raises(UserError, match=words):
        ChildProcess("pad", MODULE, request_).await_answer()


def test_a_frozen_child_is_killed():
    child = ChildProcess("pad", MODULE, "serve")
    child.await_answer()
    os.kill(child.pid, signal.SIGSTOP)
    time.sleep(0.05)
    child.close(0.1)
    assert child.exit_code == -signal.SIGKILL
