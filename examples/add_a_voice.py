"""Adds a voice, and runs the command: python add_a_voice.py render demo --preset chime.toml -o chime.wav"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from drumsurface import Contact, Strike, add_voice, main

SILENT = 1e-7
LOSS_PER_S, HAND_LOSS_PER_S = 3.0, 40.0


class Chime:
    """One mode, which a stroke sets ringing and a resting hand damps."""

    _ring: complex

    def __init__(self, rate: int, parameters: Mapping[str, float]) -> None:
        self._rate, self._turn_per_s = rate, 2 * np.pi * parameters["pitch_hz"]
        self.reset()

    def touch(self, touches: Sequence[Contact], strikes: Sequence[Strike]) -> None:
        self._ring += 0.3 * sum(strike.strength for strike in strikes)
        self._loss_per_s = LOSS_PER_S + HAND_LOSS_PER_S * sum(touch.force for touch in touches)

    def render(self, out: NDArray[np.float32]) -> bool:
        ring = self._ring * np.exp(complex(-self._loss_per_s, self._turn_per_s) * np.arange(len(out) + 1) / self._rate)
        out += ring.imag[:-1, None]
        self._ring = complex(ring[-1])
        return abs(self._ring) > SILENT

    def reset(self) -> None:
        self._ring, self._loss_per_s = 0j, LOSS_PER_S


add_voice("chime", Chime)
main()
