"""Shows a calibration guide in the terminal, and for a pad in a window too."""

import sys

import numpy as np

from drumsurface.cli.common import say
from drumsurface.cli.page_announcement import announce_pages
from drumsurface.core.errors import UserError
from drumsurface.core.frames import Floats, Mask
from drumsurface.live.status.snapshot import PICTURE_SIDE, ShownVoice, Snapshot
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.guide import Guide, GuideStep
from drumsurface.view.process.parent import WindowProcess, screen_problem

MAP_ROWS, MAP_COLUMNS = 12, 32  # at most, in the terminal
LOGGED_MAPS = 4  # where the terminal cannot be redrawn


class TerminalDisplay:
    """Close it if it was allowed a window."""

    def __init__(self, *, with_window: bool = False) -> None:
        self._snapshot = Snapshot() if with_window and not screen_problem() else None
        self._window: WindowProcess | None = None
        self._is_rubbing = False
        self._map: list[str] = []
        self._logged = -1

    def step(self, title: str, instruction: str) -> None:
        self._is_rubbing, self._map = (title, instruction) == GuideStep.RUB.value, []
        say(f"\n{title}. {instruction}")

    def say(self, line: str) -> None:
        say(line)

    def opened(self, pad: Sensor) -> None:
        if self._snapshot:
            self._window = WindowProcess(self._snapshot, purpose="guide")
            try:
                self._window.wait_until_open()
            except UserError as error:
                say(f"{error}\nThe guide goes on here.")
        announce_pages([pad])

    def show_pad(self, guide: Guide) -> None:
        if self._is_rubbing:
            self._draw(guide.covered)
        if snapshot := self._snapshot:
            snapshot.note("step").write(guide.step.value)
            snapshot.note("voices").write([ShownVoice(aspect=guide.aspect, circular=False)])
            snapshot.pictures("motion", 1)[0] = _enlarged(guide.covered)
            snapshot.pictures("force", 1)[0] = _enlarged(guide.pressure)

    def check(self) -> None:
        if self._window and self._window.quit_requested:
            raise UserError("The window was closed before the end, so nothing has changed. Calibrate again.")

    def close(self) -> None:
        if self._window:
            self._window.close()

    def _draw(self, covered: Mask) -> None:
        bands = np.array_split(covered, min(MAP_ROWS, len(covered)))
        blocks = (np.array_split(band, min(MAP_COLUMNS, band.shape[1]), axis=1) for band in bands)
        lines = ["  " + "".join("##" if block.all() else ". " for block in row) for row in blocks]
        lines.append(f"  {int(100 * covered.mean()):3}% covered")
        if sys.stderr.isatty() and lines != self._map:
            say("\x1b[A" * len(self._map) + "\n".join(lines))
        elif not sys.stderr.isatty() and int(LOGGED_MAPS * covered.mean()) > self._logged:
            self._logged = int(LOGGED_MAPS * covered.mean())
            say("\n".join(lines))
        self._map = lines


def _enlarged(cells: Mask | Floats) -> Floats:
    rows, columns = (np.arange(PICTURE_SIDE) * count // PICTURE_SIDE for count in cells.shape)
    return np.asarray(cells[rows[:, None], columns], np.float32)
