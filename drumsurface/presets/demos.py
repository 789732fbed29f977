"""Composes a short performance that suits a preset: a groove for its drums, and a tune for its strings and winds."""

import itertools
from collections.abc import Iterator

from drumsurface.core.frames import SCRIPTED_IDS, WHOLE_PAD, Change, Contact, HeldContacts, Zone
from drumsurface.presets.schema import Preset, set_list_strokes
from drumsurface.surface.strokes import FINGER_RADIUS, STROKES, Stroke, StrokeTable, glide, play_stroke
from drumsurface.takes.demo import ACCENT, BAR_PULSES, GHOST, LEAD_IN_S, PULSE_S, STROKE_LETTERS, demo_take
from drumsurface.takes.take import Take
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.string.settings import StringSettings

# One letter a pulse, as in the demo take. The last bar leaves room for the ring.
GROOVE = ("B...O.O.S...O.E.", "B.SffOS.B.feS.OO", "B.SffOS.B.mMS.eE", "BBS.fOSfBBS.OOoO", "eeeeEEEESSSSO.B.")
# Each note is its semitones above the lowest, and its length in pulses.
TUNE = ((0, 6), (3, 2), (5, 4), (7, 4), (10, 3), (7, 1), (12, 12), (10, 2), (7, 2), (5, 4), (7, 12), (3, 8), (0, 20))
ARPEGGIO = (0.0, 0.3, 0.6, 0.8, 1.0, 0.8, 0.6, 0.3)  # from the first string to the last
PLUCK = Stroke(0.35, 0.5, FINGER_RADIUS, 0.006)
STRUM_GAP_S = 0.035
HELD_FORCES = (0.5, 0.7)  # a note begins at the first, and swells to the second
ATTACK_S, RELEASE_S, GAP_S = 0.03, 0.04, 0.01
ZONE_MARGIN = 0.005


def demo_for(preset: Preset) -> Take:
    heads = [head for voice in preset.voice for head in voice.heads if head not in _held_zones(voice)]
    if not preset.stroke and len(preset.voice) == 1 and heads == [WHOLE_PAD]:
        return demo_take()
    ids = itertools.count(SCRIPTED_IDS + 1)
    changes = [*_groove(preset, heads, ids)]
    for voice in preset.voice:
        changes += _part_for(voice, ids)
    changes = sorted(changes or _groove(preset, [WHOLE_PAD], ids), key=lambda change: change.time)
    return Take(changes[-1].time, lambda: HeldContacts().frames(changes))


def _groove(preset: Preset, heads: list[Zone], ids: Iterator[int]) -> Iterator[Change]:
    """A preset's own strokes know their places. The usual ones go round its heads, with the bass on the first."""
    table = StrokeTable()
    table.use(set_list_strokes([preset]))
    for pulse, letter in enumerate("".join(GROOVE) if heads else ""):
        if letter != ".":
            name, left = STROKE_LETTERS[letter.lower()], pulse % 4 in (0, 3)
            if (stroke := table.find(name, left=left)) is STROKES[name]:
                head = heads[0 if name == "bass" else (pulse // 2 + 1) % len(heads)]
                x, y = head.on_pad(1 - stroke.x if left else stroke.x, stroke.y)
                stroke = stroke._replace(x=x, y=y, radius=stroke.radius * head.size, mirrors=False)
            velocity = ACCENT if letter.isupper() else GHOST
            yield from play_stroke(stroke, _at(pulse), velocity, next(ids), left=left)


def _part_for(voice: VoiceSettings, ids: Iterator[int]) -> Iterator[Change]:
    zone = Zone(*voice.zone)
    if isinstance(voice, StringSettings) and voice.coupling != "bow":
        yield from _arpeggios(zone, len(voice.strings_st), ids)
    elif isinstance(voice, StringSettings | ReedSettings):
        y = _string_y(1.0 / 3, len(voice.strings_st)) if isinstance(voice, StringSettings) else 0.5
        pulse = 0
        for semitones, pulses in TUNE:
            x = min(max(semitones / voice.span_st, ZONE_MARGIN), 1 - ZONE_MARGIN) if voice.span_st else 0.5
            yield from _hold(zone.on_pad(x, y), pulse, pulses, next(ids))
            pulse += pulses
    for bar, held in enumerate(_held_zones(voice)):
        yield from _hold(held.on_pad(0.5, 0.5), (2 * bar + 1) % len(GROOVE) * BAR_PULSES, BAR_PULSES, next(ids))


def _held_zones(voice: VoiceSettings) -> list[Zone]:
    """The parts of a network that sound for as long as they are held."""
    excitations = voice.excitation if isinstance(voice, NetworkSettings) else ()
    held = (one for one in excitations if one.when == "touch" and one.kind not in ("pluck", "strike"))
    return [Zone(*voice.zone).part(Zone(*one.zone)) for one in held]


def _arpeggios(zone: Zone, strings: int, ids: Iterator[int]) -> Iterator[Change]:
    """They end with a strum."""
    pulses = range(0, (len(GROOVE) - 1) * BAR_PULSES, 2)
    plucks = [(_at(pulse), share) for pulse, share in zip(pulses, itertools.cycle(ARPEGGIO))]
    plucks += [(_at(pulses.stop) + index * STRUM_GAP_S, index / max(strings - 1, 1)) for index in range(strings)]
    for time, share in plucks:
        x, y = zone.on_pad(PLUCK.x, _string_y(share, strings))
        yield from play_stroke(PLUCK._replace(x=x, y=y), time, ACCENT if share == 0 else GHOST, next(ids))


def _hold(place: tuple[float, float], pulse: int, pulses: int, contact_id: int) -> Iterator[Change]:
    lifted = Contact(contact_id, *place, 0.0, FINGER_RADIUS)
    soft, full = (lifted._replace(force=force) for force in HELD_FORCES)
    start_s, leaving_s = _at(pulse), _at(pulse + pulses) - RELEASE_S - GAP_S
    yield from glide(lifted, soft, start_s, ATTACK_S)
    yield from glide(soft, full, start_s + ATTACK_S, leaving_s - start_s - ATTACK_S, 2 * GAP_S)
    yield from glide(full, lifted, leaving_s, RELEASE_S)


def _string_y(share: float, strings: int) -> float:
    """The first string is the nearest."""
    return 1 - (round(share * (strings - 1)) + 0.5) / strings


def _at(pulse: float) -> float:
    return LEAD_IN_S + pulse * PULSE_S
