"""A whole show at 64 frames with the window open, through a private JACK server, beside a silent native callback.

Ten fingers, the browser pad, a microphone and MIDI pads play together, two knobs turn, the sound switches every 3 s
through the whole library, and a recording runs. Along the way the window is killed, the MIDI pads are unplugged, the
phone's link is dropped and the sound server is restarted. Other arguments go to `drumsurface play`. It needs Linux and
a screen, for which `xvfb-run` will do.
"""

import argparse
import json
import math
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import soundfile
from pythonosc.osc_bundle import OscBundle
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import build_msg
from pythonosc.udp_client import SimpleUDPClient

from benchmarks.live.dropouts import CONTROL_CHANGE, FIRST_CONTROLLER, SWEEP_S, map_controllers
from benchmarks.live.rig import RATE_HZ, fingers, free_udp_port, jack_server, playing
from benchmarks.live.show_inputs import MIC_NAME, MIDI_NAME, MidiPads, Phone, microphone
from benchmarks.live.silent_callback import silent_callback
from drumsurface.live.audio.latency.stream_meter import StreamMeter
from drumsurface.live.performance.recorded import RecordedPerformance
from drumsurface.takes import open_take

PERIOD_FRAMES, FINGERS = 64, 10
FRAME_S, SWITCH_S, KNOB_S = 1 / 120, 3.0, 1 / 40
FINGER_LOOP_S = 60.0  # their frames are made beforehand, so that sending them costs little
METER_S = 0.25
FAULT_S = 2.0  # for which a thing stays away
QUIET_S = 3.0  # at the end, with every hand lifted
MEMORY_LOOKS = 10
MIDI_KNOB, OSC_KNOB = 2, "decay"  # the first is brightness


class SoundServer:
    """JACK and its other clients, which go and come back together."""

    def __init__(self) -> None:
        self.lost_s = self.played_s = 0.0  # by the silent callback, as the drum measures its own
        self._stack = ExitStack()

    def open(self) -> None:
        self._stack.enter_context(jack_server(1.0, PERIOD_FRAMES))
        self._silent = self._stack.enter_context(silent_callback(PERIOD_FRAMES))
        self._stack.callback(self._stack.enter_context(microphone()).kill)
        self.pads = MidiPads()
        self._stack.callback(self.pads.unplug)
        time.sleep(0.5)

    def count_from_now(self) -> None:
        self._meter = StreamMeter(self._silent.ring, RATE_HZ)

    def count(self) -> None:
        loss = self._meter.read()
        self.lost_s, self.played_s = self.lost_s + loss.late_s + loss.starved_s, self.played_s + loss.played_s

    def close(self) -> None:
        self._stack.close()

    def restart(self) -> None:
        self.count()
        self.close()
        time.sleep(FAULT_S)
        self.open()
        self.count_from_now()


def processes(pid: int) -> Iterator[int]:
    yield pid
    for file in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in file.read_text().split():
                yield from processes(int(child))


def memory_mb(pid: int) -> float:
    """Of a process and all that it has started, with each shared page counted once."""
    kilobytes = 0
    for one in processes(pid):
        with suppress(OSError, IndexError):
            kilobytes += int(Path(f"/proc/{one}/smaps_rollup").read_text().partition("Pss:")[2].split()[0])
    return kilobytes / 1024


def kill_window(pid: int) -> None:
    (window,) = (one for one in processes(pid) if b"view.process" in Path(f"/proc/{one}/cmdline").read_bytes())
    os.kill(window, signal.SIGKILL)


