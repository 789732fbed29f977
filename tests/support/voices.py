"""Plays one voice directly, as the instrument's audio path does, while its settings change."""

import math

import numpy as np

from drumsurface.core.frames import Contact, Note
from drumsurface.presets.assignments import assigned, knobs_of
from drumsurface.presets.files import load_preset
from drumsurface.surface.gesture import Pressure, Strike
from drumsurface.voices.factory import build_voice
from drumsurface.voices.voice import Setup, VoiceEvent
from tests.support.playing import RATE, blob

MAX_BLOCK = 512
EVERY_DRUM_PART = ("rattle=snare", "rub_db=0", "live_db=0", "glide_st=1", "rim_reflection=0.9", "grid=24")
NEEDING_A_NEW_VOICE = ("grid", "aspect", "uneven")


def settings_of(preset, **changes):
    """Those of the preset's first voice, with these keys set and the plain controls worked in."""
    return assigned(preset, changes.items(), "").sounding_voices()[0]


def built(settings, **how):
    heard = np.full(MAX_BLOCK, 0.5, np.float32)
    voice = build_voice(settings, Setup(RATE, MAX_BLOCK, heard, clamp=True), **how)
    voice.open()
    return voice


def knobs(preset):
    """The plain controls that voices answer, and the first voice's own knobs, by key."""
    found = {key.removeprefix("voice.0."): knob for key, (knob, _) in knobs_of(preset).items()}
    own = {key: knob for key, knob in found.items() if not key.startswith(("voice.", "room"))}
    return {key: knob for key, knob in own.items() if key not in NEEDING_A_NEW_VOICE}


def every_kind():
    """Presets that between them use every part of every kind of voice."""
    names = "tabla", "plucked-string", "bowed-string", "clarinet", "brass", "cymatic", "cymbals"
    others = {"drum": ("conga", EVERY_DRUM_PART), "mask": ("glass-star", ["grid=24"])}
    others["bound-string"] = "plucked-string", ["coupling=bind"]
    return {name: load_preset(name) for name in names} | {name: load_preset(*how) for name, how in others.items()}


def touching(*touches, strikes=False, offset=0, **more):
    landings = tuple(Strike(one.id, one.x, one.y, one.force, 60.0, one.radius, True) for one in touches if strikes)
    return VoiceEvent(offset, touches, (Pressure(discs=touches),) * bool(touches), landings, 0.004, **more)


def busy_hands(frame):
    """Fingers that land, slide and lift, with a key, an image and a controller that come and go."""
    first, age = divmod(frame, 6)
    fingers = [
        Contact(first + n, 0.2 * n + 0.02 * age + 0.1, 0.5 + 0.4 * math.sin(frame + n), 0.6, 0.05) for n in range(4)
    ]
    notes = (Note(2**30 + first, 50.0 + first % 20, 0.7),) * (age < 4)
    event = touching(*fingers[: 4 * (age < 5)], strikes=not age, offset=frame % 7, notes=notes, axes={"cc.1": age / 6})
    image = Pressure(blob(0.3, 0.5, 0.1).astype(np.float32))
    return event._replace(pressures=event.pressures + (image,) * (age == 2), quiet=frame % 17 == 16)


def play(voice, frames, events=(), block=MAX_BLOCK):
    """The events fall in the first block."""
    out = np.zeros((frames, 2), np.float32)
    for start in range(0, frames, block):
        voice.process(out[start : start + block], () if start else events)
    return out
