"""Reads MIDI ports as one sensor, and gives each port's messages to a decoder of its own."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import count, groupby
from typing import NamedTuple, Protocol, runtime_checkable

from drumsurface.core.commands import Command, Obey, Panic
from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.core.frame_thinning import thin
from drumsurface.core.frames import (
    KEYED_IDS,
    MAX_CONTACTS,
    REST_IDS,
    SCRIPTED_IDS,
    Change,
    HeldContacts,
    Note,
    NoteFrame,
    ProgramChange,
    RawFrame,
    StickFrame,
)
from drumsurface.protocols.discovery import shared_listing
from drumsurface.protocols.midi import messages as midi
from drumsurface.protocols.midi.port_events import ListenRequest, PortGone, PortGreeted, PortListRequest, PortMessage
from drumsurface.protocols.midi.port_names import LOOPED_INPUTS, stable_name
from drumsurface.surface.strokes import SetListStrokes, StrokeTable
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.timers import TAP_LOOKAHEAD_S

BACKLOG = 8192  # batches of messages
UNTHINNED_FRAMES = 128  # in one read: thinning would turn a hand that eases on into a leap, which strikes
ECHO_S = 0.02  # the same note from a second port, this soon, came by a second route
PANIC_GAP_S = 0.1  # a device's panic button sends on all 16 channels
SENSING_TIMEOUT_S = 1.0  # a device that sends active sensing promises a message every 0.3 s

_CHILD = "drumsurface.protocols.midi.port_process"
_SYSEX, _ACTIVE_SENSING, _RESET = b"\xf0", b"\xfe", b"\xff"

Decoded = Change | ProgramChange | StickFrame | NoteFrame
Event = PortMessage | PortGreeted | PortGone


class OpenPort(NamedTuple):
    name: str = ""
    is_greeted: bool = False  # its device has been sent the handshake's greeting


class PortDecoder(Protocol):
    @property
    def dropped(self) -> int: ...

    @property
    def next_due(self) -> float:
        """When `advance` will next have something to return."""

    def decode(self, time: float, message: bytes) -> Sequence[Decoded]:
        """Takes a whole channel message, or a system-exclusive one if those were asked for."""

    def commands(self, message: bytes) -> Sequence[Command]:
        """Takes each message that `decode` has taken, and returns what it asks for besides playing."""

    def advance(self, time: float) -> Sequence[Decoded]: ...

    def finish(self, time: float) -> Sequence[Decoded]:
        """Ends every touch."""


@runtime_checkable
class OrderingDecoder(Protocol):
    """A decoder whose messages may come from a sequencer, which sends those of one tick together and in any order."""

    def ordered(self, messages: Sequence[bytes]) -> list[bytes]: ...


class PortMerger:
    """Turns the events of any number of ports into one stream of frames."""

    def __init__(self, new_decoder: Callable[[OpenPort], PortDecoder], *, takes_sysex: bool = False) -> None:
        self.dropped = 0
        self.obey: Obey | None = None
        self._new_decoder, self._takes_sysex = new_decoder, takes_sysex
        self._decoders: dict[str, PortDecoder] = {}
        self._sensing_deadlines: dict[str, float] = {}
        self._recent: deque[tuple[PortMessage, set[str]]] = deque(maxlen=MAX_CONTACTS)  # with the ports that sent each
        self._ids: dict[tuple[str, int], int] = {}
        self._new_ids = count()
        self._held = HeldContacts()
        self._notes: dict[str, dict[int, Note]] = {}  # by port, and by the id that its decoder gave
        self._time = self._panicked_s = -math.inf

    @property
    def next_due(self) -> float:
        due = [decoder.next_due for decoder in self._decoders.values()]
        return min([*due, *self._sensing_deadlines.values()], default=math.inf)

    def decode(self, event: Event) -> list[RawFrame]:
        frames = self.advance(event.time)
        if isinstance(event, PortMessage):
            return frames + self._message(event)
        frames += self._finish(event.port)
        self._decoders.pop(event.port, None)
        if isinstance(event, PortGreeted):
            self._decoders[event.port] = self._new_decoder(OpenPort(event.port, is_greeted=True))
        return frames

    def decode_all(self, events: Sequence[Event]) -> list[RawFrame]:
        """Decodes events, of which a port's channel messages that arrived at one instant are first put in order."""
        frames = []
        for (at, port, is_channel_message), run in groupby(events, _instant):
            instant = list(run)
            if is_channel_message and len(instant) > 1 and isinstance(decoder := self._decoder(port), OrderingDecoder):
                messages = decoder.ordered([event.data for event in instant if isinstance(event, PortMessage)])
                instant = [PortMessage(at, port, message) for message in messages]
            frames += [frame for event in instant for frame in self.decode(event)]
        return frames

    def advance(self, time: float) -> list[RawFrame]:
        time, frames = max(time, self._time), []
        due = [(port, item) for port, decoder in self._decoders.items() for item in decoder.advance(time)]
        for port, item in sorted(due, key=lambda entry: entry[1].time):
            frames += self._frames(port, [item], time)
        self._time = time
        for port in [port for port, deadline in self._sensing_deadlines.items() if deadline <= time]:
            frames += self._finish(port)
        return frames

    def finish(self) -> list[RawFrame]:
        return [frame for port in self._decoders for frame in self._finish(port)]

    def _decoder(self, port: str) -> PortDecoder:
        if port not in self._decoders:
            self._decoders[port] = self._new_decoder(OpenPort(port))
        return self._decoders[port]

    def _message(self, message: PortMessage) -> list[RawFrame]:
        _, port, data = message
        if data == _ACTIVE_SENSING or port in self._sensing_deadlines:
            self._sensing_deadlines[port] = self._time + SENSING_TIMEOUT_S
        if data == _RESET:
            return self._finish(port)
        if not (midi.is_channel_message(data) or (self._takes_sysex and data.startswith(_SYSEX))):
            self.dropped += not data or data[0] < midi.SYSTEM
            return []
        # Only what starts something is left out: the rest must reach whichever port's decoder holds the note.
        kind = data[0] & 0xF0
        if (kind == midi.PROGRAM or (kind == midi.NOTE_ON and data[2])) and self._is_echo(message):
            return []
        decoder = self._decoder(port)
        dropped_before = decoder.dropped
        decoded = decoder.decode(self._time, data)
        self.dropped += decoder.dropped - dropped_before
        if (commands := decoder.commands(data)) and not self._is_echo(message):
            self._pass_on(commands)
        return self._frames(port, decoded, self._time)

    def _pass_on(self, commands: Sequence[Command]) -> None:
        for command in commands:
            if isinstance(command, Panic):
                if self._time - self._panicked_s < PANIC_GAP_S:
                    continue
                self._panicked_s = self._time
            if self.obey:
                self.obey(command)

    def _is_echo(self, message: PortMessage) -> bool:
        for first, ports in self._recent:
            if first.data == message.data and message.time - first.time < ECHO_S and message.port not in ports:
                ports.add(message.port)
                return True
        self._recent.append((message, {message.port}))
        return False

    def _finish(self, port: str) -> list[RawFrame]:
        self._sensing_deadlines.pop(port, None)
        decoder = self._decoders.get(port)
        return self._frames(port, decoder.finish(self._time), self._time) if decoder else []

    def _frames(self, port: str, decoded: Sequence[Decoded], latest: float) -> list[RawFrame]:
        frames: list[RawFrame] = []
        changes = []
        for item in decoded:
            self._time = min(max(item.time, self._time), latest)
            if isinstance(item, NoteFrame):
                frames.append(self._all_notes(port, item.notes))
                continue
            if not isinstance(item, Change):
                frames.append(item._replace(time=self._time))
                continue
            key = port, item.contact.id
            if key not in self._ids and item.contact.force > 0 and len(self._ids) < MAX_CONTACTS:
                self._ids[key] = next(self._new_ids) + (item.contact.id & (KEYED_IDS | SCRIPTED_IDS | REST_IDS))
            if key in self._ids:
                number = self._ids[key] if item.contact.force > 0 else self._ids.pop(key)
                changes.append(Change(self._time, item.contact._replace(id=number)))
        return sorted([*self._held.frames(changes), *frames], key=lambda frame: frame.time)

    def _all_notes(self, port: str, notes: Sequence[Note]) -> NoteFrame:
        old = self._notes.get(port, {})
        self._notes[port] = {
            note.id: note._replace(id=old[note.id].id if note.id in old else next(self._new_ids)) for note in notes
        }
        everyone = tuple(note for held in self._notes.values() for note in held.values())
        return NoteFrame(self._time, everyone[:MAX_CONTACTS])


