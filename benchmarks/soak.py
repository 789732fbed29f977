"""Ten fingers and a switch every 2 s, through a private JACK server at 128 frames, beside a silent native callback.

The first argument is the length in seconds (default: 600). The rest are passed on to `drumsurface play`. Linux only.
"""

import json
import math
import sys
import tempfile
import time
from pathlib import Path

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import build_msg
from pythonosc.udp_client import SimpleUDPClient
from silent_callback import silent_callback
from stage import free_udp_port, jack_server, playing

from drumsurface.core.shipped import shipped

PRESETS = sorted(file.stem for file in shipped("presets").glob("*.toml"))
FINGERS = 10
FRAME_S = 1 / 120
SWITCH_S = 2.0
MEMORY_LOOKS = 10


def resident_mb(pid: int) -> float:
    """Of a process and all that it has started."""
    children = (
        int(child) for file in Path(f"/proc/{pid}/task").glob("*/children") for child in file.read_text().split()
    )
    kilobytes = Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[:1]
    return sum(map(int, kilobytes)) / 1024 + sum(map(resident_mb, children))


def finger(number: int, time_s: float) -> list[float]:
    """Each wanders, and is down for three quarters of a beat of its own."""
    beat = (time_s / (0.4 + 0.07 * number)) % 1
    x, y = 0.5 + 0.4 * math.sin(0.7 * time_s + 2 * number), 0.5 + 0.4 * math.cos(0.5 * time_s + 3 * number)
    return [x, y, 0.7 - 0.6 * beat if beat < 0.75 else 0.0, 60.0]


def drum(pad: int, remote: int, seconds: float, pid: int) -> list[float]:
    """Returns the memory in use after each tenth of the time."""
    touches, commands = SimpleUDPClient("127.0.0.1", pad), SimpleUDPClient("127.0.0.1", remote)
    started, switches, sizes = time.perf_counter(), 0, list[float]()
    while len(sizes) < MEMORY_LOOKS:
        time.sleep(FRAME_S - (time.perf_counter() - started) % FRAME_S)
        now, frame = time.perf_counter() - started, OscBundleBuilder(IMMEDIATELY)
        for number in range(FINGERS):
            frame.add_content(build_msg(f"/t3d/tch{number + 1}", finger(number, now)))
        touches.send(frame.build())
        if now > (switches + 1) * SWITCH_S:
            switches += 1
            commands.send_message("/drumsurface/preset", switches % len(PRESETS))
        if now > (len(sizes) + 1) * seconds / MEMORY_LOOKS:
            sizes.append(resident_mb(pid))
    return sizes


if __name__ == "__main__":
    pad, remote, seconds = free_udp_port(), free_udp_port(), float(sys.argv[1]) if sys.argv[1:] else 600.0
    with jack_server(), tempfile.TemporaryDirectory() as folder:
        stats_file = Path(folder) / "stats.json"
        flags = ["--input", f"t3d:{pad}", "--osc", str(remote), "--stats", str(stats_file), *sys.argv[2:]]
        with playing(*flags, *(f"--preset={name}" for name in PRESETS)) as play, silent_callback() as silent:
            sizes = drum(pad, remote, seconds, play.pid)
        stats, floor = json.loads(stats_file.read_text()), silent.counts()
    print(f"underruns: {stats['underruns'] / stats['blocks']:.3%} of {stats['blocks']}, {stats['late_renders']} ours")
    print(f"the silent callback's: {floor.underruns / floor.blocks:.3%} of {floor.blocks}")
    print(f"render: median {stats['render_ms_p50']:.2f} ms, 99th percentile {stats['render_ms_p99']:.2f} ms a block")
    print("memory, MB:", *(f"{size:.1f}" for size in sizes))
