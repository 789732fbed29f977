"""A process with no right to real-time priority asks for it on a private bus."""

import signal
import subprocess
import sys

import pytest

if sys.platform != "linux":
    pytest.skip("RTKit is Linux's", allow_module_level=True)

from drumsurface.system.rtkit import SERVICE
from tests.support.rtkit_service import UNPRIVILEGED, real_rtkit, service, system_bus

PRELUDE = """
import hashlib, os, queue, resource, sys, threading, time
from drumsurface.system.priority import request_real_time
changes = queue.SimpleQueue()
request_real_time(4, changes.put)
assert changes.get_nowait() is False
"""


def asking(script):
    command = [*UNPRIVILEGED, sys.executable, "-c", PRELUDE + script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_the_real_service_grants_it_and_a_long_native_call_costs_the_priority_but_not_the_process():
    script = """
from drumsurface.system import rtkit
rtkit.REST_S = 3  # longer than the call, or it would be granted and lost again meanwhile
for _ in range(2):
    print(changes.get(timeout=20), os.sched_getparam(0).sched_priority)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 700_000)
    print(changes.get(timeout=20))
"""
    with real_rtkit():
        assert asking(script) == ["True", "4", "False"] * 2


def test_the_request_keeps_within_the_services_limits_and_a_refusal_is_quiet():
    calls = []

    def answer(call):
        calls.append(call)
        return {"MaxRealtimePriority": ("v", (("i", 2),)), "RTTimeUSecMax": ("v", (("x", 100_000),))}.get(call[-1])

    script = """
while resource.getrlimit(resource.RLIMIT_RTTIME)[1] != 100_000:
    time.sleep(0.01)
time.sleep(0.5)
print(threading.get_native_id(), changes.qsize())
"""
    with system_bus(), service(SERVICE, answer):
        thread_id, later_changes = map(int, asking(script))
    assert (calls[-1], later_changes) == (("MakeThreadRealtime", thread_id, 2), 0)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_bus_with_no_service_or_a_frozen_one_holds_nothing_up_and_sets_no_limit(frozen):
    script = "time.sleep(0.3); print(changes.qsize(), resource.getrlimit(resource.RLIMIT_RTTIME)[1])"
    with system_bus() as bus:
        if frozen:
            bus.send_signal(signal.SIGSTOP)
        try:
            assert asking(script) == ["0", "-1"]
        finally:
            bus.send_signal(signal.SIGCONT)
