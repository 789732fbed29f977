"""What acts on a head as a whole: the air that it carries, the cavity and port behind it, and its own stretching.

These reach only its lowest modes. Every `KICK_STEPS`, an engine measures each mode's amplitude a, and kicks it by

    kick = by_now a + by_last (a, KICK_STEPS ago) - spring volume (V - port),    V = the sum of volume a

The first two terms put the mode's poles just where they are wanted. The port is a mass of air on the cavity's spring.
The modes' energy, which is that of the head's squared slope, raises the tension by `swell`.
"""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.mesh.head import MODES, Head

KICK_STEPS = 4
FEWEST_MODES = 3  # enough to measure a stroke's energy
MOST_TURN = 2.0  # of any mode between two kicks, in radians
FULL_ENERGY = 0.12  # the mean squared velocity of these modes after a hard stroke
MOST_SWELL = 2.0  # times that of a hard stroke
SWELL_PERIODS = 0.5  # a time constant

# The rows of the table that an engine is given, which has a column for each mode; and the numbers in its last row.
BY_NOW, BY_LAST, SPRING, VOLUME, ENERGY, ENERGY_CROSS, WHOLE, ROWS = range(8)
PORT_PULL, PORT_CARRY, SWELL_RATE, SWELL_LIMIT = range(4)
# What an engine remembers: each mode's last amplitude, and then these.
PORT, PORT_BEFORE, SWELL, MEMORY = range(MODES, MODES + 4)


class Air(NamedTuple):
    mass_ratio: float = 0.0  # what the lowest mode carries, over the skin's own mass
    cavity_share: float = 0.0  # of the lowest mode's stiffness
    port_ratio: float = 0.0  # the cavity's resonance under a rigid head, over the pitch; 0 closes it
    port_q: float = 10.0
    cents: tuple[float, ...] = ()  # added to each mode
    decays: tuple[float, ...] = ()  # multiply each mode's decay time

    @property
    def is_absent(self) -> bool:
        return not (self.mass_ratio or self.cavity_share or self.cents or self.decays)


class ModeTuning(NamedTuple):
    """Frequencies, over the pitch."""

    bare: Doubles  # those that the mesh has by itself
    wanted: Doubles  # with the air's mass, and without the cavity


def mode_tuning(head: Head, air: Air, count: int) -> ModeTuning:
    """The mesh is tuned for the highest of these modes, so that those above it need no change."""
    eigenvalues, _, volumes = head.modes
    ideal = np.sqrt(eigenvalues[:count] / eigenvalues[0])
    loaded = ideal / np.sqrt(1 + air.mass_ratio / ideal)
    wanted = loaded / loaded[0] * np.exp2(_padded(air.cents, 0.0, count) / 1200)
    scale = 1.0
    for _ in range(3 * bool(air.cavity_share)):  # the cavity's spring is in series with the other symmetric modes
        others = np.sum(volumes[1:count] ** 2 / np.maximum((scale * wanted[1:]) ** 2 - 1, 1))
        scale = math.sqrt(1 - air.cavity_share / (1 + air.cavity_share * others))
    return ModeTuning(scale * ideal * loaded[-1] / (loaded[0] * ideal[-1]), scale * wanted)


def kick_table(
    head: Head, air: Air, wanted: Doubles, losses: Doubles, step: tuple[Doubles, Doubles], pitch: tuple[float, float]
) -> Doubles:
    """`wanted` is in radians a step, and `losses` in nepers. `step` has what one step of the bare mesh multiplies each
    mode's amplitude by, now and a step before. `pitch` is in radians a step, with the swell of a hard stroke.
    """
    count, (trace, product), (turn, glide) = len(wanted), step, pitch
    table = np.zeros((ROWS, MODES))
    shrink = np.exp(-KICK_STEPS * losses / _padded(air.decays, 1.0, count))
    cosine, answer = np.cos(KICK_STEPS * wanted), product * (trace**3 - 2 * trace * product)  # to a kick, 4 steps on
    if not air.is_absent:
        table[BY_NOW, :count] = (2 * shrink * cosine - (trace**4 - 4 * trace**2 * product + 2 * product**2)) / answer
        table[BY_LAST, :count] = (product**4 - shrink**2) / answer
    warped = (2 * math.sin(KICK_STEPS * turn / 2)) ** 2
    table[VOLUME, :count] = head.modes.volumes[:count]
    table[SPRING, :count] = air.cavity_share * (1 - air.port_ratio**2) * warped * table[VOLUME, :count] / answer
    table[ENERGY, :count] = glide / (FULL_ENERGY * head.inside.sum() * 2 * (1 - cosine**2))
    table[ENERGY_CROSS, :count] = -2 * cosine * table[ENERGY, :count]
    port_carry = math.exp(-KICK_STEPS * turn * air.port_ratio / air.port_q)
    swell_rate = -math.expm1(-KICK_STEPS * turn / (math.tau * SWELL_PERIODS))
    table[WHOLE, : SWELL_LIMIT + 1] = (
        air.port_ratio**2 * warped * port_carry,
        port_carry,
        swell_rate,
        MOST_SWELL * glide,
    )
    return table


def kicks_for(table: Doubles, amplitudes: Doubles, memory: Doubles) -> None:
    """Turns the amplitudes into kicks, in place. The CPU engine compiles this, and the GPU engines have its twin."""
    volume = energy = 0.0
    for mode in range(amplitudes.size):
        volume += table[VOLUME, mode] * amplitudes[mode]
    squeeze, port = volume - memory[PORT], memory[PORT]
    for mode in range(amplitudes.size):
        now, last = amplitudes[mode], memory[mode]
        energy += table[ENERGY, mode] * (now * now + last * last) + table[ENERGY_CROSS, mode] * now * last
        amplitudes[mode] = table[BY_NOW, mode] * now + table[BY_LAST, mode] * last - table[SPRING, mode] * squeeze
        memory[mode] = now
    memory[PORT] += table[WHOLE, PORT_CARRY] * (port - memory[PORT_BEFORE]) + table[WHOLE, PORT_PULL] * squeeze
    memory[PORT_BEFORE] = port
    memory[SWELL] += table[WHOLE, SWELL_RATE] * (min(energy, table[WHOLE, SWELL_LIMIT]) - memory[SWELL])


def _padded(values: tuple[float, ...], fill: float, count: int) -> Doubles:
    return np.array([*values, *[fill] * count][:count])
