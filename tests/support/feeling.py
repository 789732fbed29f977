"""Plays through the virtual handle."""

from typing import NamedTuple

import numpy as np

from drumsurface.haptics.devices.virtual import Settings
from drumsurface.haptics.offline import Simulation, block_for
from drumsurface.instrument.instrument import Instrument
from drumsurface.presets.set_list import read_set_list
from tests.support.playing import RATE, contacts


class Felt(NamedTuple):
    audio: np.ndarray
    time: np.ndarray
    x: np.ndarray
    y: np.ndarray
    grip: np.ndarray
    force: np.ndarray
    force_y: np.ndarray
    link: memoryview

    def between(self, start, stop):
        return (self.time >= start) & (self.time < stop)

    def level(self, start, stop):
        return float(np.sqrt(np.mean(self.audio[round(start * RATE) : round(stop * RATE)].astype(float) ** 2)))


def shipped(name, *assignments):
    return read_set_list((name,), None, assignments)[0].load()


def path(times, xs, grip=0.7, y=0.5, finger=1):
    """Rows for a hand that moves in straight lines, and then lets go."""
    moments = np.arange(times[0], times[-1], 0.004)
    return [
        *((time, finger, np.interp(time, times, xs), y, grip) for time in moments),
        (times[-1], finger, xs[-1], y, 0),
    ]


def feel(presets, hand, seconds, playing=(), each_exchange=lambda instrument, handle: None, **settings):
    settings, rows = Settings(**settings), []
    instrument = Instrument(presets if isinstance(presets, list) else [presets], RATE, block_for(settings, RATE))
    simulation = Simulation(instrument, settings)

    def note(row):
        rows.append(row)
        each_exchange(instrument, simulation.handle)

    blocks = simulation.blocks(round(seconds * RATE), [playing], [contacts(*hand)], note)
    return Felt(np.concatenate([block.copy() for block in blocks]), *np.array(rows).T, simulation.link)
