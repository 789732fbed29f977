"""A whole instrument in one process, for rendering: frames go in, and stereo audio comes out.

Live playing uses the same two sides, with the synthesizer in a process of its own. Only the clock differs.
"""

from collections.abc import Sequence

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.instrument.control import InstrumentControl
from drumsurface.instrument.synthesis.synthesizer import Synthesizer
from drumsurface.instrument.synthesis.warm_up import warm_up_synthesizer
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.presets.schema import Preset
from drumsurface.voices.factory import kind_of


class Instrument(InstrumentControl):
    def __init__(
        self, presets: Sequence[Preset], rate: int, max_block: int, builder: VoiceBuilder | None = None
    ) -> None:
        self.max_block = max_block
        self.synthesizer = Synthesizer(np.zeros(max_block, np.float32))
        self.synthesizer.threads.is_offline = True
        super().__init__(presets, rate, builder or VoiceBuilder(), self.synthesizer)
        warm_up_synthesizer({kind_of(voice) for preset in presets for voice in preset.voice})

    @property
    def sample(self) -> int:
        """How many have been rendered."""
        return self.synthesizer.sample

    def process(self, out: Floats) -> None:
        """Fills `out`, a contiguous float32 array of at most `max_block` frames by 2."""
        self.synthesizer.process(out)
        self.synthesizer.close_finished()

    def close(self) -> None:
        self.synthesizer.close()
