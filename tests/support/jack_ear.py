"""Records what a program plays into JACK."""

from contextlib import contextmanager

import numpy as np

from tests.support.screen import wait_for


class Ear:
    def __init__(self):
        self.blocks = []

    def audio(self):
        return np.concatenate([np.zeros((0, 2), np.float32), *self.blocks])

    def wait_for_sound(self, level=0.01):
        wait_for(lambda: np.abs(self.audio()).max(initial=0) > level, "a sound")

    def listen(self, seconds, rate=48000):
        """The next so many seconds."""
        start = len(self.audio())
        wait_for(lambda: len(self.audio()) >= start + seconds * rate, "audio")
        return self.audio()[start:]


@contextmanager
def listening():
    """Listens to whatever is connected to the first two playback ports."""
    import jack

    ear, client = Ear(), jack.Client("ear", no_start_server=True)
    ports = [client.inports.register(side) for side in ("left", "right")]
    client.set_process_callback(lambda _: ear.blocks.append(np.column_stack([port.get_array() for port in ports])))
    with client:
        for number, port in enumerate(ports, 1):
            client.connect(client.get_all_connections(f"system:playback_{number}")[0], port)
        yield ear
