"""What a preset says of a network. With the defaults it is one sheet, played like a drum."""

import math
from functools import cache
from typing import Annotated, Self, get_args, get_type_hints

from msgspec import Meta, Struct
from msgspec.structs import replace

from drumsurface.core.frames import Zone
from drumsurface.core.schema import suggestion
from drumsurface.voices.network.parts import Element, Excitation, Index, Join, Map, Microphone
from drumsurface.voices.network.stability import slackened
from drumsurface.voices.settings import MIX_KNOBS, Controls, Knob, Level, Semitones, VoiceSettings

MAX_ELEMENTS, MAX_PARTS = 64, 256
MAX_CELLS = 1_000_000  # masses, and the border that is stored round them
MAX_SHOWN_PARTS = 8  # of each table, with sliders


# The numbers that can move while it sounds: the voice's own, and those of each kind of table.
KNOBS = {
    "": {
        "transpose_st": Knob("Transpose", -24, 24, "st"),
        "decay_ratio": Knob("Decay ratio", 0.1, 10, by_ratio=True),
        "hardness": Knob("Hardness", 0.1, 10, by_ratio=True),
        "touch_ratio": Knob("Touch ratio", 0.25, 4, by_ratio=True),
        "touch_pin_ratio": Knob("Bend", 0, 100),
        "touch_loss_per_s": Knob("Mute", 10, 20_000, "/s", by_ratio=True),
        "press_db": Knob("Press", -36, 12, "dB"),
    },
    "element": {
        "mass_g": Knob("mass", 0.1, 100, "g", by_ratio=True),
        "tension_n_m": Knob("tension", 1000, 1e6, "N/m", by_ratio=True),
        "damping_n_s_m": Knob("damping", 0.0002, 0.2, by_ratio=True),
        "internal_damping_us": Knob("internal", 0.001, 10, "µs", by_ratio=True),
    },
    "join": {"tension_n_m": Knob("tension", 100, 1e6, "N/m", by_ratio=True)},
    "excitation": {
        "force": Knob("force", 0, 4),
        "speed": Knob("speed", 0.1, 10, by_ratio=True),
        "frequency_hz": Knob("pitch", 20, 5000, "Hz", by_ratio=True),
    },
    "microphone": {"level_db": Knob("level", -36, 24, "dB"), "pan": Knob("pan", -1, 1)},
}
Ratio = Annotated[float, Meta(ge=0.01, le=100)]


