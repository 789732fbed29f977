"""Shows the browser pad's pages the set list, the plain controls and the shapes of the preset that is sounding."""

import time

import contourpy
import numpy as np

from drumsurface.core.frames import Mask
from drumsurface.core.status import PadShape, Status
from drumsurface.instrument.control import BuiltVoice, InstrumentControl
from drumsurface.live.control.command_dispatcher import CommandDispatcher
from drumsurface.live.inputs.reconnecting_sensor import page_sources
from drumsurface.live.inputs.running_inputs import RunningInputs
from drumsurface.live.status.publisher import MAX_NAME_LETTERS
from drumsurface.live.status.snapshot import MAX_LINKS, MAX_SHOWN_VOICES
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.voice import OFF_HEAD, PLAIN, Picture

REDRAW_INTERVAL_S = 0.5  # while one preset is being changed
DECIMALS = 4
SMOOTHING_PASSES, POINTS_PER_PASS = 6, 12  # a small loop gets fewer, or it would shrink away
SLANT = 0.06  # how far a figure's height moves it to the right, so that its depth can be seen from above


class PagePublisher:
    def __init__(self, inputs: RunningInputs, instrument: InstrumentControl, dispatcher: CommandDispatcher) -> None:
        self._inputs, self._instrument, self._dispatcher = inputs, instrument, dispatcher
        self._shapes: tuple[PadShape, ...] = ()
        self._drawn_program, self._drawn_s = -1, 0.0
        self._drawn_voices: object = None

    def publish(self) -> None:
        if not (sources := page_sources(self._inputs.sensors)):
            return
        program, now_s = self._instrument.program, time.perf_counter()
        voices = self._instrument.voices[program]
        is_stale = voices is not self._drawn_voices and now_s - self._drawn_s >= REDRAW_INTERVAL_S
        if is_stale or program != self._drawn_program:
            self._drawn_program, self._drawn_voices, self._drawn_s = program, voices, now_s
            shapes = tuple(_shape_of(voice) for voice in voices[:MAX_SHOWN_VOICES])
            self._shapes = self._shapes if shapes == self._shapes else shapes
        names = tuple(name[:MAX_NAME_LETTERS] for name in self._dispatcher.names)
        status = Status(names, self._instrument.number_of(program), sliders=self._dispatcher.sliders)
        if status.program < 0:
            status = status._replace(unlisted=self._instrument.presets[program].name[:MAX_NAME_LETTERS])
        for source in sources:
            source.show(status, self._shapes)


def _shape_of(built: BuiltVoice) -> PadShape:
    settings, zone, picture = built.settings, built.settings.zone, built.voice.picture(built.settings)
    if isinstance(picture, Picture):
        inside = picture.force != OFF_HEAD
        return PadShape(picture.kind, zone, picture.aspect, picture.circular, () if inside.all() else _outlines(inside))
    places = picture.points[:, :2].astype(float)
    places[:, 0] += SLANT * (picture.points[:, 2] - picture.points[:, 2].mean())
    places = places.clip(0, 1).round(DECIMALS)
    lines = places[picture.links[:MAX_LINKS]].reshape(-1, 4)
    beads = np.column_stack([places, picture.roles])[picture.roles != PLAIN][:MAX_LINKS]
    parts = tuple(element.zone for element in settings.element) if isinstance(settings, NetworkSettings) else ()
    return PadShape(picture.kind, zone, 0.0, lines=tuple(lines.tolist()), beads=tuple(beads.tolist()), parts=parts)


def _outlines(inside: Mask) -> tuple[list[list[float]], ...]:
    """Returns the head's edges as closed loops, smoothed so that they are no staircases."""
    y, x = ((np.arange(count + 2) - 0.5) / count for count in inside.shape)
    outlines = []
    for line in contourpy.contour_generator(x, y, np.pad(inside.astype(float), 1), line_type="Separate").lines(0.5):
        loop = np.asarray(line)[:-1]
        for _ in range(min(SMOOTHING_PASSES, len(loop) // POINTS_PER_PASS)):
            loop = (np.roll(loop, 1, axis=0) + 2 * loop + np.roll(loop, -1, axis=0)) / 4
        outlines.append(loop.round(DECIMALS).tolist())
    return tuple(outlines)
