"""Defines the events that the window sends to the pointer sensor.

Positions are in the pad's coordinates, and go past 0 and 1 outside the head.
"""

from dataclasses import dataclass
from typing import Literal

from drumsurface.core.commands import Command

Button = Literal["left", "right"]

# The left hand's key and the right hand's, mirrored about the middle of the keyboard.
STROKE_KEYS = {
    "bass": ("f", "j"),
    "open": ("d", "k"),
    "slap": ("s", "l"),
    "edge": ("a", ";"),
    "muted": ("g", "h"),
    "finger": ("r", "u"),
}
PALM_KEY = "space"
RIM_REACH = 0.1  # of the pad: a press this far outside it still plays the rim


@dataclass(frozen=True)
class ButtonDown:
    button: Button
    x: float
    y: float
    strength: float  # 0 to 1, from the wheel and Shift


@dataclass(frozen=True)
class Dragged:
    x: float
    y: float


@dataclass(frozen=True)
class ButtonUp:
    button: Button


@dataclass(frozen=True)
class KeyDown:
    key: str
    strength: float


@dataclass(frozen=True)
class KeyUp:
    key: str


@dataclass(frozen=True)
class AllReleased:
    """Releases every key and button. It is sent when releases may be missed, as when the window loses focus."""


PointerEvent = ButtonDown | Dragged | ButtonUp | KeyDown | KeyUp | AllReleased
WindowEvent = PointerEvent | Command  # they share a pipe, so that a stroke and a switch keep their order
