"""The child process that holds MIDI ports open, stamps their messages, and follows ports as they come and go."""

import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from queue import Empty

from drumsurface.core.errors import UserError
from drumsurface.protocols.midi import systems as rtmidi
from drumsurface.protocols.midi.port_events import (
    Handshake,
    ListenRequest,
    PortGone,
    PortGreeted,
    PortListRequest,
    PortMessage,
)
from drumsurface.protocols.midi.port_names import (
    OWN_CLIENT,
    avoided_last,
    find_output,
    find_port,
    find_with_words,
    require_port,
)
from drumsurface.system.parent_link import Parent

POLL_S = 0.25  # between looks at the list of ports
PUMP_S = 0.001  # between reads of their messages
MAX_BATCH = 1024  # messages
HUNG_S = 5.0
SETTLE_S = 0.05  # for a connection to be made, or for the last messages to leave


class _Pump:
    """Polls the inputs. A callback could deadlock: the binding keeps the interpreter lock while it closes a port."""

    def __init__(self, parent: Parent) -> None:
        self.parent = parent
        self._ports: list[tuple[str, rtmidi.Input]] = []
        self._lock = threading.Lock()
        threading.Thread(target=self._run, daemon=True).start()

    def add(self, name: str, port: rtmidi.Input) -> None:
        with self._lock:
            self._ports.append((name, port))

    def close(self, port: rtmidi.Input) -> None:
        with self._lock:
            self._forward()
            self._ports = [entry for entry in self._ports if entry[1] is not port]
        rtmidi.close_port(port)

    def _run(self) -> None:
        while True:
            time.sleep(PUMP_S)
            with self._lock:
                self._forward()

    def _forward(self) -> None:
        """Sends the messages that wait on each port as one batch, with one time."""
        for name, port in self._ports:
            if messages := [bytes(message) for message, _ in islice(iter(port.get_message, None), MAX_BATCH)]:
                now = time.perf_counter()
                self.parent.send([PortMessage(now, name, message) for message in messages])


class _Link:
    """An open MIDI input, with the same device's output if it needs a handshake."""

    def __init__(self, system: rtmidi.MidiSystem, name: str, request: ListenRequest, pump: _Pump) -> None:
        self.system, self.name = system, name
        self._pump, self._wanted = pump, request.port or name
        handshake = request.handshake
        self._handshake = handshake if handshake and handshake.only_for in name.casefold() else None
        self._outputs: list[rtmidi.Output] = []
        self._input = system.open_input(name, takes_sysex=request.takes_sysex)
        pump.add(name, self._input)
        self.greet()

    def greet(self) -> None:
        """Sends the handshake, once. It is tried at every poll, since a device's output may appear after its input."""
        if self._outputs or not self._handshake:
            return
        for name in self._output_names(self._handshake):
            with suppress(*rtmidi.FAILURES):
                self._outputs.append(self.system.open_output(name))
        if self._outputs:
            time.sleep(SETTLE_S)
            self._pump.parent.send([PortGreeted(time.perf_counter(), self.name)])
            self.send(self._handshake.greeting)

    def send(self, messages: Sequence[bytes]) -> None:
        for output in self._outputs:
            with suppress(*rtmidi.FAILURES):
                for message in messages:
                    output.send_message(message)

    def close(self) -> None:
        if self._outputs and self._handshake:
            self.send(self._handshake.farewell)
            time.sleep(SETTLE_S)
        for output in self._outputs:
            rtmidi.close_port(output)
        self._pump.close(self._input)
        self._pump.parent.send([PortGone(time.perf_counter(), self.name)])

    def _output_names(self, handshake: Handshake) -> list[str]:
        outputs = self.system.outputs()
        if handshake.output:
            return list(filter(None, [find_port(handshake.output, outputs)]))
        own = find_output(self.name, self._wanted, outputs)
        return list(dict.fromkeys(filter(None, (own, find_with_words(self.name, handshake.second_output, outputs)))))


def run(request: ListenRequest | PortListRequest, parent: Parent) -> None:
    if isinstance(request, ListenRequest) and request.handshake:
        _outlast_hang_up()
    systems = rtmidi.midi_systems()
    try:
        if isinstance(request, PortListRequest):
            parent.answer([name for one in systems for name in (one.outputs() if request.outputs else one.inputs())])
        elif request.port:
            _listen_to_one(request, systems, parent)
        else:
            _listen_to_all(request, systems, parent)
    finally:
        for system in systems:
            if system.alive:
                system.close()


def _outlast_hang_up() -> None:
    """Leaves the parent's process group, so that a closed terminal or a killed group leaves time for the farewell."""
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        with suppress(OSError):
            os.setpgid(0, 0)


def _listen_to_one(request: ListenRequest, systems: list[rtmidi.MidiSystem], parent: Parent) -> None:
    own_too = OWN_CLIENT in request.port.casefold()  # as when one drumsurface plays another
    inputs = {name: system for system in systems for name in system.inputs(own_too=own_too)}
    name = require_port(request.port, avoided_last(inputs, request.avoided), "input")
    if request.handshake and request.handshake.output:
        require_port(request.handshake.output, inputs[name].outputs(), "output")
    try:
        link = _Link(inputs[name], name, request, _Pump(parent))
    except rtmidi.FAILURES as error:
        raise UserError(f"the MIDI input {name!r} did not open ({error}). Close the program that has it.") from None
    parent.answer(name)
    _guard(parent, systems)
    try:
        while (messages := _next_messages(parent)) is not None and link.system.alive and link.system.is_connected(name):
            _guard(parent, systems)
            link.greet()
            link.send(messages)
    finally:
        if link.system.alive:
            link.close()


def _guard(parent: Parent, systems: list[rtmidi.MidiSystem]) -> None:
    """Call it at every poll."""
    if any(system.can_hang for system in systems):
        parent.end_if_hung(HUNG_S)


def _next_messages(parent: Parent) -> Sequence[bytes] | None:
    """Waits one poll for messages to send to the device. Returns None once the parent has closed its end."""
    try:
        messages: Sequence[bytes] | None = parent.commands.get(timeout=POLL_S)
    except Empty:
        return ()
    return messages


def _listen_to_all(request: ListenRequest, systems: list[rtmidi.MidiSystem], parent: Parent) -> None:
    pump = _Pump(parent)
    offered = [(system, port) for system in systems if (port := system.offer_input())]
    for _, port in offered:
        pump.add(OWN_CLIENT, port)
    links: dict[str, _Link] = {}
    system = systems[0]  # beside ALSA, JACK shows the same devices again

    def follow() -> None:
        for name in [name for name in links if not system.is_connected(name)]:
            links.pop(name).close()
        for name in system.inputs():
            if name in links:
                links[name].greet()
            else:
                with suppress(*rtmidi.FAILURES):  # another program has it, for now
                    links[name] = _Link(system, name, request, pump)

    follow()
    parent.answer(OWN_CLIENT)
    while not parent.is_closed(POLL_S) and all(system.alive for system in systems):
        _guard(parent, systems)
        follow()
    if system.alive:
        for link in links.values():
            link.close()
    for owner, port in offered:
        if owner.alive:
            pump.close(port)
