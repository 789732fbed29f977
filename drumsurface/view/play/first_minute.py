"""Draws what a new player sees first: how far the start has come, and a few hints that go away."""

import math
from typing import NamedTuple

from drumsurface.core.page_status import Progress
from drumsurface.core.status import Status
from drumsurface.surface.strokes import STROKES
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text
from drumsurface.view.kit.typesetting import width_of
from drumsurface.view.kit.widgets import BODY_PT, LEAST_PT, SMALL_PT
from drumsurface.view.play.layout import LONE_HEAD, Layout
from drumsurface.view.play.scene import Scene

CARD_PT = (420, 84)
BAR_PT = 4
HINTS_S = 90.0  # they go after this long, or after so many strokes
HINTS_STROKES = 24
HIT_REACH = 0.12  # of the pad
NEXT_STEPS = "The arrow keys change the sound. Sounds has them all, and Set-up connects a pad, a phone or a microphone."


class _Hint(NamedTuple):
    text: str
    x: float
    y: float


_HINTS = (
    _Hint("Click here, or press F or J", STROKES["bass"].x, STROKES["bass"].y),
    _Hint("The rim: A or ;", STROKES["edge"].x, STROKES["edge"].y),
    _Hint("Hold to mute, and drag to bend", 0.4, 0.22),
)


class Hints:
    """Each hint on the head goes when its place is played."""

    def __init__(self, *, are_over: bool) -> None:
        self.are_over = are_over
        self._left, self._shown_s = [*_HINTS], 0.0
        self._struck: set[int] = set()
        self._first_sound: str | None = None

    def follow(self, scene: Scene, elapsed_s: float) -> None:
        if self.are_over or not scene.status.rate or scene.status.is_demo:
            return
        self._shown_s += elapsed_s
        for touch, _ in scene.touches.ripples:
            self._struck.add(touch.id)
            near = (math.hypot(abs(touch.x - 0.5) - abs(one.x - 0.5), touch.y - one.y) for one in self._left)
            self._left = [one for one, distance in zip(self._left, near, strict=True) if distance > HIT_REACH]
        self.are_over = self._shown_s > HINTS_S or len(self._struck) >= HINTS_STROKES

    def line(self, status: Status) -> str:
        """What the message line says while there is no news. A sound's description tells how to play it."""
        if self.are_over or not status.rate:
            return ""
        self._first_sound = status.description if self._first_sound is None else self._first_sound
        return NEXT_STEPS if status.description == self._first_sound else status.description

    def marks(self, layout: Layout, scene: Scene) -> list[Mark]:
        stage, point, marks = layout.panes.get("stage"), layout.point, list[Mark]()
        if self.are_over or not stage or scene.voices != LONE_HEAD or scene.status.is_demo or not layout.sliders:
            return marks
        for text, x, y in self._left if not layout.cells else ():
            spot = Box(*stage.camera.from_pad(x, y), 0, 0)
            label = spot.grown(width_of(text, SMALL_PT * point) / 2 + 9 * point, 11 * point)
            marks.append(Shape(label.snapped(), palette.BACKGROUND, label.height / 2, 0.9))
            marks.append(Text(label, text, SMALL_PT * point, palette.IVORY, "centre"))
        return marks


def starting_card(layout: Layout, progress: Progress) -> list[Mark]:
    point, (width, height) = layout.point, layout.size
    card = Box(width / 2, height / 2, 0, 0).grown(CARD_PT[0] * point / 2, CARD_PT[1] * point / 2)
    bar, words = card.grown(-20 * point, -14 * point).cut_bottom(BAR_PT * point, 8 * point)
    text = Text(words, progress.text, BODY_PT * point, palette.IVORY, least_size=LEAST_PT * point, wrap=True)
    return [widgets.card(card, point), text, *widgets.bar(bar, progress.share, palette.WAVE)]


def progress_line(box: Box, progress: Progress, point: float) -> list[Mark]:
    bar, words = box.cut_right(0.3 * box.width, 8 * point)
    text = Text(words, progress.text, SMALL_PT * point, palette.WAVE, "right", least_size=LEAST_PT * point)
    return [text, *widgets.bar(bar.middle(BAR_PT * point), progress.share, palette.WAVE)]
