"""One step of an element, by the paper's central differences: velocities lie half a step ahead of positions."""

from typing import Any

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.vectors import LANES, any_above, fma, load, load_anywhere, minimum, splat, store
from drumsurface.voices.network.records import DEGREE, FREE, POSITION, PRESS, PRESS_STEP, SEEN, VELOCITY

LOCKING_S = 0.02  # a time constant: a mass that is locked in full swing comes to rest without a click


@inlined_tight
def _pair(cells: Floats, cell: int, stride: int) -> Any:
    return load_anywhere(cells, cell - stride) + load_anywhere(cells, cell + stride)


@inlined_tight
def sweep(one: Record, cells: Floats, turn: int, first: int, stop: int, is_pressed: bool, step_s: float) -> None:
    """Equations (4), (6) and (1). The force matrix pins and damps each mass, and its change pushes.

    Damping and pinning act on the mean of the old and the new, so neither can be too strong.
    """
    length = cells.shape[1]
    seen, next_seen = (SEEN + turn) * length, (SEEN + 1 - turn) * length
    give, keeping = 1 / (1 + one.loss), np.float32(1 - step_s / LOCKING_S)
    zero, whole = splat(np.float32(0)), splat(np.float32(1))
    tension, hang = splat(np.float32(-give * one.tension / one.mass)), splat(np.float32(-give * one.hang))
    drag, internal = splat(np.float32(one.speeding - 2 * give * one.loss)), splat(np.float32(one.internal))
    kept, relaxed = splat(keeping), whole - splat(keeping)
    ramping, axes, strides = splat(np.float32(one.ramp > 0)), one.axes, one.strides
    row, layer, block = strides[1], strides[2], strides[3]
    for cell in range(first, stop, LANES):
        here = seen + cell
        around = _pair(cells, here, 1)
        if axes > 1:  # written out, since a loop this short costs more than its loads
            around += _pair(cells, here, row)
        if axes == 3:
            around += _pair(cells, here, layer)
        elif axes > 3:
            around += _pair(cells, here, layer) + _pair(cells, here, block)
            for axis in range(4, axes):
                around += _pair(cells, here, strides[axis])
        place, before = load(cells, POSITION * length + cell), load(cells, VELOCITY * length + cell)
        stretch = load(cells, DEGREE * length + cell) * load(cells, here) - around
        speed = fma(tension, stretch, fma(hang, place, fma(drag, before, before)))
        if is_pressed:
            change = ramping * load(cells, PRESS_STEP * length + cell)
            weight = load(cells, PRESS * length + cell)
            if any_above(fma(change, change, weight), zero):
                weight += change
                weight -= minimum(weight, zero)
                store(cells, PRESS * length + cell, weight)
                muting = splat(np.float32(give * one.mute)) * weight
                pinning = splat(np.float32(give * one.pin / 2)) * weight
                push = splat(np.float32(give * one.push)) * change
                speed = (speed + push - pinning * (place + place - before) - muting * before) / (
                    whole + muting + pinning
                )
        moves = load(cells, FREE * length + cell)
        speed *= moves
        place = fma(fma(moves, relaxed, kept), place, speed)
        store(cells, POSITION * length + cell, place)
        store(cells, VELOCITY * length + cell, speed)
        store(cells, next_seen + cell, fma(internal, speed, place))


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
