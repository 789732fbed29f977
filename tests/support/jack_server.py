"""A private JACK server with no sound card, for tests of real audio and MIDI ports.

PortAudio lists its devices once, and can hang at exit if its server has gone: use sounddevice in a subprocess.
"""

import os
import shutil
import subprocess
import uuid
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support.screen import DEADLINE_S, stop, wait_for

CLIENT_TIMEOUT_MS = 2000  # a busy machine must not get a slow client thrown out
SHARED_MEMORY = Path("/dev/shm")


class JackServer(NamedTuple):
    name: str
    process: subprocess.Popen


@contextmanager
def jack_server(rate=48000, period=128, *, capture=2, playback=2, synchronous=False, name=None):
    """Starts jackd, points every JACK client at it meanwhile, and yields a `JackServer`.

    A `synchronous` server waits for a late client, so no audio or MIDI is lost between clients; its clock slips
    instead. Give an earlier server's `name` to bring that one back.
    """
    if missing := [tool for tool in ("jackd", "jack_lsp") if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"not installed: {', '.join(missing)}")
    name = name or f"test-{uuid.uuid4().hex[:8]}"
    command = ["jackd", "-n", name, "-t", CLIENT_TIMEOUT_MS, *(["-S"] if synchronous else [])]
    command += ["-d", "dummy", "-r", rate, "-p", period, "-C", capture, "-P", playback]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JACK_DEFAULT_SERVER", name)
        patch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
        patch.setenv("JACK_NO_START_SERVER", "1")
        process = None
        try:
            with _running(command) as process:
                yield JackServer(name, process)
        finally:
            if process and process.returncode != 0:
                # JACK has room for eight servers, and frees a dead one's place only for another of the same name.
                with _running(command):
                    pass
            for leftover in SHARED_MEMORY.glob(f"jack*_{name}_*"):
                leftover.unlink(missing_ok=True)


@contextmanager
def _running(command):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: process.poll() is not None or _answers(), "jackd")
            assert process.poll() is None, "jackd did not start"
            yield process
        finally:
            stop(process)


def _answers():
    return subprocess.run(["jack_lsp"], capture_output=True, timeout=DEADLINE_S, check=False).returncode == 0
