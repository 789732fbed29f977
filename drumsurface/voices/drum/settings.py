"""What a preset says of a membrane. With the defaults it is the ideal one."""

import itertools
import math
from typing import Annotated, ClassVar, Literal, Self

from msgspec import Meta, Struct
from msgspec.structs import replace

from drumsurface.voices.settings import MIX_KNOBS, Controls, Knob, Level, Unit, VoiceSettings, within

MIN_GRID, MAX_GRID, MIN_ROWS = 8, 1024, 4
MAX_MODES, MAX_PATCHES, MAX_BODY_MODES, MAX_BANDS, MAX_CORNERS = 12, 64, 24, 24, 1024
MAX_TAP_RADII = 8
OFF_DB = -120.0
PITCHES_HZ = (10.0, 8000.0)
DECAYS_S = (0.01, 120.0)
OVERTONE_DECAY_RATIOS = (0.01, 1.0)
BROADEST_RATIO, LEAST_HAND_RADIUS = 1.25, 0.1  # a hand's strike is limited by the broadest of `tap_radii`
QUIET_PRESS_DB = -18.0
FINGERS_RADII = (0.06, 0.09)  # on the pad: between these, a touch comes to strike with the size that was measured

Quality = Literal["low", "medium", "high"]

KNOBS = {
    "pitch_hz": Knob("Tuning", 30, 1000, "Hz", by_ratio=True),
    "decay_s": Knob("Decay time", 0.05, 20, "s", by_ratio=True),
    "overtone_decay_ratio": Knob("Overtone decay", *OVERTONE_DECAY_RATIOS, by_ratio=True),
    "touch_pin_ratio": Knob("Bend", 0, 100),
    "touch_loss_per_s": Knob("Mute", 10, 20_000, "/s", by_ratio=True),
    "press_db": Knob("Press", -36, 12, "dB"),
    "strike_db": Knob("Strike", -36, 12, "dB"),
    "strike_hardness": Knob("Hardness", 0.1, 10, by_ratio=True),
    "contact_db": Knob("Contact", -30, 18, "dB"),
    "contact_exponent": Knob("Contact law", 1, 4),
    "skin_db": Knob("Skin", -40, 12, "dB"),
    "glide_st": Knob("Glide", 0, 6, "st"),
    "heel_st": Knob("Heel", 0, 12, "st"),
    "air_ratio": Knob("Air mass", 0, 8),
    "cavity_share": Knob("Cavity", 0, 0.8),
    "port_ratio": Knob("Port", 0, 0.9),
    "uneven": Knob("Uneven", 0, 0.3),
    "rim_reflection": Knob("Rim", 0.3, 1),
    "rattle_db": Knob("Rattle", -36, 12, "dB"),
    **MIX_KNOBS,
    "aspect": Knob("Aspect", 0.25, 4, by_ratio=True),
    "grid": Knob("Grid", 16, 512, by_ratio=True, step=8),
}


class Load(Struct, frozen=True, forbid_unknown_fields=True):
    """A patch of paste. The default is a dayan's."""

    x: Unit = 0.5
    """The centre of the patch, from 0 at the left of the head to 1 at the right."""
    y: Unit = 0.5
    """The centre of the patch, from 0 at the far side of the head to 1 at the near side."""
    radius: Annotated[float, Meta(ge=0.01, le=1)] = 0.246
    """The radius of the patch, as a share of the head's width."""
    density: Annotated[float, Meta(ge=1, le=30)] = 6.6
    """How many times as heavy the patch is as the bare skin."""
    edge: Annotated[float, Meta(ge=0.005, le=0.5)] = 0.0455
    """The width of the patch's edge, over which it thins out, as a share of the head's width."""


class BodyMode(Struct, frozen=True, forbid_unknown_fields=True):
    """A resonance of the shell or its air, which a stroke sets ringing."""

    ratio: Annotated[float, Meta(ge=0.05, le=400)]
    """The frequency of this resonance, as a multiple of `pitch_hz`."""
    decay_ratio: Annotated[float, Meta(ge=0.002, le=20)] = 0.1
    """The decay time of this resonance, as a multiple of `decay_s`."""
    level_db: Level = -12.0
    """How loudly this resonance rings."""
    rim: Unit = 0.5
    """Where a stroke excites this resonance most, from 0 in the middle of the head to 1 at the rim."""


