"""Generates a dense performance on a 6 by 12 pad, the same every time, for benchmarks."""

import numpy as np

from drumsurface.core.frames import Doubles, ImageFrame
from drumsurface.takes.take import Take

SHAPE = (6, 12)
FRAMES_PER_S = 120
STROKES_PER_S = 10
STROKE_S = 0.03
NOISE = 0.002
FINGER_WIDTH, HAND_WIDTH = 0.045, 0.13  # standard deviations, in pad widths
BEND_PERIOD_S = 2.0
SEED = 1


def busy_take(seconds: float) -> Take:
    """Ten strokes a second, from fingertips to whole hands, while another finger slides to bend the pitch."""
    random = np.random.default_rng(SEED)
    times = np.arange(round(seconds * FRAMES_PER_S)) / FRAMES_PER_S
    images = random.normal(0, NOISE, (len(times), *SHAPE))
    for image, time in zip(images, times, strict=True):
        image += 0.6 * _blob(0.2 + 0.12 * np.sin(2 * np.pi * time / BEND_PERIOD_S), 0.45, FINGER_WIDTH)
    for start in np.arange(0, seconds, 1 / STROKES_PER_S):
        x, y, force, width = random.uniform((0.45, 0.2, 0.3, FINGER_WIDTH), (0.9, 0.9, 1.0, HAND_WIDTH))
        down = slice(round(start * FRAMES_PER_S), round((start + STROKE_S) * FRAMES_PER_S))
        images[down] += force * np.linspace(1, 0.3, len(images[down]))[:, None, None] * _blob(x, y, width)
    frames = [ImageFrame(time, image) for time, image in zip(times.tolist(), images.astype(np.float32), strict=True)]
    return Take(seconds, lambda: iter(frames))


def _blob(x: float, y: float, width: float) -> Doubles:
    rows, columns = ((np.arange(count) + 0.5) / count for count in SHAPE)
    return np.asarray(np.exp(-((columns - x) ** 2 + (rows[:, None] - y) ** 2) / (2 * width**2)))
