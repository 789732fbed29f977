"""An electronic hand drum. The names here, the command line and the file formats are public; the modules are not.

Each name is imported when it is first used, so that the command and its helper processes start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drumsurface.api import Player, add_sensor, add_voice, load_preset
    from drumsurface.cli import main
    from drumsurface.core.errors import UserError
    from drumsurface.core.frames import Contact, ContactFrame, ImageFrame, ProgramChange
    from drumsurface.presets.schema import Preset
    from drumsurface.sensors.custom import Pad
    from drumsurface.surface.gesture import Strike
    from drumsurface.voices.custom import Model

__all__ = [
    "Contact",
    "ContactFrame",
    "ImageFrame",
    "Model",
    "Pad",
    "Player",
    "Preset",
    "ProgramChange",
    "Strike",
    "UserError",
    "add_sensor",
    "add_voice",
    "load_preset",
    "main",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("drumsurface.cli" if name == "main" else "drumsurface.api"), name)
