"""What the devices on JACK ports have in common."""

from contextlib import suppress

import jack


class JackDevice:
    """A context manager. Closing it unplugs it."""

    def __init__(self, name):
        self._client = jack.Client(name, no_start_server=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        if self._client:
            with suppress(jack.JackError):
                self._client.deactivate()
            self._client.close()
            self._client = None

    def _start(self, process):
        self._client.set_process_callback(process)
        self._client.activate()
