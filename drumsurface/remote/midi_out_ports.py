"""Opens the port that the MIDI output sends to. Only its child process imports this."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress

from drumsurface.core.errors import UserError
from drumsurface.protocols.midi import systems as rtmidi
from drumsurface.protocols.midi.port_names import find_output, require_port
from drumsurface.protocols.midi.port_process import SETTLE_S
from drumsurface.remote.midi_out_events import VIRTUAL
from drumsurface.remote.mpe_zone import announcement

LOOP_WAIT_S = 0.2  # for a message to come back, if it is going to


class OutputPort:
    """A device's port, or one of our own on each MIDI system. Opening it may raise `UserError`."""

    def __init__(self, wanted: str, systems: Sequence[rtmidi.MidiSystem]) -> None:
        self.looped_inputs: list[str] = []
        self._name, self._own_name = "", f"touches-{os.getpid()}"
        self._failed = False
        self._ports: list[tuple[rtmidi.MidiSystem, rtmidi.Output]] = []
        try:
            if wanted.casefold() == VIRTUAL:
                self._offer(systems)
            else:
                self._connect(wanted, systems)
        except rtmidi.FAILURES as error:
            self.close()
            raise UserError(f"the MIDI output did not open ({error}). Close the program that has it.") from None

    @property
    def is_there(self) -> bool:
        return not self._failed and all(
            system.alive and (not self._name or system.is_fed(self._name, self._own_name)) for system, _ in self._ports
        )

    def send(self, messages: Sequence[bytes]) -> None:
        for system, port in self._ports:
            try:
                for message in messages:
                    if system.alive:  # once its buffer is full, RtMidi waits for a dead server for ever
                        port.send_message(message)
            except rtmidi.FAILURES:
                self._failed = True

    def close(self) -> None:
        time.sleep(SETTLE_S)
        for system, port in self._ports:
            if system.alive:
                rtmidi.close_port(port)

    def _offer(self, systems: Sequence[rtmidi.MidiSystem]) -> None:
        self._ports = [(system, port) for system in systems if (port := system.offer_output())]
        if not self._ports:
            raise UserError(
                "Windows lets no program make a MIDI port of its own. "
                "Make one with loopMIDI, give its name here, and choose it as the DAW's input."
            )

    def _connect(self, wanted: str, systems: Sequence[rtmidi.MidiSystem]) -> None:
        outputs = {name: system for system in systems for name in system.outputs()}
        self._name = require_port(wanted, list(outputs), "output")
        system = outputs[self._name]
        self._ports = [(system, system.open_output(self._name, self._own_name))]
        time.sleep(SETTLE_S)
        if twin := find_output(self._name, wanted, system.inputs()):
            with suppress(*rtmidi.FAILURES):  # another program has it to itself, which no loopback port allows
                self.looped_inputs = [twin] if self._comes_back(system.open_input(twin)) else []

    def _comes_back(self, port: rtmidi.Input) -> bool:
        """Tests whether what we send returns on this input.

        A loopback port, or a synth that echoes, otherwise looks like any other device.
        """
        heard: set[bytes] = set()
        time.sleep(SETTLE_S)
        self.send(announcement())
        time.sleep(LOOP_WAIT_S)
        while message := port.get_message():
            heard.add(bytes(message[0]))
        rtmidi.close_port(port)
        return heard.issuperset(announcement())
