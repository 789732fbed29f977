"""Draws each kind of voice in the main picture. A new kind adds a class here, and a line to `DRAWINGS`."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, Protocol

import moderngl
import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.live.status.snapshot import MAX_LINKS, ShownVoice
from drumsurface.view.kit.programs import compile_program
from drumsurface.view.pad.camera import RELIEF, SHELL_DEPTH, Camera

# A software renderer shades the vertices on the thread that reads the input, so there are few. Light is per pixel.
GRID_STEPS = (44, 24, 14)
FINE_SIDES = (0.6, 0.3)  # of the pad, for each grid but the last
ARC_STEPS = 24
THREADS = 32  # drawn across a head's shorter side
HOOP = (0.004, 0.036)  # its outer and inner inset, in shorter sides. It covers only what is too near the rim to play.
SHELL_TAPER = 0.05
FIGURE_HEIGHT = 0.3  # of its zone's shorter side
FIGURE_RELIEF = 0.7  # of a head's
LINE_RADIUS, BEAD_RADIUS = 0.0015, 0.0045  # of the pad's longer side
MOST_BEADED_LINKS = 800


class Style(IntEnum):
    """How a field is coloured. The numbers are those in `shaders/field.frag`."""

    PATTERN = 0
    HEAT = 1
    CELLS = 2
    COVERAGE = 3


class VoiceView(NamedTuple):
    """One voice, as one camera sees it."""

    size: tuple[int, int]  # of the window
    camera: Camera
    voice: ShownVoice

    def set_on(self, program: moderngl.Program) -> None:
        program["window_size"] = self.size
        program["framing"] = (*self.camera.origin, self.camera.scale)
        program["lens"] = self.camera.lens
        program["zone"] = self.camera.place(self.voice.zone)
        if "is_round" in program:
            program["is_round"] = self.voice.circular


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


class Material:
    """What one voice is drawn from: the results of the methods of `Fields` that have these names."""

    def __init__(self, context: moderngl.Context) -> None:
        self.surface, self.flat = Layer(context), Layer(context)
        self.links = np.zeros((0, 2, 5), np.float32)


class Drawing(Protocol):
    def draw(self, view: VoiceView, material: Material) -> None:
        """Draws within the voice's zone."""


class FlatDrawing:
    """Draws a field in flat colours. In the main picture it serves any kind of voice that has no drawing of its own."""

    def __init__(self, context: moderngl.Context) -> None:
        self._program = compile_program(context, "field", "camera.glsl")
        self._quad = context.vertex_array(self._program, [])

    def paint(self, view: VoiceView, layer: Layer, style: Style) -> None:
        view.set_on(self._program)
        self._program["style"] = int(style)
        layer.use()
        self._quad.render(moderngl.TRIANGLE_STRIP, vertices=4)


class ShellGeometry:
    """A shell, and the hoop round its top."""

    def __init__(self, context: moderngl.Context) -> None:
        self._program = compile_program(context, "body", "camera.glsl")
        self._program["arc_steps"] = ARC_STEPS
        self._band = context.vertex_array(self._program, [])

    def draw(self, view: VoiceView, *, is_hoop: bool) -> None:
        side = view.camera.side(view.voice.zone)
        outer, inner = (side * inset for inset in HOOP)
        view.set_on(self._program)
        shell = 2 * outer, 0, side * SHELL_TAPER, -side * SHELL_DEPTH
        self._program["band"], self._program["is_hoop"] = (outer, -outer, inner, outer) if is_hoop else shell, is_hoop
        self._program["is_laced"] = view.voice.kind == "membrane"
        self._band.render(moderngl.TRIANGLE_STRIP, vertices=2 * (4 * (ARC_STEPS + 1) + 1))


class MembraneDrawing:
    """A skin in a hoop, on a shell."""

    def __init__(self, context: moderngl.Context) -> None:
        self._skin = compile_program(context, "head", "camera.glsl")
        self._grids = [_grid(context, self._skin, steps) for steps in GRID_STEPS]
        self._body = ShellGeometry(context)

    def draw(self, view: VoiceView, material: Material) -> None:
        side = view.camera.side(view.voice.zone)
        self._body.draw(view, is_hoop=False)
        view.set_on(self._skin)
        self._skin["relief"], self._skin["inset"] = side * RELIEF, side * sum(HOOP) / 2
        self._skin["weave"] = [round(THREADS * half / side) for half in view.camera.place(view.voice.zone)[2:]]
        material.surface.use()
        self._grids[sum(side < least for least in FINE_SIDES)].render(moderngl.TRIANGLES)
        self._body.draw(view, is_hoop=True)


class FigureDrawing:
    """Lines and beads over a soundboard, which glows where it is pressed."""

    def __init__(self, context: moderngl.Context) -> None:
        self._body, self._board = ShellGeometry(context), FlatDrawing(context)
        self._program = compile_program(context, "figure", "camera.glsl")
        self._buffer = context.buffer(reserve=MAX_LINKS * 10 * 4, dynamic=True)
        layout = self._buffer, "4f 1f 4f 4x/i", "one", "role", "other"
        self._lines = context.vertex_array(self._program, [layout])

    def draw(self, view: VoiceView, material: Material) -> None:
        self._body.draw(view, is_hoop=False)
        self._board.paint(view, material.flat, Style.HEAT)
        links, side = material.links, view.camera.side(view.voice.zone)
        ends = links.reshape(-1, 1, 5)
        has_beads = view.voice.kind == "network" and len(links) <= MOST_BEADED_LINKS
        view.set_on(self._program)
        self._program["relief"], self._program["height"] = side * RELIEF * FIGURE_RELIEF, side * FIGURE_HEIGHT
        fineness = min(max(len(links) / MOST_BEADED_LINKS, 1) ** -0.3, 1)
        self._draw(links, LINE_RADIUS * fineness, are_beads=False)
        self._draw(ends[(ends[:, 0, 4] > 0) | has_beads][:MAX_LINKS].repeat(2, axis=1), BEAD_RADIUS, are_beads=True)

    def _draw(self, links: Floats, radius: float, *, are_beads: bool) -> None:
        if len(links):
            self._buffer.orphan()
            self._buffer.write(links.tobytes())
            self._program["radius"], self._program["are_beads"] = radius, are_beads
            self._lines.render(moderngl.TRIANGLE_STRIP, vertices=4, instances=len(links))


DRAWINGS: dict[str, Callable[[moderngl.Context], Drawing]] = {
    "membrane": MembraneDrawing,
    **dict.fromkeys(("string", "reed", "network"), FigureDrawing),
}


def _grid(context: moderngl.Context, program: moderngl.Program, steps: int) -> moderngl.VertexArray:
    line = np.linspace(-1, 1, steps + 1, dtype=np.float32)
    corners = np.stack(np.meshgrid(line, line), axis=-1)
    firsts = np.arange((steps + 1) ** 2).reshape(steps + 1, -1)[:-1, :-1, None]
    triangles = firsts + np.array([0, 1, steps + 1, 1, steps + 2, steps + 1])
    vertices, indices = context.buffer(corners.tobytes()), context.buffer(triangles.astype(np.uint32).tobytes())
    return context.vertex_array(program, [(vertices, "2f", "corner")], indices)
