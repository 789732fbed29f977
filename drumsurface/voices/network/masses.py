"""One step of an element's masses, by the paper's central differences: velocities lie half a step ahead of positions."""

import numpy as np

from drumsurface.compiled import Record, inlined_tight
from drumsurface.frames import Floats
from drumsurface.mesh.vectors import LANES, load, load_anywhere, minimum, splat, store
from drumsurface.voices.network.records import DEGREE, FREE, POSITION, PRESS, PRESS_STEP, SEEN, VELOCITY

LOCKING_S = 0.02  # a time constant: a mass that is locked in full swing comes to rest without a click


@inlined_tight
def sweep(one: Record, cells: Floats, turn: int, first: int, stop: int, is_pressed: bool, step_s: float) -> None:
    """Equations (4), (6) and (1). The force matrix pins and damps each mass, and its change pushes.

    Damping and pinning act on the mean of the old and the new, so neither can be too strong.
    """
    length = cells.shape[1]
    seen, next_seen = (SEEN + turn) * length, (SEEN + 1 - turn) * length
    zero, half, whole = splat(np.float32(0)), splat(np.float32(0.5)), splat(np.float32(1))
    tension, hang = splat(np.float32(one.tension / one.mass)), splat(np.float32(one.hang))
    loss, give = splat(np.float32(one.loss)), splat(np.float32(1 / (1 + one.loss)))
    pin, mute, push = splat(np.float32(one.pin)), splat(np.float32(one.mute)), splat(np.float32(one.push))
    internal, relax = splat(np.float32(one.internal)), splat(np.float32(step_s / LOCKING_S))
    ramping, axes, strides = splat(np.float32(one.ramp > 0)), one.axes, one.strides
    for cell in range(first, stop, LANES):
        around = load_anywhere(cells, seen + cell - 1) + load_anywhere(cells, seen + cell + 1)
        for axis in range(1, axes):
            around += load_anywhere(cells, seen + cell - strides[axis]) + load_anywhere(
                cells, seen + cell + strides[axis]
            )
        place, speed = load(cells, POSITION * length + cell), load(cells, VELOCITY * length + cell)
        pull = tension * (around - load(cells, DEGREE * length + cell) * load(cells, seen + cell)) - hang * place
        if is_pressed:
            change = ramping * load(cells, PRESS_STEP * length + cell)
            weight = load(cells, PRESS * length + cell) + change
            weight -= minimum(weight, zero)
            store(cells, PRESS * length + cell, weight)
            drag, spring = loss + mute * weight, pin * weight
            speed += (pull + push * change - spring * place - (drag + drag) * speed) / (whole + drag + half * spring)
        else:
            speed += give * (pull - (loss + loss) * speed)
        moves = load(cells, FREE * length + cell)
        speed *= moves
        place += speed - (whole - moves) * relax * place
        store(cells, POSITION * length + cell, place)
        store(cells, VELOCITY * length + cell, speed)
        store(cells, next_seen + cell, place + internal * speed)


@inlined_tight
def inertia(one: Record, cells: Floats, cell: int) -> float:
    """The force that adds a unit to a mass's velocity in one step."""
    weight = cells[PRESS, cell] if one.pressed or one.ramp else 0.0
    return float(one.mass * (1 + one.loss + (one.mute + one.pin / 2) * weight))


@inlined_tight
def shove(one: Record, cells: Floats, turn: int, cell: int, force: float) -> None:
    """Adds an external force to the step that has just been swept."""
    change = cells[FREE, cell] * force / inertia(one, cells, cell)
    cells[VELOCITY, cell] += change
    cells[POSITION, cell] += change
    cells[SEEN + 1 - turn, cell] += (1 + one.internal) * change
