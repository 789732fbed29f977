"""The underruns that the machine causes by itself: those of a native callback that plays silence and waits for nothing.

It is the drum's own callback, in a process of its own, on a ring that is never short. Run alone, it measures for 10 s.
"""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from drumsurface.live.audio.latency.tuner import LatencyTuner
from drumsurface.live.audio.output import Output
from drumsurface.protocols.audio_devices import JACK_HOST

ENDLESS_FRAMES = 2**62
ALONE_S = 10.0


class Counts(NamedTuple):
    blocks: int
    underruns: int


class SilentCallback:
    def __init__(self, output: Output) -> None:
        self.ring, self._header = output.ring, output.ring.header

    def counts(self) -> Counts:
        """So far, or in all once it has been closed."""
        return Counts(int(self._header["blocks"]), int(self._header["underruns"]))


@contextmanager
def silent_callback(block: int = 128) -> Iterator[SilentCallback]:
    """A client of the server that JACK_DEFAULT_SERVER names."""
    with closing(Output(JACK_HOST, None, LatencyTuner(block, None, print))) as output:
        output.find()
        output.open()
        output.ring.header["written"] = ENDLESS_FRAMES
        output.ring.play()
        try:
            yield SilentCallback(output)
        finally:
            output.ring.header["playing"] = False
        if output.has_ended:
            raise RuntimeError("the silent callback ended early, so its counts are of only a part of the run")


if __name__ == "__main__":
    with silent_callback() as silent:
        time.sleep(ALONE_S)
    print("underruns: {0.underruns} of {0.blocks} blocks".format(silent.counts()))
