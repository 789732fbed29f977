"""Late blocks in a hard performance, through a private JACK server, beside those of a silent native callback.

Four fingers play the two-headed presets at 250 frames a second, with a switch every 3 s. Under `knobs`, every plain
control is also swept by OSC and by MIDI, 40 times a second each. Under `held`, a thread of the calling program holds
the interpreter for 15 ms at a time. Other arguments go to `drumsurface play`, which opens its window if it can.
"""

import argparse
import json
import math
import os
import tempfile
import time
from pathlib import Path

from pythonosc.osc_bundle import OscBundle
from pythonosc.udp_client import SimpleUDPClient

from benchmarks.live.rig import fingers, free_udp_port, jack_server, playing
from benchmarks.live.silent_callback import silent_callback
from drumsurface.protocols.midi.systems import MidiOut, RtMidiAPI  # type: ignore[attr-defined]
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority
from drumsurface.voices.settings import CONTROL_KNOBS

PRESETS = ("conga", "tabla", "bongos", "twin-drums")
FINGERS = 4
FRAME_S, SWITCH_S, KNOB_S = 1 / 250, 3.0, 1 / 40
SWEEP_S = 4.0
CONTROL_CHANGE, FIRST_CONTROLLER = 0xB0, 20
HOLDING_PROGRAM = """
import ctypes, threading, time
import drumsurface

def hold():
    while True:
        ctypes.PyDLL(None).usleep(15_000)  # a PyDLL keeps the interpreter during the call
        time.sleep(0.015)

threading.Thread(target=hold, daemon=True).start()
drumsurface.main()
"""


def map_controllers(folder: Path) -> None:
    rows = (f'[[controller]]\nkey = "{key}"\ncc = {FIRST_CONTROLLER + n}\n' for n, key in enumerate(CONTROL_KNOBS))
    (folder / "drumsurface").mkdir()
    (folder / "drumsurface" / "midi-map.toml").write_text("format = 1\n" + "".join(rows))
    os.environ["XDG_CONFIG_HOME"] = str(folder)


def sweep(remote: SimpleUDPClient, midi: MidiOut, time_s: float, *, by_midi: bool) -> None:
    """Each control goes from end to end, at a speed of its own."""
    for number, (key, knob) in enumerate(CONTROL_KNOBS.items()):
        position = 0.5 + 0.5 * math.sin(math.tau * time_s / (SWEEP_S + number))
        if by_midi:
            midi.send_message([CONTROL_CHANGE, FIRST_CONTROLLER + number, round(127 * position)])
        else:
            remote.send_message("/drumsurface/set", [key, knob.value(position)])


def perform(pad_port: int, remote_port: int, midi: MidiOut | None, frames: list[OscBundle]) -> None:
    pad, remote = SimpleUDPClient("127.0.0.1", pad_port), SimpleUDPClient("127.0.0.1", remote_port)
    raise_priority(HELPER_PRIORITY)  # a real pad keeps its rate, however busy the computer is
    started_s, switches, turns = time.perf_counter(), 0, 0
    while (now_s := time.perf_counter() - started_s) < (len(frames) - 1) * FRAME_S:
        pad.send(frames[int(now_s / FRAME_S)])
        if now_s > (switches + 1) * SWITCH_S:
            switches += 1
            remote.send_message("/drumsurface/preset", switches % len(PRESETS))
        if midi and now_s > turns * KNOB_S / 2:
            turns += 1
            sweep(remote, midi, now_s, by_midi=bool(turns % 2))
        time.sleep(FRAME_S - (time.perf_counter() - started_s) % FRAME_S)


def measure(load: str, period: int, seconds: float, folder: Path, flags: list[str]) -> None:
    map_controllers(folder)
    frames = [fingers(FINGERS, count * FRAME_S) for count in range(round(seconds / FRAME_S))]
    midi, pad, remote = MidiOut(RtMidiAPI.UNIX_JACK, "Knobs"), free_udp_port(), free_udp_port()
    midi.open_virtual_port("out")
    flags += [f"--input=t3d:{pad}", "--input=midi:Knobs", f"--osc={remote}", f"--stats={folder}/stats.json"]
    program = ("-c", HOLDING_PROGRAM) if load == "held" else ("-m", "drumsurface")
    # The silent callback is there first and last, since a client that comes or goes makes JACK itself drop a period.
    flags += [f"--preset={name}" for name in PRESETS]
    with silent_callback(period) as silent, playing(*flags, program=program):
        before = silent.counts()
        perform(pad, remote, midi if load == "knobs" else None, frames)
        after = silent.counts()
    midi.close_port()
    stats = json.loads((folder / "stats.json").read_text())
    blocks, underruns = after.blocks - before.blocks, after.underruns - before.underruns
    print(f"late: {stats['underruns'] / stats['blocks']:.3%} of {stats['blocks']}, {stats['late_renders']} ours")
    print(f"the silent callback's: {underruns / blocks:.3%} of {blocks}")
    print(f"render: median {stats['render_ms_p50']:.2f} ms, 99th percentile {stats['render_ms_p99']:.2f} ms a block")
    print(f"delay at the end: {stats['delay_ms']:.2f} ms; frames from the pad: {stats['inputs'][0]['frames']}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("load", choices=["knobs", "held", "fingers"])
    parser.add_argument("--period", type=int, default=128)
    parser.add_argument("--length", type=float, default=60.0, help="in seconds")
    options, others = parser.parse_known_args()
    with jack_server(period=options.period), tempfile.TemporaryDirectory() as scratch:
        measure(options.load, options.period, options.length, Path(scratch), others)
