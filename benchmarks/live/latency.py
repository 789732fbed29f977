"""The time from a t3d packet to its first sample, through a private JACK server.

Taps go out at random moments. Another JACK client records the output, and both ends are timed on JACK's frame clock.
The first argument is the server's period in frames. The rest are passed on to `drumsurface play`:
give --no-window where there is no screen.
"""

import json
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pythonosc.udp_client import SimpleUDPClient

from benchmarks.live.rig import RATE_HZ, free_udp_port, jack_server, playing, recording

TAPS = 200
GAPS_S = (0.2, 0.25)
DECAY_S = 0.1  # quiet again by the next tap, yet never so quiet that the mesh sleeps and the load drops
HEARD_LEVEL = 1e-3
LONGEST_LATENCY_S = 0.1


def tap_and_listen(udp_port: int) -> list[float]:
    """Returns the latency of each tap in milliseconds: infinite for one that was not heard."""
    sender, sent = SimpleUDPClient("127.0.0.1", udp_port), []
    with recording(TAPS * GAPS_S[1] + 10) as (sound, now):
        for _ in range(TAPS):
            time.sleep(random.uniform(*GAPS_S))
            x, y = random.uniform(0.2, 0.8), random.uniform(0.2, 0.8)
            sent.append(now())
            sender.send_message("/t3d/tch1", [x, y, 0.7, 60.0])
            time.sleep(0.005)
            sender.send_message("/t3d/tch1", [x, y, 0.0, 60.0])
        time.sleep(LONGEST_LATENCY_S)
    heard = (np.abs(sound[start : start + round(LONGEST_LATENCY_S * RATE_HZ)]) > HEARD_LEVEL for start in sent)
    return [1000 * int(loud.argmax()) / RATE_HZ if loud.any() else np.inf for loud in heard]


def measure(stats_file: Path) -> None:
    udp_port = free_udp_port()
    short = (f"--set={key}={DECAY_S}" for key in ("voice.0.decay_s", "room.decay_s", "room.treble_decay_s"))
    with playing("--input", f"t3d:{udp_port}", "--stats", str(stats_file), *short, *sys.argv[2:]):
        latencies = np.array(tap_and_listen(udp_port))
    stats, heard = json.loads(stats_file.read_text()), latencies[np.isfinite(latencies)]
    low, median, high = np.percentile(heard, [10, 50, 90])
    print(f"latency: median {median:.2f} ms, 10th to 90th percentile {high - low:.2f} ms, worst {heard.max():.2f} ms")
    print(f"taps heard: {heard.size} of {TAPS}")
    print(f"underruns: {stats['underruns']} of {stats['blocks']} blocks ({stats['underruns'] / stats['blocks']:.3%})")
    print(f"render: median {stats['render_ms_p50']:.2f} ms, 99th percentile {stats['render_ms_p99']:.2f} ms a block")


if __name__ == "__main__":
    random.seed(1)
    with jack_server(period=int(sys.argv[1])), tempfile.TemporaryDirectory() as folder:
        measure(Path(folder) / "stats.json")
