"""Projects the pad onto the screen and back. `shaders/camera.glsl` does the same on the GPU."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from drumsurface.core.frames import Zone
from drumsurface.live.status.snapshot import ShownVoice
from drumsurface.view.kit.box import Box

ELEVATION = math.radians(38)
PERSPECTIVE = 0.42  # the pad's longer side over its distance from the eye
SHELL_DEPTH = 0.19  # of a head's shorter side
RELIEF = 0.085  # the height of full motion, likewise
SEEN_SHELL = 0.85  # of its depth, below which it has faded away
ASPECT_RANGE = (0.05, 20.0)
OUTLINE_POINTS = 32
NEAR_HORIZON = 1e-3


class Camera(NamedTuple):
    pad: tuple[float, float]  # its width and depth in the world, where the longer is 1
    lens: tuple[float, float, float]  # sine and cosine of the elevation, and the perspective
    origin: tuple[float, float] = (0.0, 0.0)  # the pixel at the pad's centre
    scale: float = 1.0  # pixels in a unit there

    @property
    def is_tilted(self) -> bool:
        return self.lens[1] > 0

    def from_pad(self, x: float, y: float, height: float = 0.0) -> tuple[float, float]:
        sine, cosine, _ = self.lens
        across, toward, scale = (x - 0.5) * self.pad[0], (y - 0.5) * self.pad[1], self.scale_at(y, height)
        return self.origin[0] + scale * across, self.origin[1] + scale * (toward * sine - height * cosine)

    def to_pad(self, x: float, y: float) -> tuple[float, float]:
        sine, cosine, perspective = self.lens
        across, down = (x - self.origin[0]) / self.scale, (y - self.origin[1]) / self.scale
        toward = down / max(sine + perspective * cosine * down, NEAR_HORIZON)
        return 0.5 + across * (1 - perspective * cosine * toward) / self.pad[0], 0.5 + toward / self.pad[1]

    def scale_at(self, y: float, height: float = 0.0) -> float:
        sine, cosine, perspective = self.lens
        return self.scale / (1 - perspective * ((y - 0.5) * self.pad[1] * cosine + height * sine))

    def place(self, zone: Zone) -> tuple[float, float, float, float]:
        """A zone's centre in the world, and half its size."""
        (width, depth), (left, top, right, bottom) = self.pad, zone
        centre = (left + right - 1) / 2 * width, (top + bottom - 1) / 2 * depth
        return *centre, (right - left) / 2 * width, (bottom - top) / 2 * depth

    def side(self, zone: Zone) -> float:
        """The zone's shorter side in the world."""
        return 2 * min(self.place(zone)[2:])

    def bounds(self, voices: Sequence[ShownVoice]) -> Box:
        """Returns the box around all that is drawn of these voices."""
        points = [
            self.from_pad(x, y, height * self.side(voice.zone))
            for voice in voices
            for x, y in _outline(voice)
            for height in (RELIEF / 8, -SEEN_SHELL * SHELL_DEPTH)
        ]
        xs, ys = zip(*points, strict=True)
        return Box(min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys))


def aim(box: Box, voices: Sequence[ShownVoice], *, tilted: bool) -> Camera:
    """Returns a camera that shows the voices as large as fits in the box."""
    aspect = pad_aspect(voices)
    lens = (math.sin(ELEVATION), math.cos(ELEVATION), PERSPECTIVE) if tilted else (1.0, 0.0, 0.0)
    camera = Camera((min(1.0, aspect), min(1.0, 1 / aspect)), lens)
    seen = camera.bounds(voices)
    scale = max(min(box.width / seen.width, box.height / seen.height), NEAR_HORIZON)
    x, y = (wanted - scale * centre for wanted, centre in zip(box.centre, seen.centre, strict=True))
    return camera._replace(origin=(x, y), scale=scale)


def pad_aspect(voices: Sequence[ShownVoice]) -> float:
    """Returns the pad's aspect ratio at which the voices, each stretched over its zone, are least distorted."""
    logs = areas = 0.0
    for _, (left, top, right, bottom), aspect, _ in voices:
        area = (right - left) * (bottom - top)
        logs, areas = logs + area * math.log(aspect * (bottom - top) / (right - left)), areas + area
    return min(max(math.exp(logs / areas), ASPECT_RANGE[0]), ASPECT_RANGE[1])


def _outline(voice: ShownVoice) -> list[tuple[float, float]]:
    left, top, right, bottom = voice.zone
    if not voice.circular:
        return [(left, top), (right, top), (left, bottom), (right, bottom)]
    angles = (math.tau * step / OUTLINE_POINTS for step in range(OUTLINE_POINTS))
    return [
        (left + (right - left) * (1 + math.cos(angle)) / 2, top + (bottom - top) * (1 + math.sin(angle)) / 2)
        for angle in angles
    ]
