"""What acts on a head as a whole: the air that it carries, the cavity and port behind it, and its own stretching.

These reach only its lowest modes. Every `kick_steps`, an engine measures each mode's amplitude a, and kicks it by

    kick = by_now a + by_last (a, kick_steps ago) - spring volume (V - port),    V = the sum of volume a

The first two terms move the mode's poles from where the bare mesh has them to where they are wanted. The port is a mass
of air on the cavity's spring. The modes' energy, which is the head's squared slope, raises the tension by `swell`.
`mode_factors` has the shapes that are measured and kicked, and `kick_smoothing` keeps the kicks from whistling.

A change of settings interpolates the wanted poles, and not the kicks. Every pole on the way is then inside the unit
circle, whereas a mean of two tables of kicks would not suit the tension that the mesh has on the way.
"""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.mesh.head import MODES, Head

BASE_KICK_STEPS = 4  # for which a mesh's rate is chosen
FEWEST_KICK_STEPS = 2  # for a head whose kicks could feed it at the base interval
FEWEST_MODES = 3  # enough to measure a stroke's energy
MOST_TURN = 2.0  # of any mode between two kicks, in radians
FULL_ENERGY = 0.12  # the mean squared velocity of these modes after a hard stroke
MOST_SWELL = 2.0  # times that of a hard stroke
SWELL_PERIODS = 0.5  # a time constant

# The rows of the table that an engine is given, which has a column for each mode; and the numbers in its last row.
BY_NOW, BY_LAST, SPRING, VOLUME, ENERGY, ENERGY_CROSS, WHOLE, ROWS = range(8)
PORT_PULL, PORT_CARRY, SWELL_RATE, SWELL_LIMIT = range(4)
# The rows of the table of what is wanted, from which that one follows. Its last row begins with the same four numbers.
COSINE, SHRINK, CAVITY, MODE_VOLUME, EIGENVALUE, WANTED_WHOLE, WANTED_ROWS = range(7)
HARD_SWELL, HARD_ENERGY, IS_RETUNED = range(SWELL_LIMIT + 1, SWELL_LIMIT + 4)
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

    def decays_of(self, modes: int) -> Doubles:
        return _padded(self.decays, 1.0, modes)


class ModeTuning(NamedTuple):
    """The frequency of each low mode, over the pitch."""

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


def wanted_table(head: Head, air: Air, turns: Doubles, losses: Doubles, pitch_turn: float, glide: float) -> Doubles:
    """Turns are in radians a kick, and losses in nepers a kick. `glide` is the swell of a hard stroke."""
    count, wanted = len(turns), np.zeros((WANTED_ROWS, MODES))
    warped, port_warped = ((2 * math.sin(turn / 2)) ** 2 for turn in (pitch_turn, air.port_ratio * pitch_turn))
    # This spring raises the lowest mode to the pitch, however seldom the kicks come.
    spring = pitch_turn**2 * np.sinc((pitch_turn + turns[0]) / math.tau) * np.sinc((pitch_turn - turns[0]) / math.tau)
    port_carry = math.exp(-pitch_turn * air.port_ratio / air.port_q)
    wanted[COSINE, :count] = np.cos(turns)
    wanted[SHRINK, :count] = np.exp(-losses / air.decays_of(count))
    wanted[CAVITY, :count] = air.cavity_share * (1 - port_warped / warped) * spring * head.modes.volumes[:count]
    wanted[MODE_VOLUME, :count], wanted[EIGENVALUE, :count] = head.modes.volumes[:count], head.modes.eigenvalues[:count]
    whole = wanted[WANTED_WHOLE]
    whole[PORT_PULL], whole[PORT_CARRY] = port_warped * port_carry, port_carry
    whole[SWELL_RATE] = -math.expm1(-pitch_turn / (math.tau * SWELL_PERIODS))
    whole[SWELL_LIMIT], whole[HARD_SWELL], whole[HARD_ENERGY] = (
        MOST_SWELL * glide,
        glide,
        FULL_ENERGY * head.energy_area,
    )
    whole[IS_RETUNED] = not air.is_absent
    return wanted


def fill_kick_table(
    wanted: Doubles, modes: int, kick_steps: int, tension: float, viscosity: float, carry: float, table: Doubles
) -> None:
    """Solves for the kicks that give the wanted poles on a mesh with these coefficients. `wanted` is flat."""
    whole = WANTED_WHOLE * MODES
    for mode in range(modes):
        cosine, shrink = wanted[COSINE * MODES + mode], wanted[SHRINK * MODES + mode]
        product = carry - viscosity * wanted[EIGENVALUE * MODES + mode]  # of the bare mode's two poles
        trace = 1 + product - tension * wanted[EIGENVALUE * MODES + mode]  # and their sum
        earlier, response, products = 0.0, 1.0, product  # its impulse response, and a power of the product
        for _ in range(kick_steps - 1):
            earlier, response, products = response, trace * response - product * earlier, products * product
        answer = product * response  # to a kick, at the next kick
        if wanted[whole + IS_RETUNED]:
            bare_trace = trace * response - 2 * product * earlier  # from one kick to the next
            table[BY_NOW, mode] = (2 * shrink * cosine - bare_trace) / answer
            table[BY_LAST, mode] = (products - shrink**2) / answer
        table[VOLUME, mode] = wanted[MODE_VOLUME * MODES + mode]
        table[SPRING, mode] = wanted[CAVITY * MODES + mode] / answer
        table[ENERGY, mode] = wanted[whole + HARD_SWELL] / (wanted[whole + HARD_ENERGY] * 2 * (1 - cosine**2))
        table[ENERGY_CROSS, mode] = -2 * cosine * table[ENERGY, mode]
    for number in range(SWELL_LIMIT + 1 if modes else 0):
        table[WHOLE, number] = wanted[whole + number]


def kicks_for(table: Doubles, amplitudes: Doubles, memory: Doubles) -> None:
    """Turns the amplitudes into kicks, in place. The CPU engine compiles this, and the shaders do the same."""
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
