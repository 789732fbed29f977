"""Guides a player through learning what each part of a MIDI hand pad sends."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing

import msgspec
from msgspec.structs import replace

from drumsurface.core.commands import Command
from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.core.frames import Change
from drumsurface.core.schema import convert
from drumsurface.live.calibration.display import GuideDisplay
from drumsurface.protocols.midi import messages as midi
from drumsurface.protocols.midi.port_events import ListenRequest, PortMessage
from drumsurface.protocols.midi.port_names import OWN_CLIENT, stable_name
from drumsurface.sensors.drivers import Source
from drumsurface.sensors.midi.driver import for_port
from drumsurface.sensors.midi.learning import LearntPart, is_mpe, learn_parts
from drumsurface.sensors.midi.ports import MidiSensor
from drumsurface.sensors.midi.settings import Settings, with_shipped_parts
from drumsurface.surface.calibration.learn import ALIKE_SHARE, MIN_STROKES, Learnt, response_for
from drumsurface.surface.calibration.profile import Profile

FIRST_STROKE_S = 15.0  # after this, the controller is taken to have no parts
QUIET_S = 6.0  # after this, the player has finished
LONGEST_S = 900.0
READ_S = 0.05

_PAD_LAYOUTS = ("auto", "drums", "handsonic")
_INSTRUCTIONS = f"""\
Take them in turn, beginning at the near left and then the near right:
  1. Strike it twice near the centre of the drum, once softly and once as hard as you will play.
  2. Strike it twice at its outer edge, in the same way.
  3. Strike it once more and leave your hand there. Press in slowly as hard as you will play, and let go.
When every part is done, wait for {QUIET_S:g} s.
For a keyboard or an MPE controller, play nothing yet: its own steps begin in {FIRST_STROKE_S:g} s."""


class _Listener:
    """A port's decoder that plays nothing, and keeps the messages."""

    dropped = 0
    next_due = math.inf

    def __init__(self, port: str, heard: list[PortMessage]) -> None:
        self._port, self._heard = port, heard

    def decode(self, time: float, message: bytes) -> list[Change]:
        self._heard.append(PortMessage(time, self._port, message))
        return []

    def commands(self, message: bytes) -> list[Command]:
        return []

    def advance(self, time: float) -> list[Change]:
        return []

    finish = advance


def learn_pad(source: Source, base: Profile, display: GuideDisplay) -> Learnt | None:
    """Returns the profile with the pad's map, or None if the controller is no drum pad."""
    settings = convert(base.device, Settings, str(source))
    if settings.layout not in _PAD_LAYOUTS or "linn" in source.address.casefold():
        return None
    heard = _listen(source, display)
    strokes = Counter(message.port for message in heard if midi.is_note_on(message.data))
    if not strokes:
        return None
    port = strokes.most_common(1)[0][0]
    messages = [(message.time, message.data) for message in heard if message.port == port]
    if is_mpe(messages):
        display.say("That is an MPE controller, which has no parts to learn.")
        return None
    learnt = learn_parts(messages, with_shipped_parts(for_port(settings, port)))
    for one in learnt:
        display.say(_describe(one))

    parts = [one.part for one in learnt]
    played = {(part.notes, part.channel) for part in parts}
    parts += [part for part in for_port(settings, port).parts if (part.notes, part.channel) not in played]
    device = base.device | {"parts": msgspec.to_builtins(parts)}
    if not source.address:
        device["parts_port"] = "" if port == OWN_CLIENT else stable_name(port)
    forces = [velocity / 127 for one in learnt for velocity in one.velocities]
    if len(forces) < MIN_STROKES or min(forces) > ALIKE_SHARE * max(forces):
        display.say("The strokes were not both soft and hard, so the force is left as it was.")
        return Learnt(replace(base, device=device), [])
    return Learnt(replace(base, device=device, response=response_for(forces, base.response)), forces)


def _listen(source: Source, display: GuideDisplay) -> list[PortMessage]:
    heard: list[PortMessage] = []
    request = ListenRequest(source.address.strip())
    with closing(MidiSensor(str(source), request, lambda port: _Listener(port.name, heard))) as sensor:
        display.step("Play each part of the pad", _INSTRUCTIONS)
        start_s = time.perf_counter()
        end_s = start_s + FIRST_STROKE_S
        struck: set[bytes] = set()
        latest: dict[tuple[str, bytes], bytes] = {}  # a controller that keeps repeating itself is no playing
        while time.perf_counter() < min(end_s, start_s + LONGEST_S):
            display.check()
            known = len(heard)
            try:
                sensor.read(READ_S)
            except UnpluggedError as error:
                raise UserError(f"{error} Nothing has changed. Connect it, and calibrate again.") from None
            for at, port, data in heard[known:]:
                if midi.is_note_on(data) and data[:2] not in struck:
                    struck.add(data[:2])
                    display.say(f"  Part {len(struck)}: note {data[1]} on channel {(data[0] & 0x0F) + 1}")
                is_repeat, latest[port, data[:-1]] = latest.get((port, data[:-1])) == data, data
                if struck and (midi.is_note_on(data) or not is_repeat):
                    end_s = at + QUIET_S
    return heard


def _describe(learnt: LearntPart) -> str:
    part = learnt.part
    place = "no place" if part.place_cc is None else _controller("place", part.place_cc, part.place_range)
    pressure = "pressure by aftertouch" if learnt.has_aftertouch else "no pressure"
    if part.pressure_cc is not None:
        pressure = _controller("pressure", part.pressure_cc, part.pressure_range)
    stroke = f"the {part.stroke} stroke" if part.stroke else "its General MIDI stroke"
    return f"Note {part.notes[0]} on channel {part.channel} plays {stroke}, with {place} and {pressure}."


def _controller(meaning: str, number: int, ends: Sequence[int]) -> str:
    return f"{meaning} on CC {number} (from {ends[0]} to {ends[1]})"
