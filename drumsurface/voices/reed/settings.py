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
    """The pitch at the left edge. A note out of range, or over an eighth of the sample rate, moves by octaves."""
    span_st: Annotated[float, Meta(ge=0, le=48)] = 24.0
    """How many semitones the pitch rises from the left edge to the right edge."""
    frets: bool = True
    """Rounds the pitch under your finger to whole semitones."""
    transpose_st: Semitones = 0.0
    """Shifts every note by this many semitones, including the notes of a MIDI keyboard."""
    reeds: Annotated[int, Meta(ge=1, le=MAX_REEDS)] = 1
    """How many notes can sound at once."""

    pressure_pa: Annotated[float, Meta(ge=0, le=20_000)] = 3000.0
    """The pressure of the breath when you press with full force."""
    force_exponent: Annotated[float, Meta(ge=0.1, le=4)] = 0.5
    """The breath's pressure is your force raised to this power. Lower values make a light touch blow harder."""
    release_s: Annotated[float, Meta(ge=RELEASES_S[0], le=RELEASES_S[1])] = 0.015
    """How slowly the breath dies away after you let go, as a time constant."""
    noise: Unit = 0.1
    """How much noise there is in the breath."""
    embouchure_st: Annotated[float, Meta(ge=0, le=24)] = 2.0
    """How many semitones the reed's resonance rises at the far edge of the pad, and falls at the near edge."""

    reed_hz: Annotated[float, Meta(ge=20, le=10_000)] = 3000.0
    """The frequency at which the reed itself resonates, when you play half way up the pad."""
    reed_follows: bool = False
    """Makes the reed's resonance follow the note, as lips do. `reed_hz` is then its value at `pitch_hz`."""
    reed_q: Annotated[float, Meta(ge=0.3, le=100)] = 1.2
    """The sharpness of the reed's resonance. A cane reed's is low, and that of lips is higher."""
    stiffness_n_m: Annotated[float, Meta(ge=1, le=100_000)] = 1250.0
    """The stiffness of the reed. Together with `reed_hz`, it sets the reed's mass."""
    rest_mm: Annotated[float, Meta(ge=-5, le=5)] = -0.4
    """The gap at rest. Below 0 the breath closes it, like a clarinet's reed, and above 0 opens it, like lips."""
    stop: bool = True
    """Stops the reed where the gap closes, so that it cannot swing through like a door."""
    width_mm: Annotated[float, Meta(ge=0.5, le=50)] = 13.0
    """The width of the reed."""
    mouth_length_mm: Length = 10.0
    """The length of the part of the reed that the pressure in the mouth pushes on."""
    bore_length_mm: Length = 11.0
    """The length of the part of the reed that the pressure in the bore pushes back on."""
    channel_length_mm: Annotated[float, Meta(ge=0.2, le=50)] = 1.0
    """The length of the part of the reed that the air flows past."""

    bore: Literal["cylinder", "cone"] = "cylinder"
    """The shape of the bore, which is the tube that the reed blows into."""
    bore_mm: Annotated[float, Meta(ge=2, le=60)] = 15.0
    """The diameter of the bore where it meets the reed."""
    truncation: Annotated[float, Meta(ge=0.02, le=2)] = 0.2
    """For a cone, the length of the tip that is cut off, as a share of the whole length."""
    register: Annotated[int, Meta(ge=1, le=8)] = 1
    """Which resonance of the bore sounds the note, where 1 is the lowest."""
    bell_hz: Annotated[float, Meta(ge=BELLS_HZ[0], le=BELLS_HZ[1])] = 1800.0
    """The frequency above which the bell lets the sound out. It rises for high notes."""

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
