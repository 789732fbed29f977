"""What a preset says of a membrane. With the defaults it is the ideal one."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Position = tuple[Annotated[float, Meta(ge=0, le=1)], Annotated[float, Meta(ge=0, le=1)]]
Level = Annotated[float, Meta(ge=-120, le=24)]


class MembraneSettings(Struct, frozen=True, forbid_unknown_fields=True):
    kind: Literal["membrane"]
    shape: Literal["circle", "rectangle"] = "circle"
    aspect: Annotated[float, Meta(ge=0.25, le=4)] = 1.0
    grid: Annotated[int, Meta(ge=8, le=1024)] = 64
    pitch_hz: Annotated[float, Meta(ge=10, le=8000)] = 150.0
    decay_s: Annotated[float, Meta(ge=0.01, le=120)] = 2.0
    overtone_decay_ratio: Annotated[float, Meta(ge=0.01, le=1)] = 0.4
    touch_pin_ratio: Annotated[float, Meta(ge=0, le=100)] = 36.0
    touch_loss_per_s: Annotated[float, Meta(ge=0, le=20_000)] = 300.0
    press_db: Level = 0.0
    strike_db: Level = 0.0
    strike_hardness: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    strike_file: str = ""
    contact_db: Level = 0.0
    pickups: tuple[Position, Position] = ((0.17, 0.36), (0.74, 0.22))
    level_db: Level = 0.0

    def __post_init__(self) -> None:
        if self.shape == "circle" and self.aspect != 1:
            raise ValueError('aspect is for a rectangle: add shape = "rectangle", or leave aspect out')
        if not 4 <= self.grid / self.aspect <= 1024:
            raise ValueError(f"grid / aspect gives {self.grid / self.aspect:g} rows: keep it from 4 to 1024")
