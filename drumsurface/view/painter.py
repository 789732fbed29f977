"""Draws the drum and the shapes with moderngl, in the context that pyglet made."""

import moderngl
import numpy as np

from drumsurface.shipped import shipped
from drumsurface.snapshot import PICTURE_SIDE
from drumsurface.view import palette
from drumsurface.view.layout import Layout
from drumsurface.view.picture import Picture
from drumsurface.view.shapes import Shape, touch_rings

GL_VERSION = 330
DRUM_MARGIN_RIMS = 1.5  # the rim and its shadow


class Painter:
    """pyglet's text changes blending and texture bindings behind moderngl's back, so each frame sets them afresh."""

    def __init__(self) -> None:
        self._context = context = moderngl.create_context(require=GL_VERSION)
        self._surface = context.texture((PICTURE_SIDE, PICTURE_SIDE), 4, dtype="f4")
        self._surface.repeat_x = self._surface.repeat_y = False
        self._head_program = self._compile("head")
        for name in ("BACKGROUND", "SKIN", "WAVE", "BRASS", "AMBER", "IVORY"):
            self._head_program[name.lower()] = getattr(palette, name)
        self._head = context.vertex_array(self._head_program, [])
        self._shape_program = self._compile("shape")
        self._shape_buffer = context.buffer(reserve=1, dynamic=True)
        self._shapes = context.vertex_array(
            self._shape_program, [(self._shape_buffer, "4f 4f 2f/i", "box", "colour", "corner_and_line")]
        )

    def paint(self, layout: Layout, picture: Picture, shapes: list[Shape]) -> None:
        screen = self._context.screen
        screen.viewport = screen.scissor = (0, 0, *layout.size)  # moderngl remembers the size at which it began
        screen.use()
        screen.clear(*palette.BACKGROUND, 1.0)
        self._context.enable_only(moderngl.NOTHING)
        self._paint_drum(layout, picture)
        self._context.enable_only(moderngl.BLEND)
        self._context.blend_func = moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA
        drum = layout.head.grown(layout.rim_width)
        screen.scissor = (int(drum.left), int(layout.size[1] - drum.bottom), int(drum.width), int(drum.height))
        self._paint_shapes(layout, touch_rings(layout, picture))
        screen.scissor = (0, 0, *layout.size)
        self._paint_shapes(layout, shapes)

    def _paint_drum(self, layout: Layout, picture: Picture) -> None:
        self._surface.write(picture.surface().tobytes())
        self._surface.use(0)
        program = self._head_program
        program["window_size"] = layout.size
        program["head_box"] = layout.head
        program["rim_width"] = layout.rim_width
        program["margin"] = layout.rim_width * DRUM_MARGIN_RIMS
        program["is_round"] = picture.is_round
        self._head.render(moderngl.TRIANGLE_STRIP, vertices=4)

    def _paint_shapes(self, layout: Layout, shapes: list[Shape]) -> None:
        if not shapes:
            return
        numbers = np.array([shape.numbers() for shape in shapes], np.float32)
        self._shape_buffer.orphan(numbers.nbytes)
        self._shape_buffer.write(numbers.tobytes())
        self._shape_program["window_size"] = layout.size
        self._shapes.render(moderngl.TRIANGLE_STRIP, vertices=4, instances=len(shapes))

    def _compile(self, name: str) -> moderngl.Program:
        vertex, fragment = ((shipped("shaders") / f"{name}.{stage}").read_text("utf-8") for stage in ("vert", "frag"))
        return self._context.program(vertex_shader=vertex, fragment_shader=fragment)
