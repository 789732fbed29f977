"""Rounds off, at the pickups, the corners that kicks put in the motion of the low modes.

Those corners would be heard as whistles around the multiples of the kicks' rate. Between two kicks, each pickup gets
the cubic that would have been added if the kicks had been spread evenly in time. It needs the next kick, which is
predicted from the last two. The cubic is 0 at every kick, so a wrong prediction makes no click.
"""

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import Head

NEAR, FAR = range(2)  # the rows of `bends`: the last kick and the next, as each pickup feels them


def shapes_at(head: Head, modes: int, pickups: Ports) -> Doubles:
    """Returns what each pickup hears of each mode, as [mode, pickup]."""
    if not modes:
        return np.zeros((0, len(pickups.weights)))
    profiles, amounts = head.mode_factors(modes)
    corners = np.einsum("jpc,mjpc->mpc", profiles[:, pickups.rows], amounts[:, :, pickups.columns])
    return np.ascontiguousarray((corners * pickups.weights * head.inside[pickups.rows, pickups.columns]).sum(axis=2))


def plan_bends(
    cosines: Doubles, kick_steps: int, kicks: Doubles, last_kicks: Doubles, shapes: Doubles, bends: Doubles
) -> None:
    """Call this at each kick. `cosines` are those of each mode's turn from one kick to the next."""
    square = float(kick_steps * kick_steps)
    for pickup in range(shapes.shape[1]):
        bends[NEAR, pickup] = bends[FAR, pickup] = 0.0
    for mode in range(shapes.shape[0]):
        gain = 3 * square / (2 * square + 1 + (square - 1) * cosines[mode])  # cancels the whole of a steady corner
        near, far = gain * kicks[mode], gain * (2 * cosines[mode] * kicks[mode] - last_kicks[mode])
        last_kicks[mode] = kicks[mode]
        for pickup in range(shapes.shape[1]):
            bends[NEAR, pickup] += near * shapes[mode, pickup]
            bends[FAR, pickup] += far * shapes[mode, pickup]


def bend_weights(steps: int, kick_steps: int) -> tuple[float, float]:
    """How much of NEAR and of FAR a pickup hears, once 1 to `kick_steps` steps have been taken since the kick."""
    arch = steps * (steps - kick_steps) / (6 * kick_steps * kick_steps)
    return arch * (2 * kick_steps - steps), arch * (kick_steps + steps)
