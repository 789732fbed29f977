"""Opens the ports of this computer's MIDI systems, through RtMidi. Only a child process imports this."""

import ctypes
import os
import sys
from contextlib import suppress
from itertools import takewhile
from typing import TypeVar

from drumsurface.core.errors import UserError
from drumsurface.protocols.midi.port_names import JACK_OUT_CLIENT, LINK_CLIENT, OWN_CLIENT, is_own, without_index

_JACK_NO_START_SERVER = 1
_QUEUE_MESSAGES = 8192


def _load_jack() -> ctypes.CDLL | None:
    """Loads the system's libjack first, so that it takes the place of the wheel's own copy.

    That copy speaks an old protocol, and cannot reach PipeWire.
    """
    try:
        library = ctypes.CDLL("libjack.so.0", os.RTLD_GLOBAL) if sys.platform == "linux" else None
    except OSError:
        return None
    if library:
        library.jack_client_open.restype = library.jack_port_by_name.restype = ctypes.c_void_p
        library.jack_port_get_all_connections.restype = ctypes.POINTER(ctypes.c_char_p)
    return library


_jack = _load_jack()
try:
    from supriya_midi import MidiIn, MidiOut, RtMidiAPI, RtMidiError, get_compiled_apis
except ImportError as error:
    raise UserError(
        f"the MIDI library did not load ({error}). On Debian and Ubuntu: sudo apt install libasound2."
    ) from None

Input = MidiIn
Output = MidiOut
Port = MidiIn | MidiOut
AnyPort = TypeVar("AnyPort", MidiIn, MidiOut)
FAILURES = (RtMidiError, RuntimeError, ValueError)


class MidiSystem:
    """ALSA, CoreMIDI or Windows MIDI. Whatever fails raises one of `FAILURES`."""

    alive = True
    can_hang = False

    def __init__(self, api: RtMidiAPI) -> None:
        self._api = api
        self._input_list, self._output_list = MidiIn(api, LINK_CLIENT), MidiOut(api, LINK_CLIENT)

    def inputs(self, *, own_too: bool = False) -> list[str]:
        names = self._names(self._input_list)
        return [name for name in names if self._is_foreign(name) or (own_too and name and LINK_CLIENT not in name)]

    def outputs(self) -> list[str]:
        return [name for name in self._names(self._output_list) if self._is_foreign(name)]

    def is_connected(self, name: str) -> bool:
        return name in self.inputs(own_too=True)

    def is_fed(self, name: str, own_name: str) -> bool:
        """Whether an output that was opened with `own_name` is still reached."""
        return name in self.outputs()

    def open_input(self, name: str, *, takes_sysex: bool = False) -> MidiIn:
        return self._connect(self._listening(LINK_CLIENT, takes_sysex=takes_sysex), name, "from-device")

    def open_output(self, name: str, own_name: str = "to-device") -> MidiOut:
        return self._connect(MidiOut(self._api, LINK_CLIENT), name, own_name)

    def offer_input(self) -> MidiIn | None:
        if self._api == RtMidiAPI.WINDOWS_MM:
            return None
        name = OWN_CLIENT if self._api == RtMidiAPI.MACOSX_CORE else "in"  # CoreMIDI does not show the client's name
        return self._listening(OWN_CLIENT).open_virtual_port(name)

    def offer_output(self) -> MidiOut | None:
        if self._api == RtMidiAPI.WINDOWS_MM:
            return None
        name = OWN_CLIENT if self._api == RtMidiAPI.MACOSX_CORE else "out"
        client = JACK_OUT_CLIENT if self._api == RtMidiAPI.UNIX_JACK else OWN_CLIENT
        return MidiOut(self._api, client).open_virtual_port(name)

    def close(self) -> None:
        close_port(self._input_list)
        close_port(self._output_list)

    def _is_foreign(self, name: str) -> bool:
        """Whether the port is another program's.

        On Windows no port is ours, and a user may well give a loopback port our name.
        """
        return bool(name) and (self._api == RtMidiAPI.WINDOWS_MM or not is_own(name))

    def _listening(self, client: str, *, takes_sysex: bool = False) -> MidiIn:
        port = MidiIn(self._api, client, _QUEUE_MESSAGES)
        port.ignore_types(sysex=not takes_sysex, timing=True, active_sense=False)
        return port

    def _connect(self, port: AnyPort, name: str, own_name: str) -> AnyPort:
        return port.open_port(self._names(port).index(name), own_name)

    def _names(self, port: Port) -> list[str]:
        names = []
        with suppress(*FAILURES):  # the list shrank while it was read
            for number in range(port.get_port_count()):
                names.append(port.get_port_name(number))
        if self._api != RtMidiAPI.WINDOWS_MM:
            return names
        return [without_index(name) for name in names]


class _JackSystem(MidiSystem):
    """RtMidi notices neither a server that dies nor a lost connection, so a client of our own watches for both."""

    can_hang = True  # a call never returns if the server dies in the middle of it

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library
        self._client = ctypes.c_void_p(library.jack_client_open(LINK_CLIENT.encode(), _JACK_NO_START_SERVER, None))
        if not self._client:
            raise RuntimeError("no JACK server")
        self._on_shutdown = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: setattr(self, "alive", False))
        library.jack_on_shutdown(self._client, self._on_shutdown, None)
        super().__init__(RtMidiAPI.UNIX_JACK)

    def is_connected(self, name: str) -> bool:
        port = ctypes.c_void_p(self._library.jack_port_by_name(self._client, name.encode()))
        return bool(port and self._library.jack_port_connected(port))

    def is_fed(self, name: str, own_name: str) -> bool:
        """A DAW's input often has other senders, so ours is looked for among them."""
        port = ctypes.c_void_p(self._library.jack_port_by_name(self._client, name.encode()))
        if not port or not (senders := self._library.jack_port_get_all_connections(self._client, port)):
            return False
        found = any(sender.endswith(f":{own_name}".encode()) for sender in takewhile(bool, senders))
        self._library.jack_free(senders)
        return found

    def close(self) -> None:
        super().close()
        self._library.jack_client_close(self._client)


def midi_systems() -> list[MidiSystem]:
    """Returns the MIDI systems that are running, with the computer's own before JACK."""
    systems: list[MidiSystem] = []
    for api in (RtMidiAPI.LINUX_ALSA, RtMidiAPI.MACOSX_CORE, RtMidiAPI.WINDOWS_MM):
        if api in get_compiled_apis():
            with suppress(*FAILURES):
                systems.append(MidiSystem(api))
    if _jack and RtMidiAPI.UNIX_JACK in get_compiled_apis():
        with suppress(*FAILURES):
            systems.append(_JackSystem(_jack))
    if not systems:
        remedy = "Load ALSA's sequencer (sudo modprobe snd-seq), or start JACK."
        raise UserError(f"no MIDI system is running. {remedy if sys.platform == 'linux' else 'Restart the computer.'}")
    return systems


def close_port(port: Port) -> None:
    with suppress(*FAILURES):
        port.close_port()
    port.delete()
