"""Reads a sensor until something has happened, however slow the machine is."""

import time

from drumsurface.core.frames import NoteFrame

PATIENCE_S = 30


def without_keys(frames):
    return [frame for frame in frames if not isinstance(frame, NoteFrame)]


def read_until(sensor, done=bool):
    """The frames, other than keys, read by the time that `done(frames)` holds."""
    frames = []
    deadline = time.monotonic() + PATIENCE_S
    while not done(frames):
        assert time.monotonic() < deadline, f"still waiting after {len(frames)} frames"
        frames += without_keys(sensor.read(0.02))
    times = [frame.time for frame in frames]
    assert times == sorted(times)
    return frames


def read_for_ever(sensor):
    """For a read that is expected to raise."""
    read_until(sensor, lambda _: False)


def ids(frames):
    return [[contact.id for contact in frame.contacts] for frame in frames]
