"""Draws the pictures of the pad: the stage, and the small ones beside it."""

from collections.abc import Iterator

import moderngl

from drumsurface.live.status.snapshot import MAX_PARTS, ShownVoice
from drumsurface.view.pad.drawings import DRAWINGS, FlatDrawing, Layer, Material, Shot, Style
from drumsurface.view.play.layout import Layout
from drumsurface.view.play.scene import Scene

_STYLES = {"stage": Style.PATTERN, "pattern": Style.PATTERN, "force": Style.HEAT}


class PanePainter:
    def __init__(self, context: moderngl.Context) -> None:
        self._flat = FlatDrawing(context)
        self._drawings = {make: make(context) for make in dict.fromkeys(DRAWINGS.values())}
        self._materials = [Material(context) for _ in range(MAX_PARTS)]
        self._raw = Layer(context, smooth=False)
        self._parts: tuple[ShownVoice, ...] = ()

    def prepare(self, scene: Scene, layout: Layout) -> Iterator[None]:
        """Uploads every field. The scene may move on whenever this yields."""
        self._parts, fields = scene.parts, scene.fields
        for index, material in enumerate(self._materials[: len(self._parts)]):
            material.links = fields.links(index)
            if not len(material.links):
                material.surface.write(fields.surface(index))
            yield
            material.flat.write(fields.flat(index))
            yield
        if "sensor" in layout.panes:
            self._raw.write(scene.raw())

    def paint(self, layout: Layout, name: str) -> Iterator[None]:
        camera = layout.panes[name].camera
        if name == "sensor":
            self._flat.paint(Shot(layout.size, camera, ShownVoice(circular=False)), self._raw, Style.CELLS)
            return
        for part, material in sorted(zip(self._parts, self._materials, strict=False), key=_far_and_large_first):
            shot = Shot(layout.size, camera, part)
            if part.kind in DRAWINGS and (camera.is_tilted or (name == "stage" and len(material.links))):
                self._drawings[DRAWINGS[part.kind]].draw(shot, material)
            else:
                self._flat.paint(shot, material.flat, _STYLES[name])
            yield


def _far_and_large_first(item: tuple[ShownVoice, object]) -> tuple[float, float]:
    left, top, right, bottom = item[0].zone
    return top, -(right - left) * (bottom - top)
