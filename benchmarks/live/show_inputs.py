"""The players of the show benchmark besides its ten fingers: a phone, a MIDI pad with knobs, and a microphone."""

import json
import math
import subprocess
import time
from contextlib import suppress
from urllib.parse import urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect
from websockets.typing import Origin

from drumsurface.protocols.midi.systems import MidiOut, RtMidiAPI  # type: ignore[attr-defined]

PHONE_BEAT_S, PHONE_REPORT_S = 0.37, 1 / 60
MIDI_NAME, MIDI_BEAT_S, NOTE_ON = "Pads", 0.29, 0x99
MIDI_NOTES = (36, 62, 38, 63)
MIC_NAME, MIC_BEATS_A_MINUTE = "metro", 133


class Phone:
    """Sends what the browser pad's page sends. A real phone is another computer, so no browser runs on this one."""

    def __init__(self, address: str) -> None:
        self._address = urlsplit(address)
        self._link: ClientConnection | None = None
        self._sent_s, self._held = 0.0, list[int]()

    def connect(self) -> None:
        _, host, _, query, _ = self._address
        self._link = connect(f"ws://{host}/link?{query}", origin=Origin(f"http://{host}"), proxy=None, max_queue=None)
        self._held = []

    def drop(self) -> None:
        """The link dies with no farewell, and with a finger down."""
        if self._link:
            self._report([[2**30, 1000 * time.perf_counter(), 0.5, 0.5, 0.8, 0.05]], [2**30])
            self._link.socket.close()
            self._link = None

    def close(self) -> None:
        if self._link:
            self._link.close()

    def play(self, now_s: float, *, is_playing: bool) -> None:
        if not self._link or now_s < self._sent_s + PHONE_REPORT_S:
            return
        self._sent_s, now_ms, (beat, part) = now_s, 1000 * time.perf_counter(), divmod(now_s / PHONE_BEAT_S, 1)
        held = [int(beat)] if is_playing and part < 0.5 else []
        lifts = [[finger, now_ms, 0, 0, 0, 0] for finger in self._held if finger not in held]
        self._report(lifts + [[finger, now_ms, 0.5 + 0.3 * math.sin(now_s), 0.6, 0.6, 0.04] for finger in held], held)
        with suppress(TimeoutError, WebSocketException):
            while self._link.recv(0):
                pass

    def _report(self, changes: list[list[float]], held: list[int]) -> None:
        assert self._link
        self._held = held
        report = {"type": "touches", "sent_ms": 1000 * time.perf_counter(), "changes": changes, "held": held}
        self._link.send(json.dumps(report))


class MidiPads:
    def __init__(self) -> None:
        self.port: MidiOut | None = None
        self._beats = 0
        self.plug_in()

    def plug_in(self) -> None:
        self.port = MidiOut(RtMidiAPI.UNIX_JACK, MIDI_NAME)
        self.port.open_virtual_port("out")

    def unplug(self) -> None:
        """A key is down as it goes."""
        if self.port:
            self.port.send_message([NOTE_ON & 0xF0, 60, 100])
            time.sleep(0.01)
            self.port.close_port()
            self.port = None

    def play(self, now_s: float) -> None:
        if self.port and (beats := int(now_s / MIDI_BEAT_S)) > self._beats:
            self._beats = beats
            for velocity in (40 + beats * 37 % 87, 0):
                self.port.send_message([NOTE_ON, MIDI_NOTES[beats % len(MIDI_NOTES)], velocity])


def microphone() -> "subprocess.Popen[bytes]":
    """JACK's own metronome taps. It runs no Python, so it is never the client that makes the server late."""
    command = ["jack_metro", "-n", MIC_NAME, "-b", str(MIC_BEATS_A_MINUTE), "-f", "700", "-A", "0.2", "-D", "20"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
