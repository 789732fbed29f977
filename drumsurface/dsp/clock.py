"""The ratio between the audio rate and the rate at which a model takes its steps."""

from typing import NamedTuple


class Clock(NamedTuple):
    """The mesh takes a step every `ticks_per_step` ticks, and the audio a sample every `ticks_per_sample`."""

    audio_rate: int
    ticks_per_step: int
    ticks_per_sample: int

    @property
    def mesh_rate(self) -> float:
        return self.audio_rate * self.ticks_per_sample / self.ticks_per_step

    def steps_before(self, sample: int) -> int:
        """The number of steps that are due before an audio sample."""
        return -(-sample * self.ticks_per_sample // self.ticks_per_step)
