"""A private JACK server at 128 frames, and `drumsurface play` on it."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

RATE_HZ, PERIOD_FRAMES = 48_000, 128
SERVER = "drumsurface-benchmark"
SERVER_START_S = 2.0


def free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def jack_server(start_s: float = SERVER_START_S) -> Iterator["subprocess.Popen[bytes]"]:
    os.environ |= {"JACK_DEFAULT_SERVER": SERVER, "JACK_NO_AUDIO_RESERVATION": "1", "JACK_NO_START_SERVER": "1"}
    jackd = ["jackd", "-n", SERVER, "-d", "dummy", "-r", str(RATE_HZ), "-p", str(PERIOD_FRAMES)]
    with subprocess.Popen(jackd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            time.sleep(start_s)
            yield server
        finally:
            server.terminate()


def wait_for_line(play: "subprocess.Popen[bytes]", words: bytes) -> None:
    for line in play.stderr or ():
        if words in line:
            return
        sys.stderr.buffer.write(line)
    sys.exit("play has ended")


@contextmanager
def playing(*arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen([sys.executable, "-m", "drumsurface", "play", *arguments], stderr=subprocess.PIPE) as play:
        try:
            wait_for_line(play, b"Ctrl-C")
            yield play
        finally:
            play.terminate()
            play.communicate()
