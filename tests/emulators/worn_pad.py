"""A simulated 6 by 12 pad of 145 by 95 mm, with uneven taxels, noise and faults."""

import numpy as np

from drumsurface.core.frames import ImageFrame

SIZE_MM = (145.0, 95.0)
COUNTS = 1023


def read_normalisation(folder, name="normal_72_a.txt"):
    """Offsets and spans in counts, laid out by the owner's mapping file."""
    lines = (folder / "tactex" / "mapping_72.txt").read_text("latin-1").splitlines()
    cells = [line.split()[:2] for line in lines if line.strip() and line.strip()[0] not in "#$"]
    values = np.array((folder / "tactex" / name).read_text().split(), float).reshape(72, 2)
    offset, span = np.zeros((2, 6, 12))
    for (row, column), (least, scale) in zip(cells, values, strict=True):
        offset[int(row) - 1, int(column) - 1], span[int(row) - 1, int(column) - 1] = least, 2000 / scale
    return offset, span


class WornPad:
    """A hand is a row of x, y and force in each frame."""

    def __init__(self, offset=None, span=None, *, shape=(6, 12), noise=1.5, dead=(), stuck=(), finger_mm=10, rate=120):
        self.random = np.random.default_rng(1)
        self.offset = self.random.uniform(0, 40, shape) if offset is None else offset
        self.span = self.random.uniform(150, 700, shape) if span is None else span
        self.noise, self.dead, self.stuck, self.finger_mm, self.rate = noise, dead, stuck, finger_mm, rate
        self.profile = lambda distance: np.exp(-0.5 * distance**2)

    def counts(self, hand):
        y, x = ((np.arange(count) + 0.5) / count for count in self.span.shape)
        across, down = (x - hand[:, 0, None, None]) * SIZE_MM[0], (y[:, None] - hand[:, 1, None, None]) * SIZE_MM[1]
        force = hand[:, 2, None, None] * self.profile(np.hypot(across, down) / self.finger_mm)
        counts = self.offset + self.span * force + self.random.normal(0, self.noise, force.shape)
        for cells, value in ((self.dead, 0), (self.stuck, COUNTS)):
            for row, column in cells:
                counts[:, row, column] = value
        return np.rint(counts).clip(0, COUNTS)

    def frames(self, *hands):
        images = np.float32(self.counts(np.concatenate(hands)) / COUNTS)
        return [ImageFrame(index / self.rate, image, SIZE_MM) for index, image in enumerate(images)]

    def save(self, path, *hands):
        counts = self.counts(np.concatenate(hands)).astype(np.uint16)
        np.savez(path, times=np.arange(len(counts)) / self.rate, force=counts, full_scale=COUNTS, size_mm=SIZE_MM)
        return path

    def rest(self, seconds=2.0):
        return np.zeros((round(seconds * self.rate), 3))

    def rub(self, force=0.6, passes=11, seconds=12, right=1.0, near=1.0, wobble=0.0):
        time = np.arange(round(seconds * self.rate)) / self.rate
        line, along = np.divmod(time / seconds * passes, 1)
        x, y = np.where(line % 2, 1 - along, along), 0.03 + 0.94 * line / (passes - 1)
        unsteady = 1 + wobble * (np.sin(2.3 * time) + np.sin(3.9 * time + 1)) / 2
        return np.column_stack([right * x, near * y, force * unsteady])

    def press(self, x, y, force, seconds=0.1):
        return np.concatenate([np.tile([x, y, force], (round(seconds * self.rate), 1)), self.rest(0.2)])

    def strokes(self, soft=0.2, hard=1.0):
        places = self.random.uniform(0.25, 0.75, (8, 2))
        forces = [soft] * 4 + [hard] * 4
        return np.concatenate(
            [self.rest(0.6), *(self.press(*at, f, 0.04) for at, f in zip(places, forces, strict=True))]
        )
