"""What a preset says of a membrane. With the defaults it is the ideal one."""

import math
from typing import Annotated, Literal, Self

from msgspec import Meta
from msgspec.structs import replace

from drumsurface.voices.settings import MIX_KNOBS, Controls, Knob, Level, Unit, VoiceSettings, within

MIN_GRID, MAX_GRID, MIN_ROWS = 8, 1024, 4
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
    **MIX_KNOBS,
    "aspect": Knob("Aspect", 0.25, 4, by_ratio=True),
    "grid": Knob("Grid", 16, 512, by_ratio=True, step=8),
}


class MembraneSettings(VoiceSettings, frozen=True, tag="membrane"):
    shape: Literal["circle", "rectangle"] = "circle"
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape == "circle" and self.aspect != 1:
            raise ValueError('aspect is for a rectangle: add shape = "rectangle", or leave aspect out')
        if self.grid != "auto" and not self.allows(self.grid):
            rows = self.grid / self.aspect
            raise ValueError(f"grid / aspect gives {rows:g} rows: keep it from {MIN_ROWS} to {MAX_GRID}")

    def allows(self, grid: int) -> bool:
        return MIN_ROWS <= grid / self.aspect <= MAX_GRID

    def knobs(self) -> dict[str, Knob]:
        return {key: knob for key, knob in KNOBS.items() if key != "aspect" or self.shape == "rectangle"}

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