class NetworkSettings(VoiceSettings, frozen=True, tag="network"):
    element: Annotated[tuple[Element, ...], Meta(min_length=1, max_length=MAX_ELEMENTS)] = (Element(),)
    """The strings, sheets and blocks of masses that make up the network."""
    join: Annotated[tuple[Join, ...], Meta(max_length=MAX_PARTS)] = ()
    """Springs that each link two masses."""
    excitation: Annotated[tuple[Excitation, ...], Meta(max_length=MAX_PARTS)] = ()
    """Plucks, bows and other forces that drive the network, besides your hand on the pad."""
    microphone: Annotated[tuple[Microphone, ...], Meta(max_length=MAX_PARTS)] = ()
    """The masses at which the network is heard."""
    map: Annotated[tuple[Map, ...], Meta(max_length=MAX_PARTS)] = ()
    """Controllers that move the network's settings while you play."""
    transpose_st: Semitones = 0.0
    """Shifts the pitch by this many semitones, by scaling every tension."""
    decay_ratio: Ratio = 1.0
    """Makes the network ring this many times as long, by dividing each element's `damping_n_s_m`."""
    hardness: Ratio = 1.0
    """Makes strikes and plucks quicker, and so brighter."""
    touch_ratio: Ratio = 1.0
    """Multiplies every force that plays the network."""
    touch_pin_ratio: Annotated[float, Meta(ge=0, le=100)] = 10.0
    """How firmly a resting hand holds the masses still, which bends the pitch."""
    touch_loss_per_s: Annotated[float, Meta(ge=0, le=20_000)] = 1000.0
    """How quickly a resting hand mutes the network."""
    press_db: Level = 0.0
    """The level of the sound that your hand makes when its force changes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(math.prod(side + 1 for side in element.size) for element in self.element) > MAX_CELLS:
            raise ValueError(
                f"it is too large: the elements, each one larger along every axis, may hold {MAX_CELLS:,} masses"
            )
        names = [element.name for element in self.element if element.name]
        if len(set(names)) < len(names):
            raise ValueError("two elements have the same name: rename one")
        for join in self.join:
            for on, at in zip(join.on, join.at, strict=True):
                self.find(on, at)
        placed: tuple[Excitation | Microphone, ...] = (*self.excitation, *self.microphone)
        for part in placed:
            self.find(part.on, part.at)
        if self.haptic.at or self.haptic.on:
            self.find(self.haptic.on, self.haptic.at)
        if self.haptic.microphone >= max(len(self.microphone), 1):
            raise ValueError(f"haptic.microphone counts from 0, and there are {len(self.microphone)}: lower it")
        if self.map:
            self._check_maps()

    @property
    def heads(self) -> tuple[Zone, ...]:
        return tuple(Zone(*self.zone).part(Zone(*element.zone)) for element in self.element if element.touch)

    @property
    def listens(self) -> bool:
        return bool(self.map) or any(excitation.when == "always" for excitation in self.excitation)

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(name for one in self.map for name in (one.source, one.suppress) if name)

    @property
    def hears_audio(self) -> bool:
        return any(excitation.kind == "live" for excitation in self.excitation)

    def find(self, on: str, at: Index) -> int:
        """The index of the element of that name, or with no name, the first."""
        names = [element.name for element in self.element]
        if on and on not in names:
            raise ValueError(f"no element is named {on!r}. {suggestion(on, filter(None, names)).rstrip('.')}")
        index = names.index(on) if on else 0
        self.element[index].slices(at)
        return index

    def movable(self) -> list[tuple[str, str, Struct]]:
        """The voice and each of its tables: its kind, how its keys begin, and itself."""
        tables = [(kind, f"{kind}.{n}.", part) for kind in KNOBS if kind for n, part in enumerate(getattr(self, kind))]
        return [("", "", self), *tables]

    def knobs(self) -> dict[str, Knob]:
        knobs = KNOBS[""] | MIX_KNOBS
        for kind, prefix, part in self.movable()[1:]:
            number = int(prefix.split(".")[1])
            title = getattr(part, "name", "") or getattr(part, "kind", "") or f"{kind[:4].rstrip('r')} {number}"
            for key, knob in KNOBS[kind].items():
                if number < MAX_SHOWN_PARTS and (not isinstance(part, Excitation) or uses(part, key)):
                    knobs[prefix + key] = knob._replace(label=f"{title} {knob.label}".capitalize())
        return knobs

    def under(self, controls: Controls) -> Self:
        return replace(
            self,
            transpose_st=self.transpose_st + controls.pitch,
            decay_ratio=self.decay_ratio * controls.longer,
            hardness=self.hardness * controls.brighter,
            touch_ratio=self.touch_ratio * controls.heavier,
        )

    def loadable(self) -> Self:
        elements, joins = slackened(self)
        return replace(self, element=elements, join=joins)

    def _check_maps(self) -> None:
        owners = {prefix + key: (part, key) for kind, prefix, part in self.movable() for key in KNOBS[kind]}
        for mapping in self.map:
            if mapping.key not in owners:
                hint = suggestion(mapping.key, owners).rstrip(".")
                raise ValueError(f"{mapping.key} is no number that can be mapped. {hint}")
            part, key = owners[mapping.key]
            low, high = _limits(type(part), key)
            if not all(low <= value <= high for value in (mapping.low, mapping.high)):
                raise ValueError(f"the map of {mapping.key} must keep low and high from {low:g} to {high:g}")


@cache
def _limits(table: type, key: str) -> tuple[float, float]:
    """Cached, because settings are checked again whenever they are unpickled, which happens between blocks."""
    limits = get_args(get_type_hints(table, include_extras=True)[key])[1]
    return limits.ge, limits.le


def uses(excitation: Excitation, key: str) -> bool:
    kinds = {"speed": ("pluck", "strike", "bow"), "frequency_hz": ("sine", "square", "triangle")}
    return key not in kinds or excitation.kind in kinds[key]
