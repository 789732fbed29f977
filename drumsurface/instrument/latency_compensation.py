"""Moves the tracks of a render earlier by the time that a microphone's strokes take to sound, as a DAW would."""

import itertools
from collections.abc import Iterable, Iterator

from drumsurface.core.frames import AudioFrame, Frame, ImageFrame
from drumsurface.instrument.synthesis.pad_timing import scan_delay_s
from drumsurface.surface.microphone.onsets import FIRST_REPORT_S
from drumsurface.surface.reader import MAX_FRAME_S


def compensated(tracks: Iterable[Iterator[Frame]]) -> list[Iterator[Frame]]:
    """Each stroke then sounds at the time at which the microphone heard it. The last track is the microphone's."""
    begun = [(list(itertools.islice(track, 2)), track) for track in tracks]
    delay_s = 0.0
    for first, _ in begun:
        match first:
            case [ImageFrame(time=start_s), ImageFrame(time=next_s)]:
                delay_s = scan_delay_s(min(next_s - start_s, MAX_FRAME_S))
            case [AudioFrame(response=response), *_] if response.pad_delay_ms is not None and len(begun) > 1:
                delay_s = max(response.pad_delay_ms / 1000, 0.0)
    return [_earlier(itertools.chain(first, rest), delay_s) for first, rest in begun]


def _earlier(frames: Iterable[Frame], delay_s: float) -> Iterator[Frame]:
    for frame in frames:
        yield frame._replace(time=frame.time - delay_s - FIRST_REPORT_S * isinstance(frame, AudioFrame))
