"""Remembers the steps of latency that each device has needed, and lets them come down again.

A step is forgotten after some hours, and a run with no dropout takes one off for the next. Each time that a device
needs a step again after that, both take four times as long, so a computer that always needs it is seldom tried without.
"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from drumsurface.core.files import make_folder_for, user_folder, write_text

FORMAT = 1
HOLD_S = 12 * 3600.0
CLEAN_RUN_S = 60.0
RELAPSE_FACTOR = 4
MAX_RELAPSES = 3
FORGET_S = 90 * 24 * 3600.0

Step = Annotated[int, Meta(ge=0, le=16)]


class Remembered(msgspec.Struct, frozen=True):
    margin_step: Step = 0
    buffer_step: Step = 0
    saved_s: float = 0.0  # since 1970
    relapses: Annotated[int, Meta(ge=0, le=MAX_RELAPSES)] = 0
    was_lowered: bool = False

    def raised(self, margin_step: int, buffer_step: int) -> "Remembered":
        return Remembered(margin_step, buffer_step, time.time(), min(self.relapses + self.was_lowered, MAX_RELAPSES))

    def after_clean_run(self, seconds: float) -> "Remembered":
        """The margin comes down before the buffer, since only one of them should be on trial at a time."""
        if seconds < CLEAN_RUN_S * RELAPSE_FACTOR**self.relapses or not (self.margin_step or self.buffer_step):
            return self
        steps = (self.margin_step - 1, self.buffer_step) if self.margin_step else (0, self.buffer_step - 1)
        return Remembered(*steps, self.saved_s, self.relapses, was_lowered=True)


class _Version(msgspec.Struct):
    format: int


class _File(_Version):
    devices: dict[str, Remembered]


def memory_path() -> Path:
    return user_folder("devices") / "latency.json"


def recall(key: str) -> Remembered:
    """A missing or broken file remembers nothing."""
    if (found := _read().get(key)) is None:
        return Remembered()
    if time.time() - found.saved_s > HOLD_S * RELAPSE_FACTOR**found.relapses:
        return Remembered(0, 0, found.saved_s, found.relapses, was_lowered=True)
    return found


def remember(key: str, steps: Remembered) -> None:
    """Raises `UserError` if the file cannot be written. The file of a later release is left alone."""
    path = memory_path()
    with suppress(OSError, ValueError, RecursionError):
        if msgspec.json.decode(path.read_bytes(), type=_Version).format > FORMAT:
            return
    make_folder_for(path)
    write_text(path, msgspec.json.format(msgspec.json.encode(_File(FORMAT, _read() | {key: steps}))).decode() + "\n")


def _read() -> dict[str, Remembered]:
    with suppress(OSError, ValueError, RecursionError):
        file = msgspec.json.decode(memory_path().read_bytes(), type=_File)
        if file.format == FORMAT:
            # A time in the future is from a clock that was wrong, and would never expire.
            return {key: one for key, one in file.devices.items() if -HOLD_S < time.time() - one.saved_s < FORGET_S}
    return {}
