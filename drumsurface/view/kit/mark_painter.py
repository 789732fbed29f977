"""Draws a list of marks in one call. Each text is typeset once, and kept in a texture."""

from collections.abc import Generator, Iterator, Sequence

import moderngl
import numpy as np

from drumsurface.view.kit import typesetting
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text
from drumsurface.view.kit.programs import compile_program

ATLAS_SIDE = 4096  # pixels
NO_TEXT = (-1.0, -1.0)

_ALIGNMENT = {"left": 0.0, "centre": 0.5, "right": 1.0}


class MarkPainter:
    def __init__(self, context: moderngl.Context) -> None:
        self._program = compile_program(context, "mark")
        self._buffer = context.buffer(reserve=1, dynamic=True)
        attributes = ("box", "colour", "form", "fade", "lettering")
        self._array = context.vertex_array(self._program, [(self._buffer, "4f 4f 4f 1f 2f/i", *attributes)])
        self._side = min(ATLAS_SIDE, context.info["GL_MAX_TEXTURE_SIZE"])
        self._atlas = context.texture((self._side, self._side), 1)
        self._atlas.filter = moderngl.NEAREST, moderngl.NEAREST
        self._places: dict[tuple[object, ...], Box] = {}
        self._shelf = Box(0, 0, 0, 0)  # the filled part of the atlas's last row

    def prepare(self, marks: Sequence[Mark]) -> Iterator[None]:
        """Sets the texts that are new, and yields after each. Call it before drawing anything: a texture that is
        written in the middle of a frame makes a software renderer finish that frame first."""
        texts = [mark for mark in marks if isinstance(mark, Text)]
        if not (yield from self._set(texts)):
            self._places, self._shelf = {}, Box(0, 0, 0, 0)
            yield from self._set(texts)

    def paint(self, marks: Sequence[Mark], size: tuple[int, int]) -> None:
        numbers: list[float] = []
        for mark in marks:
            if isinstance(mark, Shape):
                box, colour, corner, opacity, line, angle, squash, fade = mark
                numbers += (*box, *colour, opacity, corner, line, angle, squash, fade, *NO_TEXT)
            elif place := self._places.get(self._key(mark)):
                left = round(mark.box.left + (mark.box.width - place.width) * _ALIGNMENT[mark.align])
                top = round(mark.box.top + (mark.box.height - place.height) / 2)
                numbers += (left, top, *place[2:], *mark.colour, 1, 0, 0, 0, 1, 0, *place[:2])
        if numbers:
            data = np.array(numbers, np.float32)
            self._buffer.orphan(data.nbytes)
            self._buffer.write(data.tobytes())
            self._atlas.use(0)
            self._program["window_size"] = size
            self._array.render(moderngl.TRIANGLE_STRIP, vertices=4, instances=data.size // 15)

    def _key(self, mark: Text) -> tuple[str, int, int, tuple[int, int], bool, bool]:
        room = min(int(mark.box.width), self._side), min(int(mark.box.height), self._side)
        size, least = typesetting.pixels(mark.size), typesetting.pixels(min(mark.size, mark.least_size))
        return mark.text, size, least, room, mark.bold, mark.wrap

    def _set(self, texts: list[Text]) -> Generator[None, None, bool]:
        """Typesets the texts into the atlas, and returns whether there was room for them all."""
        for mark in texts:
            if (key := self._key(mark)) in self._places:
                continue
            image, shelf = typesetting.draw(*key), self._shelf
            if shelf.width + image.width > self._side:
                shelf = Box(0, shelf.bottom, 0, 0)
            if shelf.top + image.height > self._side:
                return False
            self._places[key] = Box(shelf.width, shelf.top, *image.size)
            self._atlas.write(image.tobytes(), (int(shelf.width), int(shelf.top), *image.size))
            self._shelf = Box(0, shelf.top, shelf.width + image.width, max(shelf.height, image.height))
            yield
        return True
