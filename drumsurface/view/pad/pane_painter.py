"""Draws the pictures of the pad: the main one, and the small ones beside it."""

from collections.abc import Iterator

import moderngl

from drumsurface.live.status.snapshot import MAX_SHOWN_VOICES, ShownVoice
from drumsurface.view.pad.drawings import DRAWINGS, FlatDrawing, Layer, Material, Style, VoiceView
from drumsurface.view.play.layout import Layout
from drumsurface.view.play.scene import Scene

_STYLES = {"stage": Style.PATTERN, "pattern": Style.PATTERN, "force": Style.HEAT}


class PanePainter:
    def __init__(self, context: moderngl.Context) -> None:
        self._flat = FlatDrawing(context)
        self._drawings = {make: make(context) for make in dict.fromkeys(DRAWINGS.values())}
        self._materials = [Material(context) for _ in range(MAX_SHOWN_VOICES)]
        self._raw = Layer(context, smooth=False)
        self._voices: tuple[ShownVoice, ...] = ()

    def prepare(self, scene: Scene, layout: Layout) -> Iterator[None]:
        """Uploads every field. The scene may move on whenever this yields."""
        self._voices, fields = scene.voices, scene.fields
        for index, material in enumerate(self._materials[: len(self._voices)]):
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
            self._flat.paint(VoiceView(layout.size, camera, ShownVoice(circular=False)), self._raw, Style.CELLS)
            return
        for voice, material in sorted(zip(self._voices, self._materials, strict=False), key=_far_and_large_first):
            view = VoiceView(layout.size, camera, voice)
            if voice.kind in DRAWINGS and (camera.is_tilted or (name == "stage" and len(material.links))):
                self._drawings[DRAWINGS[voice.kind]].draw(view, material)
            else:
                self._flat.paint(view, material.flat, _STYLES[name])
            yield


def _far_and_large_first(item: tuple[ShownVoice, object]) -> tuple[float, float]:
    left, top, right, bottom = item[0].zone
    return top, -(right - left) * (bottom - top)
