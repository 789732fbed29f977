"""Defines what a calibration guide needs of whatever shows it."""

from typing import Protocol

from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.guide import Guide


class GuideDisplay(Protocol):
    def step(self, title: str, instruction: str) -> None:
        """Tells the player what to do now."""

    def say(self, line: str) -> None:
        """Reports something that was heard or found."""

    def opened(self, pad: Sensor) -> None:
        """The guide for a pad has opened it."""

    def show_pad(self, guide: Guide) -> None:
        """Called often, to show what has been rubbed so far."""

    def check(self) -> None:
        """Called often. Raises `UserError` if the player has cancelled."""
