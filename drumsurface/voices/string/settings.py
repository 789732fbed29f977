"""What a preset says of a set of strings. With the defaults it is one ideal string, plucked."""

from typing import Annotated, Literal, Self

from msgspec import Meta
from msgspec.structs import replace

from drumsurface.voices.settings import MIX_KNOBS, Controls, Knob, Semitones, Unit, VoiceSettings, within

MAX_STRINGS = 16
PITCHES_HZ = (16.0, 4400.0)
DECAYS_S = (0.01, 120.0)

BOW_TREBLE_REACH_DB = 9.0  # a bow keeps renewing the treble, whatever the string loses

KNOBS = {
    "pitch_hz": Knob("Tuning", 30, 2000, "Hz", by_ratio=True),
    "decay_s": Knob("Decay time", 0.05, 20, "s", by_ratio=True),
    "treble_decay_s": Knob("Treble decay", 0.02, 10, "s", by_ratio=True),
    "position": Knob("Position", 0.04, 0.5),
    "hardness": Knob("Hardness", 0.1, 10, by_ratio=True),
    "stiffness_ratio": Knob("Stiffness", 1, 1000, by_ratio=True),
    "damping_ratio": Knob("Damping", 0.01, 10, by_ratio=True),
    "bow_pressure": Knob("Bow pressure", 0.1, 2),
    "touch_ratio": Knob("Touch", 0.25, 4, by_ratio=True),
    **MIX_KNOBS,
}
UNUSED = {
    "pluck": ("bow_pressure",),
    "bind": ("bow_pressure",),
    "bow": ("hardness", "stiffness_ratio", "damping_ratio"),
}


class StringSettings(VoiceSettings, frozen=True, tag="string"):
    plays_notes = True

    pitch_hz: Annotated[float, Meta(ge=PITCHES_HZ[0], le=PITCHES_HZ[1])] = 110.0
    """The pitch of the open string. A note out of range, or over a tenth of the sample rate, moves by octaves."""
    decay_s: Annotated[float, Meta(ge=DECAYS_S[0], le=DECAYS_S[1])] = 3.0
    """The time that a note at `pitch_hz` takes to fall by 60 dB. Two octaves higher, it takes half as long."""
    treble_decay_s: Annotated[float, Meta(ge=DECAYS_S[0], le=DECAYS_S[1])] = 0.5
    """The time in which an overtone at 4 kHz loses a further 60 dB, as far as `decay_s` allows."""
    strings_st: Annotated[tuple[Semitones, ...], Meta(min_length=1, max_length=MAX_STRINGS)] = (0.0,)
    """The tuning of each string, in semitones above `pitch_hz`. There are as many strings as numbers."""
    span_st: Annotated[float, Meta(ge=0, le=48)] = 0.0
    """How many semitones the pitch rises from left to right. At 0, moving across plays along the string."""
    frets: bool = True
    """Rounds the pitch under your finger to whole semitones, as frets do."""
    transpose_st: Semitones = 0.0
    """Shifts every note by this many semitones, including the notes of a MIDI keyboard."""
    position: Annotated[float, Meta(ge=0.02, le=0.98)] = 0.13
    """Where along the string it is played, when you use a MIDI key or when `span_st` is above 0."""
    coupling: Literal["pluck", "bow", "bind"] = "pluck"
    """What a touch does: it plucks the string, bows it, or is bound to it by a spring."""
    junction: Literal["implicit", "explicit"] = "implicit"
    """How the force between a finger and the string is worked out. `implicit` is stable at any stiffness."""
    stiffness_ratio: Annotated[float, Meta(ge=1, le=100_000)] = 40.0
    """The stiffness of the plectrum or the binding spring, relative to the string's tension per length."""
    damping_ratio: Annotated[float, Meta(ge=0, le=1000)] = 0.15
    """How strongly a finger or the binding damps the string, relative to twice the string's impedance."""
    hardness: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    """How abruptly the plectrum lets go, or the binding lands. Higher is brighter."""
    bow_pressure: Annotated[float, Meta(ge=0.05, le=4)] = 0.6
    """The bow's weight relative to its speed. Too little whistles, and too much scrapes."""
    touch_ratio: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    """Multiplies the force of your hand."""
    rest_after_s: Annotated[float, Meta(ge=0, le=3600)] = 0.12
    """How long a finger can stay on a string that it has plucked before it begins to damp it."""
    body_hz: Annotated[float, Meta(ge=0, le=2000)] = 0.0
    """The air resonance of the instrument's body, such as 275 for a violin. At 0 there is no body."""
    treble_db: Annotated[float, Meta(ge=-24, le=12)] = 0.0
    """Raises or lowers the treble, above 1.5 kHz."""
    spread: Unit = 0.5
    """How widely the strings are spread from left to right in the mix."""

    @property
    def handle_coupling(self) -> str:
        return self.coupling if self.haptic.coupling == "auto" else self.haptic.coupling

    def knobs(self) -> dict[str, Knob]:
        return {key: knob for key, knob in KNOBS.items() if key not in UNUSED[self.coupling]}

    def under(self, controls: Controls) -> Self:
        return replace(
            self,
            transpose_st=self.transpose_st + controls.pitch,
            decay_s=within(self.decay_s * controls.longer, DECAYS_S),
            treble_decay_s=within(self.treble_decay_s * controls.brighter, DECAYS_S),
            hardness=self.hardness * controls.brighter,
            treble_db=self.treble_db + BOW_TREBLE_REACH_DB * controls.brightness * (self.coupling == "bow"),
            touch_ratio=self.touch_ratio * controls.heavier,
        )
