"""A Radio Drum: its antenna signals, a warped pad with a player, and the whole device on real JACK ports.

A path takes times and returns x, y and height for each: height 0 is the surface, and -0.2 a hard press.
"""

import numpy as np

from drumsurface.core.frames import Stick, StickFrame
from tests.emulators.jack_device import JackDevice

CONTACT_LEVEL = 0.5
AWAY = 1000.0


def corner_gains(x, y, height):
    """Far left, far right, near left and near right, on the last axis. They sum to 1 at the surface."""
    x, y, height = np.broadcast_arrays(x, y, height)
    return np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], -1) / (1 + height[..., None])


def antenna_signals(paths, seconds, rate=48000, carriers_hz=(17000, 19000), noise_db=-50, seed=0):
    """Samples by corners. Each antenna's noise is `noise_db` below the whole carrier of a stick on the surface."""
    random = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate)) / rate
    signals = random.normal(0, 10 ** (noise_db / 20) / np.sqrt(2), (len(times), 4))
    for path, hz in zip(paths, carriers_hz, strict=False):
        signals += corner_gains(*path(times)) * np.sin(2 * np.pi * hz * times[:, None] + random.uniform(0, 6, 4))
    return (CONTACT_LEVEL * signals).astype(np.float32)


def stroke_heights(times, landings, depth=0.15, hover=1.5, contact_s=0.006):
    """A stick that falls from `hover`, meets the surface at each of `landings`, sinks by `depth` and rebounds."""
    heights = np.full(np.shape(times), hover)
    speed = np.pi * depth / contact_s
    for landing in landings:
        since = times - landing
        outside = hover * np.tanh(speed * np.maximum(-since, since - contact_s).clip(0) / hover)
        heights = np.minimum(heights, np.where(outside > 0, outside, -depth * np.sin(np.pi * since / contact_s)))
    return heights


class WarpedPad:
    """Sees places through skewed corners, and heights over a surface that tilts and bulges by more than its foam."""

    corners = np.array([(0.14, 0.10), (0.90, 0.16), (0.10, 0.86), (0.85, 0.92)])
    foam_depth = 0.16

    def __init__(self, gain=1.0, noise=0.001, seed=0):
        """`gain` is the antennas' level against the one that the driver assumes."""
        self.gain, self._noise, self._random = gain, noise, np.random.default_rng(seed)

    def seen(self, x, y, force):
        """The x, y and height that the sensor reports; a negative force is above the surface."""
        place = corner_gains(x, y, 0.0) @ self.corners
        surface = 0.1 + 0.15 * x - 0.1 * y + 0.08 * np.sin(np.pi * x) * np.sin(np.pi * y)
        return place[..., 0], place[..., 1], (1 + surface - force * self.foam_depth) / self.gain - 1

    def frames(self, x, y, force, start_s=0.0, rate=200, stick=0):
        seen = np.stack(np.broadcast_arrays(*self.seen(x, y, force)), -1).reshape(-1, 3)
        seen += self._random.normal(0, self._noise, seen.shape) * (1, 1, 1 / self.gain)
        return [StickFrame(start_s + n / rate, (Stick(stick, *row),)) for n, row in enumerate(seen.tolist())]

    def sweep(self, missed=None, strokes=(0.3, 0.5, 1.0, 1.0)):
        """Waves a stick, rubs the pad in rows but lifts it where `missed(x, y)`, then plays strokes of these forces."""
        share = np.linspace(0, 1, 400)
        frames = self.frames(0.5 + 0.4 * np.sin(9 * share), share, -6 + 2 * np.cos(7 * share))
        share = np.linspace(0, 1, 2400)
        x, y = np.abs(14 * share % 2 - 1), np.floor(13.999 * share) / 13
        force = 0.01 * np.sin(40 * share)
        frames += self.frames(x, y, np.where(missed(x, y), -5, force) if missed else force, 2.0)
        times = np.arange(0, 0.1, 1 / 5000)
        for n, peak in enumerate(strokes):
            heights = stroke_heights(times, [0.05], peak * self.foam_depth)
            frames += self.frames(0.3 + 0.1 * n + times, 0.6, -heights / self.foam_depth, 14 + 0.3 * n, 5000)
        return frames

    def idle(self):
        return self.frames(np.full(200, 0.5), 0.5, -20.0)


class RadioDrum(JackDevice):
    """A JACK client that PortAudio shows as the device NAME. Its antennas pick up the carriers that it is sent.

    `sticks` holds each stick's x, y and height, and `play` moves one along a path. `carriers` keeps the first
    `keep_s` of what it was sent, from when that began. Use it inside `jack_server(synchronous=True)`.
    """

    def __init__(self, name="RadioDrum", carrier_db=-20, noise_db=-50, keep_s=1.0):
        self.sticks = [(0.5, 0.5, AWAY), (0.5, 0.5, AWAY)]
        self.carriers = []
        self.level = 0.0  # the peak of the latest block of carriers
        self._paths = [None, None]
        self._gain = CONTACT_LEVEL / 10 ** (carrier_db / 20)
        self._noise = CONTACT_LEVEL * 10 ** (noise_db / 20) / np.sqrt(2)
        self._random = np.random.default_rng(0)
        super().__init__(name)
        self._keep_blocks = keep_s * self._client.samplerate / self._client.blocksize
        self._inputs = [self._client.inports.register(f"stick_{n}") for n in (1, 2)]
        self._outputs = [self._client.outports.register(f"antenna_{n}") for n in (1, 2, 3, 4)]
        self._start(self._process)

    def play(self, stick, path):
        """From now, which is the path's time 0."""
        self._paths[stick] = [path, 0]

    def _process(self, frames):
        carriers = np.stack([port.get_array() for port in self._inputs], -1)
        self.level = float(np.abs(carriers).max())
        if (self.carriers or self.level) and len(self.carriers) < self._keep_blocks:
            self.carriers.append(carriers)
        signals = self._random.normal(0, self._noise, (frames, 4))
        for stick, moving in enumerate(self._paths):
            place = self.sticks[stick]
            if moving:
                place = moving[0]((moving[1] + np.arange(frames)) / self._client.samplerate)
                moving[1] += frames
            signals += self._gain * corner_gains(*place) * carriers[:, stick, None]
        for port, signal in zip(self._outputs, signals.T, strict=True):
            port.get_array()[:] = signal
