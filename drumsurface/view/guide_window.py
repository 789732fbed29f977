"""Draws the calibration guide's window: what to do now, and what has been rubbed so far."""

import time

import numpy as np

from drumsurface.live.status.snapshot import ShownVoice, Snapshot
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Text
from drumsurface.view.kit.paced_window import PacedWindow, Steps
from drumsurface.view.kit.widgets import BODY_PT, LEAST_PT
from drumsurface.view.pad.camera import aim
from drumsurface.view.pad.drawings import FlatDrawing, Layer, Style, VoiceView
from drumsurface.view.pad.fields import unit
from drumsurface.view.play.layout import point_for

CAPTION = "drumsurface - calibration"
SIZE_PT = (900, 620)
MARGIN_PT = 30
TITLE_PT, INSTRUCTION_PT = 28, 15
FRAME_S = 1 / 20


class GuideWindow(PacedWindow):
    """In the snapshot, the motion is the coverage, and the note `step` is a title and an instruction."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(CAPTION, SIZE_PT)
        self._pictures = [snapshot.pictures(name, 1)[0] for name in ("motion", "force")]
        self._step_note, self._voices_note = snapshot.note("step"), snapshot.note("voices")
        self._step, self._part = ("", ""), ShownVoice(circular=False)
        self._drawing, self._layer = FlatDrawing(self.context), Layer(self.context, smooth=False)
        self._due_s = 0.0

    def frame(self) -> Steps:
        if time.monotonic() < self._due_s:
            return False
        self._due_s = time.monotonic() + FRAME_S
        title, instruction = self._step_note.news() or self._step
        self._step, (self._part,) = (title, instruction), self._voices_note.news() or (self._part,)
        covered, pressure = map(unit, self._pictures)
        progress = f"{int(100 * covered.mean())}% covered. " if covered.any() else ""

        size, point = self.size, point_for(self.size)
        title_box, page = Box(0, 0, *size).grown(-MARGIN_PT * point, -20 * point).cut_top(40 * point)
        instruction_box, page = page.cut_top(42 * point, 10 * point)
        foot, page = page.cut_bottom(20 * point, 14 * point)
        marks = [
            Text(title_box, title, TITLE_PT * point, palette.IVORY),
            Text(
                instruction_box,
                instruction,
                INSTRUCTION_PT * point,
                palette.IVORY,
                least_size=LEAST_PT * point,
                wrap=True,
            ),
            Text(foot, f"{progress}Escape cancels, and changes nothing.", BODY_PT * point, palette.GREY),
        ]
        yield from self.marks.prepare(marks)
        self._layer.write(np.stack([covered, pressure], axis=-1))
        self.clear(size)
        self._drawing.paint(
            VoiceView(size, aim(page, [self._part], tilted=False), self._part), self._layer, Style.COVERAGE
        )
        self.marks.paint(marks, size)
        return True
