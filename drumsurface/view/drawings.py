"""How each kind of voice is drawn on the stage. A new kind adds a class here, and a line to `DRAWINGS`."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, Protocol

import moderngl
import numpy as np

from drumsurface.frames import Floats
from drumsurface.snapshot import Part
from drumsurface.view.camera import RELIEF, SHELL_DEPTH, Camera
from drumsurface.view.kit.programs import compile_program

# A software renderer shades the vertices on the thread that reads the input, so there are few. Light is per pixel.
GRID_STEPS = (44, 24, 14)
FINE_SIDES = (0.6, 0.3)  # of the pad, for each grid but the last
ARC_STEPS = 24
THREADS = 32  # drawn across a head's shorter side
HOOP = (0.004, 0.036)  # its outer and inner inset, in shorter sides. It covers only what is too near the rim to play.
SHELL_TAPER = 0.05


class Style(IntEnum):
    """As in `shaders/field.frag`."""

    PATTERN = 0
    HEAT = 1
    CELLS = 2
    COVERAGE = 3


class Shot(NamedTuple):
    """One part, as one camera sees it."""

    size: tuple[int, int]  # of the window
    camera: Camera
    part: Part

    def set_on(self, program: moderngl.Program) -> None:
        program["window_size"] = self.size
        program["framing"] = (*self.camera.origin, self.camera.scale)
        program["lens"] = self.camera.lens
        program["zone"] = self.camera.place(self.part.zone)
        program["is_round"] = self.part.circular


class Layer:
    """A field on the graphics card, which follows the size of what is written to it."""

    def __init__(self, context: moderngl.Context, *, smooth: bool = True) -> None:
        self._context, self._smooth = context, smooth
        self._texture = context.texture((1, 1), 1, bytes(4), dtype="f4")

    def write(self, values: Floats) -> None:
        rows, columns, components = np.atleast_3d(values).shape
        if (self._texture.size, self._texture.components) != ((columns, rows), components):
            self._texture.release()
            self._texture = self._context.texture((columns, rows), components, dtype="f4")
            self._texture.repeat_x = self._texture.repeat_y = False
            self._texture.filter = (moderngl.LINEAR,) * 2 if self._smooth else (moderngl.NEAREST,) * 2
        self._texture.write(values.tobytes())

    def use(self) -> None:
        self._texture.use(0)


class Drawing(Protocol):
    def draw(self, shot: Shot, surface: Layer, flat: Layer) -> None:
        """Draws within the part's zone. The layers hold `Fields.surface` and `Fields.flat`."""


class FlatDrawing:
    """A field in colours. On the stage it serves any kind of voice that has no drawing of its own."""

    def __init__(self, context: moderngl.Context) -> None:
        self._program = compile_program(context, "field", "camera.glsl")
        self._quad = context.vertex_array(self._program, [])

    def draw(self, shot: Shot, surface: Layer, flat: Layer) -> None:
        self.paint(shot, flat, Style.PATTERN)

    def paint(self, shot: Shot, layer: Layer, style: Style) -> None:
        shot.set_on(self._program)
        self._program["style"] = int(style)
        layer.use()
        self._quad.render(moderngl.TRIANGLE_STRIP, vertices=4)


class MembraneDrawing:
    """A skin in a hoop, on a shell."""

    def __init__(self, context: moderngl.Context) -> None:
        self._skin = compile_program(context, "head", "camera.glsl")
        self._grids = [_grid(context, self._skin, steps) for steps in GRID_STEPS]
        self._body = compile_program(context, "body", "camera.glsl")
        self._body["arc_steps"] = ARC_STEPS
        self._band = context.vertex_array(self._body, [])

    def draw(self, shot: Shot, surface: Layer, flat: Layer) -> None:
        side = shot.camera.side(shot.part.zone)
        outer, inner = (side * inset for inset in HOOP)
        shot.set_on(self._body)
        self._draw_band((2 * outer, 0, side * SHELL_TAPER, -side * SHELL_DEPTH), is_hoop=False)
        shot.set_on(self._skin)
        self._skin["relief"], self._skin["inset"] = side * RELIEF, (outer + inner) / 2
        self._skin["weave"] = [round(THREADS * half / side) for half in shot.camera.place(shot.part.zone)[2:]]
        surface.use()
        self._grids[sum(side < least for least in FINE_SIDES)].render(moderngl.TRIANGLES)
        self._draw_band((outer, -outer, inner, outer), is_hoop=True)

    def _draw_band(self, band: tuple[float, float, float, float], *, is_hoop: bool) -> None:
        self._body["band"], self._body["is_hoop"] = band, is_hoop
        self._band.render(moderngl.TRIANGLE_STRIP, vertices=2 * (4 * (ARC_STEPS + 1) + 1))


DRAWINGS: dict[str, Callable[[moderngl.Context], Drawing]] = {"membrane": MembraneDrawing}


def _grid(context: moderngl.Context, program: moderngl.Program, steps: int) -> moderngl.VertexArray:
    line = np.linspace(-1, 1, steps + 1, dtype=np.float32)
    corners = np.stack(np.meshgrid(line, line), axis=-1)
    firsts = np.arange((steps + 1) ** 2).reshape(steps + 1, -1)[:-1, :-1, None]
    triangles = firsts + np.array([0, 1, steps + 1, 1, steps + 2, steps + 1])
    vertices, indices = context.buffer(corners.tobytes()), context.buffer(triangles.astype(np.uint32).tobytes())
    return context.vertex_array(program, [(vertices, "2f", "corner")], indices)
