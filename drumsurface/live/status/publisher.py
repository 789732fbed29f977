"""Shows the window what the instrument is doing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import as_kernel_input, kernel
from drumsurface.core.frames import Contact, Floats, Zone
from drumsurface.core.status import Slider, Status
from drumsurface.instrument.control import InstrumentControl
from drumsurface.live.audio.ring import Ring
from drumsurface.live.render.state import RenderState
from drumsurface.live.status.snapshot import (
    AUDIO_FRAMES,
    MAX_SHOWN_TOUCHES,
    MAX_SHOWN_VOICES,
    RAW_SIDE,
    ShownVoice,
    Snapshot,
)
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure
from drumsurface.voices.factory import warm_up_pictures
from drumsurface.voices.voice import Figure, Picture

MAX_NAME_LETTERS = 120
MAX_MESSAGE_LETTERS = 600
FIGURE_ASPECT = 1.5  # of the whole pad
DISC_CELLS = 64

_TEXTS = ("message", "description", "unlisted")


class Publisher:
    """It shares the GIL with the sensors' threads, so it only copies: the window does all the analysis."""

    def __init__(self, snapshot: Snapshot, instrument: InstrumentControl, state: RenderState, ring: Ring) -> None:
        self._snapshot, self._fields, self._instrument, self._ring = snapshot, snapshot.fields, instrument, ring
        self._notes = {name: snapshot.note(name) for name in ("voices", "set_list", "sliders", "status")}
        self._shown_voices: tuple[ShownVoice, ...] | None = None
        self._set_list: tuple[str, ...] | None = None
        self._sliders: tuple[Slider, ...] | None = None
        self._raw: Floats | None = None
        self._state, self._metered, self._landed = state, 0, 0
        # No kernel may be compiled or loaded once the sound has started.
        source, picture = np.zeros((2, 1, 1), np.float32)
        _resample(source, picture, False)
        _shrink(source, picture, 1)
        _trace(
            source,
            source[0],
            np.zeros(1, np.uint8),
            np.zeros((0, 2), np.int32),
            self._fields["links"],
            0,
            picture,
            False,
        )
        self._discs = ForceMatrix((DISC_CELLS, DISC_CELLS), circular=False)
        self._discs.draw([Pressure(discs=(Contact(0, 0.5, 0.5, 0.5),))])
        warm_up_pictures()

    def publish(self, status: Status, raw: Floats | None = None) -> None:
        """`raw` is the latest frame of an image sensor, before calibration."""
        self._publish_status(status)
        self._publish_voices()
        self._publish_touches()
        self._publish_raw(raw)
        fields = self._fields
        self._metered, fields["peak"] = self._ring.peaks_since(self._metered)
        fields["audio"] = self._ring.recent(AUDIO_FRAMES)
        fields["count"] += 1

    def _publish_status(self, status: Status) -> None:
        if status.set_list is not self._set_list:
            self._set_list = status.set_list
            self._notes["set_list"].write([name[:MAX_NAME_LETTERS] for name in status.set_list])
        if status.sliders is not self._sliders:
            self._sliders = status.sliders
            self._notes["sliders"].write([*map(tuple, status.sliders)])  # plain tuples pickle several times faster
        texts: dict[str, Any] = {name: getattr(status, name)[:MAX_MESSAGE_LETTERS] for name in _TEXTS}
        rest = status._replace(set_list=(), sliders=(), **texts)
        self._notes["status"].write(tuple(rest))

    def _publish_voices(self) -> None:
        layers: dict[tuple[object, ...], tuple[ShownVoice, list[Picture | Figure]]] = {}
        for zone, picture in self._instrument.pictures()[:MAX_SHOWN_VOICES]:
            shape = (picture.aspect, picture.circular) if isinstance(picture, Picture) else (_aspect(zone), False)
            shown = ShownVoice(picture.kind, zone, *shape)
            layers.setdefault((shown.kind, zone, shown.circular), (shown, []))[1].append(picture)
        motion, force = (self._snapshot.pictures(name, len(layers)) for name in ("motion", "force"))
        links = 0
        for index, (shown, pictures) in enumerate(layers.values()):
            for layer, picture in enumerate(pictures):
                if isinstance(picture, Picture):
                    _resample(as_kernel_input(picture.motion), motion[index], layer > 0)
                else:
                    links = _trace(*picture[1:], self._fields["links"], links, motion[index], layer > 0)
            pressed = pictures[0].force if isinstance(pictures[0], Picture) else self._touched(shown.zone)
            _resample(as_kernel_input(pressed), force[index], False)
            self._fields["link_stops"][index] = links
        if (voices := tuple(shown for shown, _ in layers.values())) != self._shown_voices:
            self._shown_voices = voices
            self._notes["voices"].write(voices)

    def _touched(self, zone: Zone) -> Floats:
        """For a voice that has no force matrix of its own."""
        discs = tuple(zone.moved(touch) for touch in self._state.touches() if zone.holds(touch.x, touch.y))
        return self._discs.draw([Pressure(discs=discs)])

    def _publish_touches(self) -> None:
        fields = self._fields
        if touches := self._state.touches()[:MAX_SHOWN_TOUCHES]:
            fields["touches"][: len(touches)] = touches
        fields["touches"][len(touches) :] = 0
        # A tap can come and go between two pictures, and should still be seen.
        self._landed, landings = self._state.landings_since(self._landed)
        for touch in landings:
            fields["landings"][fields["landed"] % MAX_SHOWN_TOUCHES] = touch
            fields["landed"] += 1

    def _publish_raw(self, raw: Floats | None) -> None:
        fields = self._fields
        if raw is None:
            fields["raw_shape"] = 0
        elif raw is not self._raw:
            step = -(-max(raw.shape) // RAW_SIDE)
            _shrink(as_kernel_input(raw), fields["raw"], step)
            fields["raw_shape"], fields["sensor_shape"] = [-(-count // step) for count in raw.shape], raw.shape
        self._raw = raw


def _aspect(zone: Zone) -> float:
    return FIGURE_ASPECT * (zone.right - zone.left) / (zone.bottom - zone.top)


@kernel
def _trace(
    points: Floats,
    motion: Floats,
    roles: NDArray[np.uint8],
    links: NDArray[np.int32],
    lines: Floats,
    count: int,
    picture: Floats,
    add: bool,
) -> int:
    """Adds a figure's links to the `count` that `lines` holds, and draws them from above. Returns the new count."""
    side = len(picture)
    if not add:
        picture[:] = 0
    width = min(max(round(side / (1.5 * math.sqrt(len(links) + 1))), 1), side // 24)
    for link in range(min(len(links), len(lines) - count)):
        for end in range(2):
            point, line = links[link, end], lines[count, end]
            line[0], line[1], line[2] = points[point, 0], points[point, 1], points[point, 2]
            line[3], line[4] = motion[point], roles[point]
        one, other = lines[count, 0], lines[count, 1]
        steps = int(side * max(abs(other[0] - one[0]), abs(other[1] - one[1])) / width) + 1
        for step in range(steps + 1):
            share = step / steps
            x, y = (
                int(side * (one[0] + share * (other[0] - one[0]))),
                int(side * (one[1] + share * (other[1] - one[1]))),
            )
            for row in range(max(y - width, 0), min(y + width + 1, side)):
                for column in range(max(x - width, 0), min(x + width + 1, side)):
                    picture[row, column] = one[3] + share * (other[3] - one[3])
        count += 1
    return count


@kernel
def _resample(source: Floats, picture: Floats, add: bool) -> None:
    """Bilinear, between cell centres."""
    rows, columns = source.shape
    row_step, column_step = rows / picture.shape[0], columns / picture.shape[1]
    for y in range(picture.shape[0]):
        row = min(max((y + 0.5) * row_step - 0.5, 0.0), rows - 1.0)
        above, below, down = int(row), min(int(row) + 1, rows - 1), row - int(row)
        for x in range(picture.shape[1]):
            column = min(max((x + 0.5) * column_step - 0.5, 0.0), columns - 1.0)
            left, right, across = int(column), min(int(column) + 1, columns - 1), column - int(column)
            top = source[above, left] * (1 - across) + source[above, right] * across
            bottom = source[below, left] * (1 - across) + source[below, right] * across
            picture[y, x] = top * (1 - down) + bottom * down + (picture[y, x] if add else 0.0)


@kernel
def _shrink(source: Floats, picture: Floats, step: int) -> None:
    """Keeps the greatest of each square of cells, so that a single stuck one still shows."""
    rows, columns = source.shape
    for top in range(0, rows, step):
        for left in range(0, columns, step):
            most = source[top, left]
            for row in range(top, min(top + step, rows)):
                for column in range(left, min(left + step, columns)):
                    most = max(most, source[row, column])
            picture[top // step, left // step] = most
