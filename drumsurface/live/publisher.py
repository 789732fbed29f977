"""Shows the window what the instrument is doing, from outside the render thread."""

import numpy as np

from drumsurface.compiled import kernel
from drumsurface.frames import Floats
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.ring import Ring
from drumsurface.snapshot import MAX_SHOWN_TOUCHES, Snapshot
from drumsurface.voices.voice import Picture


class Publisher:
    def __init__(self, snapshot: Snapshot, instrument: Instrument, ring: Ring) -> None:
        self._fields, self._instrument, self._ring = snapshot.fields, instrument, ring
        self._metered = 0

    def publish(self, status: str) -> None:
        fields, instrument = self._fields, self._instrument
        picture = instrument.pictures()[0][1]
        assert isinstance(picture, Picture)
        _resample(np.ascontiguousarray(picture.motion), fields["motion"])
        _resample(picture.force, fields["force"])
        fields["aspect"], fields["round"] = picture.aspect, picture.circular
        fields["preset"], fields["status"] = instrument.presets[instrument.program].name, status

        # A tap can come and go between two pictures, and should still be seen.
        landed = [instrument.landed.popleft() for _ in range(len(instrument.landed))]
        shown = [*{touch.id: touch for touch in (*landed, *instrument.touches)}.values()][:MAX_SHOWN_TOUCHES]
        fields["touches"][len(shown) :] = 0
        for row, touch in enumerate(shown):
            fields["touches"][row] = touch[1:]
        self._metered, fields["peak"] = self._ring.peaks_since(self._metered)


@kernel
def _resample(source: Floats, picture: Floats) -> None:
    """Bilinear, between cell centres."""
    rows, columns = source.shape
    for y in range(picture.shape[0]):
        row = min(max((y + 0.5) * rows / picture.shape[0] - 0.5, 0.0), rows - 1.0)
        above = min(int(row), rows - 2)
        for x in range(picture.shape[1]):
            column = min(max((x + 0.5) * columns / picture.shape[1] - 0.5, 0.0), columns - 1.0)
            left = min(int(column), columns - 2)
            down, across = row - above, column - left
            top = source[above, left] * (1 - across) + source[above, left + 1] * across
            bottom = source[above + 1, left] * (1 - across) + source[above + 1, left + 1] * across
            picture[y, x] = top * (1 - down) + bottom * down
