"""The force between a hand and a head that pushes back, for the whole of one strike.

The hand is a mass behind a spring of flesh, which stiffens as it is pressed. The head under it gives as a small disc
of membrane does: it resists speed by sending out waves, and the rim pulls it back like a spring, the more stiffly the
nearer the rim is. So the force rises at a rate set by the hand's speed, and ends when the head throws the hand off.

The head is taken to be at rest, so the pulse can be worked out as the hand lands, and is the same on every engine.
Time is in radians of the head's lowest mode, lengths are in widths of the head, and its tension is 1 / (2 pi).
"""

import math
from typing import NamedTuple

from drumsurface.core.compiling import inlined_tight, kernel_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.noise import next_seed

LONGEST_CONTACT_S = 0.04
FADE_SHARE = 0.25  # of that time, over which a contact that has not ended is faded out
WAVE_SPEED = 0.208  # half a width, over the first zero of the Bessel function J0
HEAD_MASS = 2.89  # its area, over its wave speed squared, times its tension
LEAST_RESISTANCE = 0.15  # however small the disc, the waves that it sends out carry energy away
MOST_FLESH_RATE = 0.5  # for each step of the solution, which keeps it stable
SKIN_TIME_S = 0.003  # the roughness fades as the hand settles
SKIN_HZ = 1500.0  # and falls by 12 dB an octave above this, times the root of the hand's hardness
MOST_PLACE_GAIN = 30.0
# A strike's level is judged at these multiples of the pitch. Their weights allow for how many modes are near each.
JUDGED_RATIOS = (1.0, 1.6, 2.2, 3.0, 4.5, 7.0)
JUDGED_WEIGHTS = (0.3, 0.2, 0.2, 0.15, 0.1, 0.05)
FIRST_ZERO = 2.405


class Collision(NamedTuple):
    turn: float  # the head's lowest mode, in radians a sample
    mass: float
    resistance: float
    stiffness: float  # of the head
    flesh_rate: float  # how fast the force rises, at a speed of 1
    exponent: float
    speed: float
    reach: float  # 0 in the middle of the head, and 1 on its rim
    roughness: float
    skin_turn: float  # the roughness's bandwidth, in radians a sample
    skin_keep: float  # the share of it that is left after a sample


def head_under(radius: float, reach: float) -> tuple[float, float]:
    """The resistance and the stiffness of a disc of a round head, by the method of images."""
    return max(radius / WAVE_SPEED, LEAST_RESISTANCE), 1 / math.log(1 + max(1 - reach * reach, 0.05) / 2 / radius)


@inlined_tight
def _mode_power(index: int, reach: float) -> float:
    """The mean square of the modes near one of the judged ratios, at this place, over their mean on the head."""
    if index == 0:
        return 3.7 * math.cos(math.pi / 2 * reach) ** 2 * (1 - 0.35 * reach * reach)
    phase = (FIRST_ZERO * JUDGED_RATIOS[index] * (1 - reach)) ** 2
    return 1.3 * phase / (1 + phase)


@inlined_tight
def _level(pulse: Floats, length: int, contact: Collision) -> float:
    """How strongly the pulse sets the head ringing, where an impulse of 1 at an average place gives about 1."""
    power = 0.0
    for index in range(len(JUDGED_RATIOS)):
        angle = JUDGED_RATIOS[index] * contact.turn
        twice_cosine, now, before = 2 * math.cos(angle), 0.0, 0.0
        for sample in range(length):
            now, before = pulse[sample] + twice_cosine * now - before, now
        spectrum = now * now + before * before - twice_cosine * now * before
        power += JUDGED_WEIGHTS[index] * _mode_power(index, contact.reach) * spectrum
    return math.sqrt(power)


@kernel_tight
def solve_contact(contact: Collision, seed: int, pulses: Floats, row: int) -> int:
    """Writes the force to one row of `pulses`, and returns its length in samples.

    The force is scaled so that the head rings equally loudly for any place and hand, as a player would see to.
    """
    pulse, turn, resistance, exponent = pulses[row], contact.turn, contact.resistance, contact.exponent
    flesh_rate = contact.flesh_rate * contact.speed ** (1 - 1 / exponent)
    steps = min(math.ceil(max(exponent * flesh_rate, 1 / contact.mass) * turn / MOST_FLESH_RATE), 8)
    step = turn / steps
    flesh_rate = min(flesh_rate, MOST_FLESH_RATE / (exponent * step))
    speed, dent, depth, impulse, length = 1.0, 0.0, 0.0, 0.0, pulse.size  # over the hand's speed as it lands
    for sample in range(pulse.size):
        total = 0.0
        for _ in range(steps):
            force = resistance * (flesh_rate * max(dent, 0.0)) ** exponent
            speed -= step * force / contact.mass
            moved = step * (force - contact.stiffness * depth) / (resistance + step * contact.stiffness)
            depth, dent, total = depth + moved, dent + step * speed - moved, total + force
        pulse[sample] = total * min((pulse.size - 1 - sample) / (FADE_SHARE * pulse.size), 1.0)
        impulse += total
        if dent <= 0 and total == 0:
            length = sample + 1
            break

    gain = 1 / max(_level(pulse, length, contact), impulse / MOST_PLACE_GAIN, 1e-30)
    easing = -math.expm1(-contact.skin_turn)
    roughness, first, second = contact.roughness * math.sqrt(48 / easing), 0.0, 0.0
    for sample in range(length):
        seed = next_seed(seed)
        first += easing * (seed / 2**32 - 0.5 - first)
        second += easing * (first - second)
        pulse[sample] *= gain * (1 + roughness * second)
        roughness *= contact.skin_keep
    return int(length)
