"""The share of one core that a room takes, at rest and while its size and decay are being changed."""

import time

import numpy as np

from drumsurface.dsp.room import Room
from drumsurface.dsp.room_design import RoomSettings, design_room

RATE, ROUNDS, CHANGES_PER_S = 48_000, 7, 25


def load_of(block: int, *, is_changing: bool) -> float:
    """At its best of a few rounds, of a second each."""
    designs = [design_room(RoomSettings(decay_s=2 + step, size_m=4 + step), RATE) for step in range(2)]
    room, out = Room(designs[0], RATE, block), np.zeros((block, 2), np.float32)
    noise, times = np.random.default_rng(1).normal(0, 0.1, out.shape).astype(np.float32), []
    for _ in range(ROUNDS):
        started_s = time.process_time()
        for count in range(RATE // block):
            changes, since = divmod(count, RATE // block // CHANGES_PER_S)
            if is_changing and not since:
                room.apply(designs[changes % 2])
            room.bus[:] = noise
            room.process(out)
        times.append(time.process_time() - started_s)
    return min(times)


def main() -> None:
    for block in (128, 64):
        steady, changing = (load_of(block, is_changing=is_changing) for is_changing in (False, True))
        print(f"{block} frames: {steady:.2%} of a core, and {changing:.2%} while it is changed")


if __name__ == "__main__":
    main()
