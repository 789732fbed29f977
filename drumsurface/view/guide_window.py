"""The calibration guide's window: what to do now, and the pad with what has been rubbed so far."""

import numpy as np
import pyglet
from pyglet import gl

from drumsurface.snapshot import PICTURE_SIDE, Snapshot
from drumsurface.view import palette
from drumsurface.view.panel import FONTS
from drumsurface.view.picture import Picture

CAPTION = "drumsurface - calibration"
SIZE_PT = (900, 620)
MARGIN_PT, HEADER_PT, FOOTER_PT = 36, 130, 56
TITLE_PT, TEXT_PT = 24, 13
FRAME_S = 1 / 20
COVERED_SHARE = 0.55  # of the way from the bare pad's colour to the wave's


class GuideWindow:
    """In the snapshot, `motion` is the coverage, `preset` the step and `status` its instruction."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._window = pyglet.window.Window(*SIZE_PT, caption=CAPTION, vsync=False)
        self._window.push_handlers(self)
        self._fields, self._picture = snapshot.fields, Picture(snapshot)
        self._point = self._window.get_framebuffer_size()[0] / SIZE_PT[0]
        self._title = self._label(SIZE_PT[1] - 56, TITLE_PT, palette.IVORY)
        self._instruction = self._label(SIZE_PT[1] - 96, TEXT_PT, palette.IVORY)
        self._progress = self._label(FOOTER_PT / 2 - TEXT_PT / 2, TEXT_PT, palette.GREY)
        self._texture = pyglet.image.Texture.create(PICTURE_SIDE, PICTURE_SIDE, mag_filter=gl.GL_NEAREST)
        self._pad = pyglet.sprite.Sprite(self._texture)

    def run(self) -> None:
        pyglet.app.run(FRAME_S)

    def on_draw(self) -> None:
        covered, pressure = (
            np.nan_to_num(self._fields[name]).clip(0, 1)[::-1, :, None] for name in ("motion", "force")
        )
        colours = palette.SLATE + COVERED_SHARE * covered * np.subtract(palette.WAVE, palette.SLATE)
        colours += np.sqrt(pressure) * (palette.AMBER - colours)
        pixels = (255 * colours).astype(np.uint8).tobytes()
        self._texture.blit_into(pyglet.image.ImageData(PICTURE_SIDE, PICTURE_SIDE, "RGB", pixels), 0, 0, 0)

        room_x, room_y = SIZE_PT[0] - 2 * MARGIN_PT, SIZE_PT[1] - HEADER_PT - FOOTER_PT
        height = min(room_y, room_x / self._picture.aspect)
        width, point = height * self._picture.aspect, self._point
        self._pad.position = point * (SIZE_PT[0] - width) / 2, point * (FOOTER_PT + (room_y - height) / 2), 0
        self._pad.width, self._pad.height = point * width, point * height
        progress = f"{int(100 * covered.mean())}% covered. " if covered.any() else ""
        texts = self._picture.preset, self._picture.status, f"{progress}Escape cancels, and changes nothing."

        gl.glClearColor(*palette.BACKGROUND, 1.0)
        self._window.clear()
        self._pad.draw()
        for label, text in zip((self._title, self._instruction, self._progress), texts, strict=True):
            if label.text != text:
                label.text = text
            label.draw()

    def _label(self, y_pt: float, size_pt: float, colour: palette.Colour) -> pyglet.text.Label:
        red, green, blue = (round(255 * part) for part in colour)
        x, y = round(MARGIN_PT * self._point), round(y_pt * self._point)
        return pyglet.text.Label("", x, y, font_name=FONTS, font_size=size_pt * self._point, color=(red, green, blue))
