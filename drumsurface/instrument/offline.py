"""Plays recorded frames through an instrument, as fast as it will go."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from drumsurface.core.frames import Floats, Frame, in_time_order
from drumsurface.instrument.instrument import Instrument

MAX_BLOCK_UPDATES = 3e8  # a fraction of a second, so that a huge mesh still shows progress and answers Ctrl-C


def render_blocks(
    instrument: Instrument, frames: Iterable[Frame], samples: int, *others: Iterable[Frame]
) -> Iterator[Floats]:
    """Yields the audio block by block, in one array that is reused, so that memory does not grow with the take."""
    updates_per_s = max(sum(built.voice.updates_per_s for built in voices) for voices in instrument.voices)
    length = min(instrument.max_block, math.ceil(MAX_BLOCK_UPDATES * instrument.rate / updates_per_s))
    block = np.zeros((length, 2), np.float32)
    remaining = in_time_order((track, instrument.add_input()) for track in (frames, *others))
    upcoming = next(remaining, None)
    for start in range(0, samples, len(block)):
        out = block[: samples - start]
        while upcoming is not None and upcoming[0].time * instrument.rate < start + len(out):
            frame, source = upcoming
            source.feed(frame)
            upcoming = next(remaining, None)
        instrument.process(out)
        yield out