def perform(server: SoundServer, phone: Phone, ports: tuple[int, int], pid: int, seconds: float) -> list[float]:
    """Returns the memory in use after each tenth of the time."""
    pad, remote = (SimpleUDPClient("127.0.0.1", port) for port in ports)
    frames = [fingers(FINGERS, count * FRAME_S) for count in range(round(FINGER_LOOP_S / FRAME_S))]
    sizes, restart = list[float](), threading.Thread(target=server.restart)
    cues: list[tuple[float, Callable[[], object]]] = [
        (0.0, lambda: remote.send_message("/drumsurface/record", [])),
        (0.0, phone.connect),
        (0.2 * seconds, lambda: kill_window(pid)),
        (0.4 * seconds, lambda: server.pads.unplug()),
        (0.4 * seconds + FAULT_S, lambda: server.pads.plug_in()),
        (0.6 * seconds, phone.drop),
        (0.6 * seconds + FAULT_S, phone.connect),
        (0.75 * seconds, lambda: server.pads.unplug()),
        (0.75 * seconds, restart.start),
    ]
    cues += [
        (at, lambda: remote.send_message("/drumsurface/next", [])) for at in np.arange(SWITCH_S, seconds, SWITCH_S)
    ]
    cues += [(seconds * n / MEMORY_LOOKS, lambda: sizes.append(memory_mb(pid))) for n in range(1, MEMORY_LOOKS + 1)]
    cues += [(at, lambda: None if restart.is_alive() else server.count()) for at in np.arange(0, seconds, METER_S)]
    cues.sort(key=lambda cue: cue[0])
    server.count_from_now()
    started_s, turns = time.perf_counter(), 0
    while (now_s := time.perf_counter() - started_s) < seconds + QUIET_S:
        while cues and cues[0][0] <= now_s:
            cues.pop(0)[1]()
        phone.play(now_s, is_playing=now_s < seconds)
        pad.send(frames[int(now_s / FRAME_S) % len(frames)] if now_s < seconds else lifted(FINGERS))
        if now_s < seconds and not restart.is_alive():
            server.pads.play(now_s)
        if now_s < seconds and now_s > turns * KNOB_S:
            turns, position = int(now_s / KNOB_S) + 1, 0.5 + 0.4 * math.sin(math.tau * now_s / SWEEP_S)
            remote.send_message("/drumsurface/set", [OSC_KNOB, 1 - 2 * position])
            if not restart.is_alive() and server.pads.port:
                server.pads.port.send_message([CONTROL_CHANGE, FIRST_CONTROLLER + MIDI_KNOB, round(127 * position)])
        time.sleep(FRAME_S - (time.perf_counter() - started_s) % FRAME_S)
    server.count()
    phone.close()
    return sizes


def lifted(count: int) -> OscBundle:
    frame = OscBundleBuilder(IMMEDIATELY)
    for number in range(count):
        frame.add_content(build_msg(f"/t3d/tch{number + 1}", [0.5, 0.5, 0.0, 60.0]))
    return frame.build()


def report_recording(folder: Path) -> None:
    blocks = (block for file in sorted(folder.glob("*.wav")) for block in soundfile.blocks(file, RATE_HZ))
    peaks = [np.abs(block).max() for block in blocks]
    print(f"the recording's sound: {len(peaks)} s, with a peak of {np.max(peaks):.4f}")
    (file,) = folder.glob("*.npz")
    take = open_take(file)
    assert take.performance
    with closing(RecordedPerformance(take.performance)) as performance:
        frames = sum(1 for track in take.tracks for _ in track())
        print(f"its take: {take.duration_s:.0f} s, {frames} frames, {len(performance.opening)} sounds, all read")


def measure(seconds: float, folder: Path, flags: list[str]) -> None:
    server, ports, said = SoundServer(), (free_udp_port(), free_udp_port()), list[bytes]()
    with closing(server):
        server.open()
        map_controllers(folder)
        (folder / "user-dirs.dirs").write_text(f'XDG_MUSIC_DIR="{folder}"\n')
        flags += [f"--input={one}" for one in (f"t3d:{ports[0]}", "web:0", f"mic:{MIC_NAME}", f"midi:{MIDI_NAME}")]
        with playing(*flags, "--audio=system", f"--osc={ports[1]}", f"--stats={folder}/stats.json", said=said) as play:
            phone = Phone(next(word for word in b"".join(said).split() if word.startswith(b"http://")).decode())
            listener = threading.Thread(target=sys.stdout.buffer.writelines, args=(play.stderr,))
            listener.start()
            sizes = perform(server, phone, ports, play.pid, seconds)
            play.terminate()
            listener.join()
    stats = json.loads((folder / "stats.json").read_text())
    lost_blocks = stats["late_renders"] + stats["starved_ms"] * RATE_HZ / 1000 / PERIOD_FRAMES
    print(f"late, outside the restart: {lost_blocks / stats['blocks']:.3%} of {stats['blocks']}", end=", ")
    print(f"of which {stats['late_renders'] / stats['blocks']:.3%} were rendered late")
    print(f"the silent callback's: {server.lost_s / server.played_s:.3%} of {server.played_s:.0f} s")
    print(f"away for the restart: {stats['away_ms'] / 1000:.1f} s; latency at the end: {stats['latency_ms']:.1f} ms")
    print(f"render: median {stats['render_ms_p50']:.2f} ms, 99th percentile {stats['render_ms_p99']:.2f} ms a block")
    print("memory, MB:", *(f"{size:.0f}" for size in sizes))
    print(f"touches still down: {stats['touches_down']}; frames:", *(one["frames"] for one in stats["inputs"]))
    report_recording(folder / "drumsurface")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    options, others = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(60 * options.minutes, Path(scratch), others)