def _instant(event: Event) -> tuple[float, str, bool]:
    return event.time, event.port, isinstance(event, PortMessage) and midi.is_channel_message(event.data)


class MidiSensor:
    def __init__(
        self,
        name: str,
        request: ListenRequest,
        new_decoder: Callable[[OpenPort], PortDecoder],
        stroke_table: StrokeTable | None = None,
    ) -> None:
        self.name, self._stroke_table = name, stroke_table or StrokeTable()
        self._merger = PortMerger(new_decoder, takes_sysex=request.takes_sysex)
        self._child = ChildProcess(name, _CHILD, request, BACKLOG)
        self._child.await_answer()
        self._hears_all = not request.port
        self._lost = 0

    @property
    def dropped(self) -> int:
        return self._merger.dropped + self._lost

    def send_commands_to(self, obey: Obey) -> None:
        self._merger.obey = obey

    def use_strokes(self, strokes: SetListStrokes) -> None:
        self._stroke_table.use(strokes)

    def read(self, timeout_s: float) -> list[RawFrame]:
        batches = self._child.receive(min(timeout_s, self._merger.next_due - TAP_LOOKAHEAD_S - time.perf_counter()))
        if batches is None:
            if ends := self._merger.finish():
                return ends
            raise UnpluggedError(f"{self.name} was unplugged.")
        frames: list[RawFrame] = []
        if self._lost < self._child.lost:  # note-offs may be among them
            self._lost = self._child.lost
            frames += self._merger.finish()
        frames += self._merger.decode_all([event for batch in batches for event in batch if not self._is_loop(event)])
        if (due := self._merger.next_due) - TAP_LOOKAHEAD_S <= (now := time.perf_counter()):
            frames += self._merger.advance(max(now, due))
        return thin(frames) if len(frames) > UNTHINNED_FRAMES else frames

    def send(self, messages: Sequence[bytes]) -> None:
        """Sends messages to the device of the one port that was asked for, if that has been greeted."""
        self._child.send(list(messages))

    def close(self) -> None:
        self._child.close()

    def _is_loop(self, event: Event) -> bool:
        return self._hears_all and event.port in LOOPED_INPUTS and isinstance(event, PortMessage)


@shared_listing
def input_names() -> list[str]:
    """Returns the shortest lasting name of each MIDI input, or none if there is no MIDI system."""
    return _port_names(PortListRequest(outputs=False))


def output_names() -> list[str]:
    return _port_names(PortListRequest(outputs=True))


def _port_names(request: PortListRequest) -> list[str]:
    try:
        child = ChildProcess("midi", _CHILD, request, backlog=1)
        names = child.await_answer()
    except UserError:
        return []
    child.close()
    stable = [stable_name(name) for name in names]
    return [short if stable.count(short) == 1 else name for name, short in zip(names, stable, strict=True)]
