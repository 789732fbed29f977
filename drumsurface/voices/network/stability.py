"""How tight a network can be. By Gershgorin's theorem it is stable while every element's load is under 1."""

import math
from collections import Counter
from typing import Protocol

from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.voices.network.parts import Element, Index, Join

LEAST_STEP_RATE_HZ = 44_100  # at a lower rate it takes several steps for each sample
MOST_TURN_SQUARED = 3.96  # the scheme's limit is 4
SLACK = 0.999


class Springs(Protocol):
    """The part of a network's settings that its stability depends on."""

    @property
    def element(self) -> tuple[Element, ...]: ...

    @property
    def join(self) -> tuple[Join, ...]: ...

    def find(self, on: str, at: Index) -> int: ...


def steps_per_sample(rate: int) -> int:
    return math.ceil(LEAST_STEP_RATE_HZ / rate)


def stability_load(axes: int, mass: float, tension: float, internal: float, joined: float) -> float:
    """Returns a load that is stable under 1. Time is in steps, and `joined` is the most that joins pull on one mass."""
    return (4 * axes * tension * (1 + 2 * internal) + 2 * joined) / (mass * MOST_TURN_SQUARED)


def crowding(settings: Springs) -> list[int]:
    """Returns, for each element, the most joins that meet at one mass."""
    ends = Counter(
        (settings.find(*end), end[1]) for join in settings.join for end in zip(join.on, join.at, strict=True)
    )
    return [
        max((n for (own, _), n in ends.items() if own == index), default=0) for index in range(len(settings.element))
    ]


def loads(settings: Springs, step_rate: int) -> list[float]:
    tightest = [0.0] * len(settings.element)
    for join in settings.join:
        for index in map(settings.find, join.on, join.at):
            tightest[index] = max(tightest[index], join.tension_n_m)
    return [
        stability_load(
            len(one.size), one.mass_g / 1000, one.tension_n_m, one.internal_damping_us * 1e-6 * step_rate, crowd * most
        )
        / step_rate**2
        for one, crowd, most in zip(settings.element, crowding(settings), tightest, strict=True)
    ]


def require_stable(settings: Springs, rate: int) -> None:
    for index, excess in enumerate(loads(settings, rate * steps_per_sample(rate))):
        if excess > 1:
            element = settings.element[index]
            raise UserError(
                f"The network's element {element.name or index} is past the stability bound at {rate} Hz: "
                f"tension_n_m = {element.tension_n_m:g} is too much for mass_g = {element.mass_g:g}. Make the mass "
                f"{element.mass_g * excess * 1.001:.4g} g or more, or divide its tension, and that of its joins, by "
                f"{excess * 1.001:.4g}."
            )


def slackened(settings: Springs, step_rate: int = LEAST_STEP_RATE_HZ) -> tuple[tuple[Element, ...], tuple[Join, ...]]:
    """The elements and the joins, with the tensions that the kernel would limit them to."""
    shares = [1.0 if excess <= 1 else SLACK / excess for excess in loads(settings, step_rate)]
    pairs = zip(settings.element, shares, strict=True)
    return (
        tuple(replace(element, tension_n_m=element.tension_n_m * share) for element, share in pairs),
        tuple(
            replace(join, tension_n_m=join.tension_n_m * min(shares[n] for n in map(settings.find, join.on, join.at)))
            for join in settings.join
        ),
    )
