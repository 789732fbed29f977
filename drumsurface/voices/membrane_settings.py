"""What a preset says of a membrane. With the defaults it is the ideal one."""

import math
from typing import Annotated, Literal, Self

from msgspec import Meta, Struct
from msgspec.structs import replace

from drumsurface.voices.settings import MIX_KNOBS, Controls, Knob, Level, Unit, VoiceSettings, within

MIN_GRID, MAX_GRID, MIN_ROWS = 8, 1024, 4
MAX_SOLVED_GRID = 256  # of a head whose modes must be found one by one
MAX_MODES, MAX_PATCHES, MAX_BODY_MODES, MAX_BANDS, MAX_CORNERS = 12, 64, 24, 24, 1024
OFF_DB = -120.0
PITCHES_HZ = (10.0, 8000.0)
DECAYS_S = (0.01, 120.0)
OVERTONE_DECAY_RATIOS = (0.01, 1.0)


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
    y: Unit = 0.5
    radius: Annotated[float, Meta(ge=0.01, le=1)] = 0.246
    density: Annotated[float, Meta(ge=1, le=30)] = 6.6
    edge: Annotated[float, Meta(ge=0.005, le=0.5)] = 0.0455


class BodyMode(Struct, frozen=True, forbid_unknown_fields=True):
    """A resonance of the shell or its air, which a stroke sets ringing."""

    ratio: Annotated[float, Meta(ge=0.05, le=400)]  # to the pitch
    decay_ratio: Annotated[float, Meta(ge=0.002, le=20)] = 0.1
    level_db: Level = -12.0
    rim: Unit = 0.5  # 0 if a stroke in the middle wakes it most, and 1 if one at the rim does


class MembraneSettings(VoiceSettings, frozen=True, tag="membrane"):
    shape: Literal["circle", "ellipse", "rectangle", "polygon", "image"] = "circle"
    outline: Annotated[tuple[tuple[Unit, Unit], ...], Meta(max_length=MAX_CORNERS)] = ()
    shape_file: str = ""
    aspect: Annotated[float, Meta(ge=0.25, le=4)] = 1.0
    grid: Annotated[int, Meta(ge=MIN_GRID, le=MAX_GRID)] | Literal["auto"] = 64
    quality: Quality = "medium"
    pitch_hz: Annotated[float, Meta(ge=PITCHES_HZ[0], le=PITCHES_HZ[1])] = 150.0
    decay_s: Annotated[float, Meta(ge=DECAYS_S[0], le=DECAYS_S[1])] = 2.0
    overtone_decay_ratio: Annotated[float, Meta(ge=OVERTONE_DECAY_RATIOS[0], le=OVERTONE_DECAY_RATIOS[1])] = 0.4
    touch_pin_ratio: Annotated[float, Meta(ge=0, le=100)] = 36.0
    touch_loss_per_s: Annotated[float, Meta(ge=0, le=20_000)] = 300.0
    press_db: Level = 0.0
    strike_db: Level = 0.0
    strike_hardness: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    strike_file: str = ""
    contact_db: Level = 0.0
    pickups: tuple[tuple[Unit, Unit], tuple[Unit, Unit]] = ((0.17, 0.36), (0.74, 0.22))

    load: Annotated[tuple[Load, ...], Meta(max_length=MAX_PATCHES)] = ()
    uneven: Annotated[float, Meta(ge=0, le=0.3)] = 0.0
    rim_reflection: Annotated[float, Meta(ge=0.3, le=1)] = 1.0
    glide_st: Annotated[float, Meta(ge=0, le=12)] = 0.0
    heel_st: Annotated[float, Meta(ge=0, le=12)] = 0.0

    air_ratio: Annotated[float, Meta(ge=0, le=8)] = 0.0
    cavity_share: Annotated[float, Meta(ge=0, le=0.8)] = 0.0
    port_ratio: Annotated[float, Meta(ge=0, le=0.9)] = 0.0
    port_q: Annotated[float, Meta(ge=0.5, le=100)] = 10.0
    mode_cents: Annotated[tuple[Annotated[float, Meta(ge=-900, le=900)], ...], Meta(max_length=MAX_MODES)] = ()
    mode_decays: Annotated[tuple[Annotated[float, Meta(ge=0.02, le=20)], ...], Meta(max_length=MAX_MODES)] = ()
    body: Annotated[tuple[BodyMode, ...], Meta(max_length=MAX_BODY_MODES)] = ()
    listener_m: Annotated[tuple[Annotated[float, Meta(ge=-20, le=20)], ...], Meta(max_length=3)] = ()
    diameter_m: Annotated[float, Meta(ge=0.05, le=3)] = 0.3
    radiation_db: Annotated[tuple[Annotated[float, Meta(ge=-30, le=30)], ...], Meta(max_length=MAX_BANDS)] = ()

    contact_exponent: Annotated[float, Meta(ge=1, le=4)] = 1.0
    rub_db: Level = OFF_DB
    live_db: Level = OFF_DB
    rattle: Literal["none", "snare", "jingles"] = "none"
    rattle_db: Level = 0.0
    rattle_gap: Unit = 0.01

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
        if self.grid != "auto" and self.is_solved and max(self.grid, self.grid / self.aspect) > MAX_SOLVED_GRID:
            raise ValueError(
                f"a head with air, a glide, a load or a free shape has a grid of {MAX_SOLVED_GRID} at most"
            )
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

    def allows(self, grid: int) -> bool:
        rows = grid / self.aspect
        return rows >= MIN_ROWS and max(rows, grid) <= (MAX_SOLVED_GRID if self.is_solved else MAX_GRID)

    def knobs(self) -> dict[str, Knob]:
        unused = {"aspect": self.shape == "circle", "rattle_db": self.rattle == "none"}
        knobs = {key: knob for key, knob in KNOBS.items() if not unused.get(key)}
        return knobs | ({"grid": KNOBS["grid"]._replace(high=MAX_SOLVED_GRID)} if self.is_solved else {})

    def under(self, controls: Controls) -> Self:
        """With the plain controls worked in. `touch` acts as a heavier or a lighter hand would."""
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
