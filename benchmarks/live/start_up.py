"""The time from the command to its help, and to the first sound of `play` through JACK: once compiled, and not yet.

On an X screen, with xdotool, it also times the window of a first start.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.live.rig import free_udp_port, jack_server, playing, tap_until_heard

ROUNDS = 5
POLL_S = 0.05


def to_help() -> float:
    started_s = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "drumsurface", "--help"])
    return time.perf_counter() - started_s


def to_window() -> float:
    started_s, search = time.perf_counter(), ["xdotool", "search", "--onlyvisible", "--name", "^drumsurface"]
    with subprocess.Popen([sys.executable, "-m", "drumsurface", "play"], stderr=subprocess.DEVNULL) as play:
        while play.poll() is None and subprocess.run(search, capture_output=True, check=False).returncode:
            time.sleep(POLL_S)
        play.terminate()
        return time.perf_counter() - started_s


def to_sound() -> float:
    port, started_s = free_udp_port(), time.perf_counter()
    with playing("--no-window", "--input", f"t3d:{port}"):
        return tap_until_heard(port) - started_s


if __name__ == "__main__":
    with jack_server(), tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = os.environ["XDG_CACHE_HOME"] = cache
        if os.environ.get("DISPLAY"):
            print(f"the window, the first time: {to_window():.1f} s")
        print(f"first sound, the first time: {to_sound():.1f} s")
        for name, measure in (("first sound", to_sound), ("--help", to_help)):
            print(f"{name}: {statistics.median(measure() for _ in range(ROUNDS)):.2f} s at the median")
