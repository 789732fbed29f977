"""Checks a take's length, size, forces and times, for the readers of every format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import MAX_FORCE, MAX_IMAGE_SIDE, Doubles

MAX_TAKE_HOURS = 6
WALL_CLOCK_S = 600.0  # a take that starts later than this was stamped with a clock

# Nobody drums this slowly: many steps that are nearly all about a second or more, or a few that are all several.
_MANY_STEPS, _SLOW_STEP_S = 30, 0.9
_FEW_STEPS, _VERY_SLOW_STEP_S = 3, 4.0
_NEARLY_ALL = 0.9

Locate = Callable[[int], str]  # names the file and the line or key of an index into a block of values


def check_length(where: Path | str, duration_s: float) -> None:
    if duration_s > MAX_TAKE_HOURS * 3600:
        raise UserError(
            f"{where}: the take lasts {duration_s / 3600:.4g} hours or more, over the limit of {MAX_TAKE_HOURS}. "
            "Check its times, or split it."
        )


def check_image_size(where: Path | str, rows: int, columns: int) -> None:
    if not (0 < rows <= MAX_IMAGE_SIDE and 0 < columns <= MAX_IMAGE_SIDE):
        raise UserError(
            f"{where}: images of {rows} by {columns} cells are outside the limit of 1 to {MAX_IMAGE_SIDE} a side. "
            "Check the layout, or scale them down."
        )


def check_force(force: Doubles, locate: Locate, counts_remedy: str) -> None:
    """Raises `UserError` if a flat block of forces is not finite, or looks like raw counts."""
    if force.min() >= -MAX_FORCE and force.max() <= MAX_FORCE:
        return
    _check_finite(force, locate, "force")
    worst = int(np.abs(force).argmax())
    raise UserError(
        f"{locate(worst)}: a force of {force[worst]:g} looks like raw counts; 1 is a hard press. {counts_remedy}"
    )


def _check_finite(values: Doubles, locate: Locate, name: str) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        raise UserError(f"{locate(int(finite.argmin()))}: {name} is NaN or infinite. Correct or remove that frame.")


class TimeOrderCheck:
    """Checks a take's times block by block, and finds where it starts and how long it lasts."""

    def __init__(self, path: Path, milliseconds_remedy: str | None) -> None:
        """`milliseconds_remedy` is the advice for times that look like milliseconds.

        It is None if the file states its unit.
        """
        self._path = path
        self._milliseconds_remedy = milliseconds_remedy
        self.origin_s = 0.0
        self._last_s = 0.0
        self._times = 0
        self._steps = 0
        self._slow_steps = 0
        self._very_slow_steps = 0

    @property
    def duration_s(self) -> float:
        return self._last_s - self.origin_s

    def add(self, times: Doubles, locate: Locate) -> None:
        _check_finite(times, locate, "time")
        if not self._times:
            self._start(float(times[0]), locate(0))
        with np.errstate(over="ignore"):
            steps = np.diff(times, prepend=self._last_s)
        if steps.min() < 0:
            index = int((steps < 0).argmax())
            before = times[index - 1] if index else self._last_s
            raise UserError(
                f"{locate(index)}: time runs backwards, from {before:.15g} s to {times[index]:.15g} s. "
                "Sort the take by time alone, not by contact id or anything else."
            )
        self._last_s = float(times[-1])
        self._times += len(times)
        self._steps += int(np.count_nonzero(steps))
        self._slow_steps += int(np.count_nonzero(steps >= _SLOW_STEP_S))
        self._very_slow_steps += int(np.count_nonzero(steps >= _VERY_SLOW_STEP_S))
        if self.duration_s > MAX_TAKE_HOURS * 3600:
            self._check_unit()
            check_length(self._path, self.duration_s)

    def finish(self, *, images: bool) -> None:
        if not self._times:
            raise UserError(f"{self._path}: the take has no frames. Record or export it again.")
        if images and self._times > _MANY_STEPS and self._steps < (1 - _NEARLY_ALL) * self._times:
            raise UserError(
                f"{self._path}: nearly every frame has the same time as the one before. "
                "Save the times with all their digits, as 64-bit floats."
            )
        self._check_unit()

    def _start(self, first_s: float, where: str) -> None:
        if first_s < 0:
            raise UserError(f"{where}: the time {first_s:g} s is negative. Shift the take to start at 0.")
        self._last_s = first_s
        self.origin_s = first_s if first_s > WALL_CLOCK_S else 0.0

    def _check_unit(self) -> None:
        slow = self._steps >= _MANY_STEPS and self._slow_steps >= _NEARLY_ALL * self._steps
        very_slow = self._steps >= _FEW_STEPS and self._very_slow_steps == self._steps
        if self._milliseconds_remedy and (slow or very_slow):
            raise UserError(
                f"{self._path}: the times look like milliseconds: as seconds, {self._times} of them would span "
                f"{self.duration_s:.0f} s. {self._milliseconds_remedy}"
            )
