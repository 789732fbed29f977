"""The time from an OSC packet that turns a knob until the sound has answered, through a private JACK server.

A ringing `conga` is turned down by 120 dB, or tuned up by three semitones, and its lowest mode is followed.
The first argument is the server's period in frames. The rest are passed on to `drumsurface play`.
"""

import random
import sys
import time

import numpy as np
from numpy.typing import NDArray
from pythonosc.udp_client import SimpleUDPClient
from scipy.signal import hilbert

from benchmarks.live.rig import RATE_HZ, free_udp_port, jack_server, playing, recording

TURNS = 40
RINGING_S = (0.2, 0.22)
FOLLOWED_S = 0.08
SMOOTHING_FRAMES = 96
PURE_AND_LONG = ["pitch_hz=400", "decay_s=3", "overtone_decay_ratio=0.01", "grid=24", "body=[]", "room=-1"]
KNOBS = {"level_db": (0.0, -120.0), "pitch": (0.0, 3.0)}


def answer_ms(sound: NDArray[np.float32], key: str, turned: int) -> list[float]:
    """When it was half of the way, and nine tenths."""
    span = round(FOLLOWED_S * RATE_HZ)
    analytic = hilbert(sound[turned - span : turned + 2 * span] * np.hanning(3 * span) ** 0.05)
    trace = np.abs(analytic) if key == "level_db" else np.diff(np.unwrap(np.angle(analytic)))
    trace = np.convolve(trace, np.ones(SMOOTHING_FRAMES) / SMOOTHING_FRAMES, "same")
    before, after = np.median(trace[span * 3 // 4 : span]), np.median(trace[span * 7 // 4 : 2 * span])
    way = (trace[span : 2 * span] - before) / (after - before)
    return [1000 * int(np.argmax(way > share)) / RATE_HZ for share in (0.5, 0.9)]


def measure(pad: SimpleUDPClient, remote: SimpleUDPClient, key: str) -> None:
    (home, away), turned = KNOBS[key], []
    with recording(TURNS * 0.6 + 5) as (sound, now):
        for _ in range(TURNS):
            for force in (0.7, 0.0):
                pad.send_message("/t3d/tch1", [0.25, 0.5, force, 60.0])
                time.sleep(0.005)
            time.sleep(random.uniform(*RINGING_S))
            turned.append(now())
            remote.send_message("/drumsurface/set", [key, away])
            time.sleep(2.5 * FOLLOWED_S)
            remote.send_message("/drumsurface/panic", [])
            remote.send_message("/drumsurface/set", [key, home])
            time.sleep(0.08)
    times = np.array([answer_ms(sound, key, frame) for frame in turned])
    (half, most), (_, slowest) = np.median(times, axis=0), np.percentile(times, 90, axis=0)
    print(f"{key}: half way in {half:.1f} ms, nine tenths in {most:.1f} ms ({slowest:.1f} at the 90th percentile)")


if __name__ == "__main__":
    random.seed(1)
    ports = free_udp_port(), free_udp_port()
    flags = [
        "--preset=conga",
        *(f"--set={one}" for one in PURE_AND_LONG),
        f"--input=t3d:{ports[0]}",
        f"--osc={ports[1]}",
    ]
    with jack_server(period=int(sys.argv[1])), playing(*flags, *sys.argv[2:]):
        for name in KNOBS:
            measure(SimpleUDPClient("127.0.0.1", ports[0]), SimpleUDPClient("127.0.0.1", ports[1]), name)
