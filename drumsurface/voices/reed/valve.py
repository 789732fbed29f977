"""One step of the valve. The numbers are those of the paper's equations."""

import math

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight

AIR_KG_M3 = 1.2
SOUND_M_S = 343.0
MOST_SWING_M = 0.01
MOST_JET = 2.0  # times the pressure across it: flow that outlasts a closing channel would suck without limit

VALVE = np.dtype(
    [
        ("step_s", np.float64),
        ("rest", np.float64),
        ("stop", np.float64),  # the side of 0 that it is kept on, or 0 for a swinging door
        ("width", np.float64),
        ("mouth_length", np.float64),
        ("bore_length", np.float64),
        ("channel_length", np.float64),
        ("impedance", np.float64),  # of the bore's mouth
        ("attack", np.float64),  # each of these is the share of the way that something moves in a step
        ("release", np.float64),
        ("gliding", np.float64),
        ("noise", np.float64),
        ("damping", np.float64),  # of every reed
    ],
    align=True,
)


@inlined_tight
def driving_force(valve: Record, displacement: float, flow: float, mouth: float, bore: float) -> float:
    """The mouth pushes it downstream and the bore upstream. The air in the channel, thinned by its speed, opens it."""
    area, side = valve.width * abs(displacement), math.copysign(1.0, displacement or valve.stop)
    most, speed = MOST_JET * abs(mouth - bore), flow / max(area, 1e-12)
    channel = (mouth if flow >= 0 else bore) - min(AIR_KG_M3 / 2 * speed * speed, most)
    if area == 0:
        channel = bore
    force: float = valve.mouth_length * mouth - valve.bore_length * bore + side * valve.channel_length * channel
    return force * float(valve.width)


@inlined_tight
def move(valve: Record, reed: Record, force: float) -> None:
    """Equation (1), with the spring and the damper taken at the middle of the step, which is stable at any tension."""
    turn = reed.turn  # tan(half the angle that the free reed turns through in a step)
    stretch = reed.displacement - valve.rest - force / reed.stiffness
    middle = (reed.speed - turn * stretch) / (1 + turn * (reed.damping + turn))
    reed.speed = 2 * middle - reed.speed
    is_behind_stop = reed.displacement * valve.stop < 0  # the stop has changed sides, so the reed may swing back
    reed.displacement += 2 * turn * middle
    if reed.displacement * valve.stop < 0 and not is_behind_stop:
        reed.displacement = reed.speed = 0.0
    elif abs(reed.displacement) > MOST_SWING_M:
        reed.displacement, reed.speed = math.copysign(MOST_SWING_M, reed.displacement), 0.0


@inlined_tight
def next_flow(valve: Record, flow: float, area: float, across: float, impedance: float) -> float:
    """Equation (2). The bore answers the new flow at once, through `impedance`; `across` is the pressure without it."""
    step, length = valve.step_s, valve.channel_length
    pull = step * area / (length * AIR_KG_M3)
    feathered = 2 * length * area + abs(flow) * step
    lost = step * flow * abs(flow) / feathered if feathered > 0 else 0.0
    new: float = (flow + pull * across - lost) / (1 + pull * impedance)
    return new