class MembraneSettings(VoiceSettings, frozen=True, tag="membrane"):
    takes_sound: ClassVar[bool] = True

    shape: Literal["circle", "ellipse", "rectangle", "polygon", "image"] = "circle"
    """The shape of the head. A touch outside the head plays its rim."""
    outline: Annotated[tuple[tuple[Unit, Unit], ...], Meta(max_length=MAX_CORNERS)] = ()
    """The x and y of each corner, when the shape is `polygon`."""
    shape_file: str = ""
    """A picture of the head, when the shape is `image`. The path starts at the preset's folder."""
    aspect: Annotated[float, Meta(ge=0.25, le=4)] = 1.0
    """The head's width divided by its height, for any shape but a circle."""
    grid: Annotated[int, Meta(ge=MIN_GRID, le=MAX_GRID)] | Literal["auto"] = 64
    """The number of mesh points across the head. More give more overtones, and `auto` lets the computer choose."""
    quality: Quality = "medium"
    """How much of the computer's time an `auto` grid may take. The flag `--quality` overrides it."""
    diffuse: bool = False
    """Fills in the treble from the grid's limit up to 16 kHz, and makes snares and jingles dense."""
    pitch_hz: Annotated[float, Meta(ge=PITCHES_HZ[0], le=PITCHES_HZ[1])] = 150.0
    """The pitch of the head's lowest mode."""
    decay_s: Annotated[float, Meta(ge=DECAYS_S[0], le=DECAYS_S[1])] = 2.0
    """The time that the head's lowest mode takes to fall by 60 dB."""
    overtone_decay_ratio: Annotated[float, Meta(ge=OVERTONE_DECAY_RATIOS[0], le=OVERTONE_DECAY_RATIOS[1])] = 0.4
    """How long an overtone at ten times the pitch rings, as a share of `decay_s`. Higher is brighter."""
    touch_pin_ratio: Annotated[float, Meta(ge=0, le=100)] = 36.0
    """How firmly a resting finger holds the head still, which bends the pitch."""
    touch_loss_per_s: Annotated[float, Meta(ge=0, le=20_000)] = 300.0
    """How quickly a resting hand mutes the head."""
    press_db: Level = 0.0
    """The level of the sound that your hand makes when its force changes, as in broad slaps and pull-offs."""
    strike_db: Level = 0.0
    """The level of the strike that each new touch makes."""
    strike_hardness: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    """How hard the strike is. Higher is brighter."""
    strike_file: str = ""
    """A sound of up to 10 s that is used as the strike. The path starts at the preset's folder."""
    contact_db: Level = 0.0
    """The level of the impact itself, which you hear directly, before the head begins to ring."""
    pickups: tuple[tuple[Unit, Unit], tuple[Unit, Unit]] = ((0.17, 0.36), (0.74, 0.22))
    """The x and y of the left and right pickups. A strike beside one is softened, so that it is not too loud."""

    load: Annotated[tuple[Load, ...], Meta(max_length=MAX_PATCHES)] = ()
    """Patches of tuning paste, which make parts of the head heavier."""
    uneven: Annotated[float, Meta(ge=0, le=0.3)] = 0.0
    """How much the tension differs across the head. This splits pairs of modes, so that they beat."""
    rim_reflection: Annotated[float, Meta(ge=0.3, le=1)] = 1.0
    """How much of a wave the rim reflects. Below 1, the rim absorbs some of the sound."""
    glide_st: Annotated[float, Meta(ge=0, le=12)] = 0.0
    """How many semitones sharp a hard stroke starts, before it glides down to the pitch."""
    heel_st: Annotated[float, Meta(ge=0, le=12)] = 0.0
    """How many semitones the whole head rises when you lean on it with the heel of your hand."""

    air_ratio: Annotated[float, Meta(ge=0, le=8)] = 0.0
    """The weight of the air that moves with the head. It lowers the low modes more than the high ones."""
    cavity_share: Annotated[float, Meta(ge=0, le=0.8)] = 0.0
    """The share of the lowest mode's stiffness that comes from the air inside the shell."""
    port_ratio: Annotated[float, Meta(ge=0, le=0.9)] = 0.0
    """The frequency at which the shell's opening resonates, as a share of `pitch_hz`. At 0 the shell is closed."""
    port_q: Annotated[float, Meta(ge=0.5, le=100)] = 10.0
    """The sharpness of the resonance of the shell's opening."""
    mode_cents: Annotated[tuple[Annotated[float, Meta(ge=-900, le=900)], ...], Meta(max_length=MAX_MODES)] = ()
    """Retunes the lowest modes, with one number of cents for each, from the lowest up."""
    mode_decays: Annotated[tuple[Annotated[float, Meta(ge=0.02, le=20)], ...], Meta(max_length=MAX_MODES)] = ()
    """Multiplies the decay times of the lowest modes, with one number for each, from the lowest up."""
    body: Annotated[tuple[BodyMode, ...], Meta(max_length=MAX_BODY_MODES)] = ()
    """The resonances of the shell."""
    listener_m: Annotated[tuple[Annotated[float, Meta(ge=-20, le=20)], ...], Meta(max_length=3)] = ()
    """Where a listener stands, who replaces the pickups: to the right of, nearer than and above the centre."""
    diameter_m: Annotated[float, Meta(ge=0.05, le=3)] = 0.3
    """The diameter of the head. It matters only when there is a listener."""
    radiation_db: Annotated[tuple[Annotated[float, Meta(ge=-30, le=30)], ...], Meta(max_length=MAX_BANDS)] = ()
    """An equaliser for the head, whose bands are evenly spaced in pitch from 63 Hz to 10 kHz."""

    contact_exponent: Annotated[float, Meta(ge=1, le=4)] = 1.0
    """How much the finger stiffens as it presses in. Above 1, harder strokes are brighter."""
    hand_mass_ratio: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """A fingertip's mass as a multiple of the head's. Above 0, the head pushes back and shapes each strike."""
    skin_db: Level = OFF_DB
    """The level of the rough sound of skin meeting skin. At -120 there is none."""
    rim_db: Annotated[float, Meta(ge=-24, le=24)] = 0.0
    """How much louder a strike is at the rim than in the middle."""
    force_exponent: Annotated[float, Meta(ge=0.25, le=3)] = 1.0
    """A strike's level is its strength raised to this power. Higher values widen the range from soft to loud."""
    softest_tone: Unit = 0.0
    """Strikes that are softer than this strength get quieter, but no duller."""
    rebound: bool = False
    """Throws a tapping finger back, as a real skin does, so that a tap on a rigid pad rings."""
    tap_radii: Annotated[tuple[tuple[Unit, Unit], ...], Meta(max_length=MAX_TAP_RADII)] = ()
    """Pairs of a place, from 0 in the middle to 1 at the rim, and the radius of a finger's strike there."""
    rub_db: Level = OFF_DB
    """The level of the friction under a sliding finger. At -120 there is none."""
    live_db: Level = OFF_DB
    """How strongly the sound from `--audio-in` drives the head under your touch. At -120 it does not."""
    rattle: Literal["none", "snare", "jingles"] = "none"
    """Puts snares or jingles on the head, which sound when it moves."""
    rattle_db: Level = 0.0
    """The level of the snare or the jingles."""
    rattle_gap: Unit = 0.01
    """How far the head must move before the snares or jingles sound."""
    rattle_hz: Annotated[float, Meta(ge=0, le=16_000)] = 0.0
    """The centre frequency of the rattle's noise, on a `diffuse` head. At 0 it is the usual one for its kind."""
    rattle_decay_s: Annotated[float, Meta(ge=0, le=5)] = 0.0
    """The time that the rattle's noise takes to fall by 60 dB. At 0 it is the usual one for its kind."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape == "circle" and self.aspect != 1:
            raise ValueError('aspect is for a rectangle or an ellipse: add shape = "rectangle", or leave aspect out')
        if (self.shape == "polygon") != (len(self.outline) > 2) or 0 < len(self.outline) < 3:
            raise ValueError(
                'shape = "polygon" and an outline of three corners or more go together: give both, or neither'
            )
        if (self.shape == "image") != bool(self.shape_file):
            raise ValueError('shape = "image" and shape_file go together: give both, or neither')
        if self.listener_m and not (len(self.listener_m) == 3 and self.listener_m[2] > 0):
            raise ValueError(
                "listener_m is [right, near, above] from the head's middle: give all three, the last over 0"
            )
        if len(self.radiation_db) == 1:
            raise ValueError("radiation_db needs two levels or more: the first is at 63 Hz, and the last at 10 kHz")
        if any(inner[0] >= outer[0] for inner, outer in itertools.pairwise(self.tap_radii)):
            raise ValueError("tap_radii is out of order: list its places from the middle outward, each once")
        if self.grid != "auto" and not self.allows(self.grid):
            rows = self.grid / self.aspect
            raise ValueError(f"grid / aspect gives {rows:g} rows: keep it from {MIN_ROWS} to {MAX_GRID}")

    @property
    def is_round(self) -> bool:
        return self.shape in ("circle", "ellipse")

    @property
    def is_solved(self) -> bool:
        has_air = self.air_ratio or self.cavity_share or self.mode_cents or self.mode_decays or self.glide_st
        return bool(has_air or self.load or self.outline or self.shape_file)

    @property
    def hears_audio(self) -> bool:
        return self.live_db > OFF_DB

    @property
    def listens(self) -> bool:
        return self.hears_audio

    @property
    def rebounds(self) -> bool:
        return self.rebound

    @property
    def is_damped_by_strikes(self) -> bool:
        """Where a press is loud, that moment would be heard, and would differ from stroke to stroke."""
        return self.rebound and self.press_db <= QUIET_PRESS_DB

    def struck_radius(self, x: float, y: float, radius: float, on_pad: float) -> float:
        """A pad cannot tell a fingertip from a nail, so the place chooses. It can tell a hand from a finger."""
        if not self.tap_radii:
            return radius
        reach = 2 * (math.hypot(x - 0.5, y - 0.5) if self.is_round else max(abs(x - 0.5), abs(y - 0.5)))
        by_place = self.tap_radii[0][1]
        for (start, inner), (end, outer) in itertools.pairwise(self.tap_radii):
            by_place += (outer - inner) * within((reach - start) / (end - start), (0, 1))
        one, several = FINGERS_RADII
        radius = min(radius, max(BROADEST_RATIO * max(size for _, size in self.tap_radii), LEAST_HAND_RADIUS))
        return max(by_place, radius * within((on_pad - one) / (several - one), (0, 1)))

    def allows(self, grid: int) -> bool:
        rows = grid / self.aspect
        return rows >= MIN_ROWS and max(rows, grid) <= MAX_GRID

    def knobs(self) -> dict[str, Knob]:
        unused = {"aspect": self.shape == "circle", "rattle_db": self.rattle == "none"}
        unused["skin_db"] = not self.hand_mass_ratio
        return {key: knob for key, knob in KNOBS.items() if not unused.get(key)}

    def under(self, controls: Controls) -> Self:
        """The `touch` control acts as a heavier or a lighter hand would."""
        heavier = controls.heavier
        return replace(
            self,
            pitch_hz=within(self.pitch_hz * math.pow(2, controls.pitch / 12), PITCHES_HZ),
            decay_s=within(self.decay_s * controls.longer, DECAYS_S),
            overtone_decay_ratio=within(self.overtone_decay_ratio * controls.brighter, OVERTONE_DECAY_RATIOS),
            strike_hardness=self.strike_hardness * controls.brighter,
            touch_pin_ratio=self.touch_pin_ratio * heavier,
            touch_loss_per_s=self.touch_loss_per_s * heavier,
            press_db=self.press_db + 20 * math.log10(heavier),
            strike_db=self.strike_db + 20 * math.log10(heavier),
        )
