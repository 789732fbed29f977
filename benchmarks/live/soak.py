"""Ten fingers and a switch every 2 s, through a private JACK server at 128 frames, beside a silent native callback.

The first argument is the length in seconds (default: 600). The rest are passed on to `drumsurface play`. Linux only.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from pythonosc.udp_client import SimpleUDPClient

from benchmarks.live.rig import fingers, free_udp_port, jack_server, playing
from benchmarks.live.silent_callback import silent_callback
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


def drum(pad: int, remote: int, seconds: float, pid: int) -> list[float]:
    """Returns the memory in use after each tenth of the time."""
    touches, commands = SimpleUDPClient("127.0.0.1", pad), SimpleUDPClient("127.0.0.1", remote)
    started, switches, sizes = time.perf_counter(), 0, list[float]()
    while len(sizes) < MEMORY_LOOKS:
        time.sleep(FRAME_S - (time.perf_counter() - started) % FRAME_S)
        now = time.perf_counter() - started
        touches.send(fingers(FINGERS, now))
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
