"""A private JACK server at 128 frames, and `drumsurface play` on it."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import jack
import numpy as np
from pythonosc.udp_client import SimpleUDPClient

HEARD_LEVEL = 0.01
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


def tap_until_heard(port: int) -> float:
    """Returns the time at which it was."""
    client, pad, peaks = jack.Client("listener", no_start_server=True), SimpleUDPClient("127.0.0.1", port), [0.0]
    ear = client.inports.register("in")
    client.set_process_callback(lambda _: peaks.append(np.abs(ear.get_array()).max()))
    with client:
        client.connect(client.get_all_connections("system:playback_1")[0], ear)
        while max(peaks) < HEARD_LEVEL:
            for force in (0.7, 0.0):
                pad.send_message("/t3d/tch1", [0.5, 0.6, force, 60.0])
                time.sleep(0.015)
        return time.perf_counter()
