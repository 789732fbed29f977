"""What a preset says of a reed and its bore. With the defaults it is a plain clarinet."""

import math
from typing import Annotated, Literal, Self

from msgspec import Meta
from msgspec.structs import replace

from drumsurface.voices.settings import MIX_KNOBS, Controls, Knob, Semitones, Unit, VoiceSettings, within

MAX_REEDS = 8
PITCHES_HZ = (27.5, 4400.0)
BELLS_HZ = (100.0, 16_000.0)
RELEASES_S = (0.001, 5.0)

# A reed has no decay or hardness to scale, so those two controls multiply its release and bell by up to these.
RELEASE_REACH = 8.0
BELL_REACH = 1.5

Length = Annotated[float, Meta(ge=0, le=50)]

KNOBS = {
    "pitch_hz": Knob("Tuning", 40, 2000, "Hz", by_ratio=True),
    "pressure_pa": Knob("Breath", 200, 12_000, "Pa", by_ratio=True),
    "reed_hz": Knob("Reed", 40, 6000, "Hz", by_ratio=True),
    "reed_q": Knob("Reed Q", 0.5, 30, by_ratio=True),
    "embouchure_st": Knob("Embouchure", 0, 12, "st"),
    "rest_mm": Knob("Rest gap", -1, 1, "mm"),
    "mouth_length_mm": Knob("Mouth side", 0, 20, "mm"),
    "bore_length_mm": Knob("Bore side", 0, 20, "mm"),
    "channel_length_mm": Knob("Channel", 0.2, 20, "mm", by_ratio=True),
    "bell_hz": Knob("Bell", 200, 8000, "Hz", by_ratio=True),
    "noise": Knob("Noise", 0, 1),
    "release_s": Knob("Release", 0.002, 1, "s", by_ratio=True),
    **MIX_KNOBS,
}


class ReedSettings(VoiceSettings, frozen=True, tag="reed"):
    plays_notes = True

    pitch_hz: Annotated[float, Meta(ge=PITCHES_HZ[0], le=PITCHES_HZ[1])] = 146.83
    """The pitch at the left edge; a note out of range, or over an eighth of the rate, moves by octaves."""
    span_st: Annotated[float, Meta(ge=0, le=48)] = 24.0
    """The semitones from there to the right edge."""
    frets: bool = True
    """Keeps those to whole semitones."""
    transpose_st: Semitones = 0.0
    """Moves MIDI keys too."""
    reeds: Annotated[int, Meta(ge=1, le=MAX_REEDS)] = 1
    """Notes at once."""

    pressure_pa: Annotated[float, Meta(ge=0, le=20_000)] = 3000.0
    """The pressure in the mouth, at full force."""
    force_exponent: Annotated[float, Meta(ge=0.1, le=4)] = 0.5
    """The pressure goes as force to this power."""
    release_s: Annotated[float, Meta(ge=RELEASES_S[0], le=RELEASES_S[1])] = 0.015
    """The time constant with which the pressure falls."""
    noise: Unit = 0.1
    """The noise of the breath."""
    embouchure_st: Annotated[float, Meta(ge=0, le=24)] = 2.0
    """How far the pad's edges move the reed's frequency."""

    reed_hz: Annotated[float, Meta(ge=20, le=10_000)] = 3000.0
    """The reed's resonance, at the middle of the pad."""
    reed_follows: bool = False
    """Moves that with the note, as lips do; `reed_hz` is then for `pitch_hz`."""
    reed_q: Annotated[float, Meta(ge=0.3, le=100)] = 1.2
    """The sharpness of the reed's resonance."""
    stiffness_n_m: Annotated[float, Meta(ge=1, le=100_000)] = 1250.0
    """With the frequency, this gives the mass."""
    rest_mm: Annotated[float, Meta(ge=-5, le=5)] = -0.4
    """The reed's place at rest, downstream of where the channel shuts."""
    stop: bool = True
    """Keeps it from swinging through."""
    width_mm: Annotated[float, Meta(ge=0.5, le=50)] = 13.0
    """Of the reed."""
    mouth_length_mm: Length = 10.0
    """The length of the reed that faces the mouth's pressure."""
    bore_length_mm: Length = 11.0
    """The length of the reed that faces the bore's pressure."""
    channel_length_mm: Annotated[float, Meta(ge=0.2, le=50)] = 1.0
    """The length of the reed that lies in the flow."""

    bore: Literal["cylinder", "cone"] = "cylinder"
    """The shape of the bore."""
    bore_mm: Annotated[float, Meta(ge=2, le=60)] = 15.0
    """The diameter at the reed."""
    truncation: Annotated[float, Meta(ge=0.02, le=2)] = 0.2
    """A cone's missing tip, over its whole length."""
    register: Annotated[int, Meta(ge=1, le=8)] = 1
    """Which of the bore's resonances is the note."""
    bell_hz: Annotated[float, Meta(ge=BELLS_HZ[0], le=BELLS_HZ[1])] = 1800.0
    """Above this the bell lets sound out; it rises for high notes."""

    def knobs(self) -> dict[str, Knob]:
        return dict(KNOBS)

    def under(self, controls: Controls) -> Self:
        """`touch` changes how soon the breath is full, and never how full it gets: too much would choke the reed."""
        return replace(
            self,
            transpose_st=self.transpose_st + controls.pitch,
            release_s=within(self.release_s * math.pow(RELEASE_REACH, controls.decay), RELEASES_S),
            bell_hz=within(self.bell_hz * math.pow(BELL_REACH, controls.brightness), BELLS_HZ),
            force_exponent=self.force_exponent / controls.heavier,
        )
