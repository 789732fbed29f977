"""MIDI devices on real JACK ports. Use them inside `jack_server(synchronous=True)`, which loses no messages."""

from collections import deque

from tests.emulators.jack_device import JackDevice
from tests.support.screen import wait_for

MESSAGES_PER_PERIOD = 64


class MidiDevice(JackDevice):
    """Has the ports NAME:out and NAME:in, and keeps what it is sent in `received`. Closing it unplugs it."""

    def __init__(self, name="Pad", *, listens=True):
        self.received = []
        self._outbox = deque()
        super().__init__(name)
        self._out = self._client.midi_outports.register("out")
        self._in = self._client.midi_inports.register("in") if listens else None
        self._start(self._process)

    def send(self, *messages):
        """Takes bytes, numbers or hexadecimal text, and returns once they have left."""
        self._outbox.extend(bytes.fromhex(m) if isinstance(m, str) else bytes(m) for m in messages)
        wait_for(lambda: not self._outbox, "the messages to leave")

    def connect(self, port):
        self._client.connect(self._out, port)

    def listen_to(self, port):
        self._client.connect(port, self._in)

    def pull_cable(self):
        """Its input stays, with nothing connected."""
        self._in.disconnect()

    def wait_for_listeners(self, count=1):
        wait_for(lambda: self._out.number_of_connections >= count, "a listener")

    def _process(self, _frames):
        self._out.clear_buffer()
        for _ in range(min(len(self._outbox), MESSAGES_PER_PERIOD)):
            self._out.write_midi_event(0, self._outbox.popleft())
        if self._in:
            self.received += [bytes(data) for _, data in self._in.incoming_midi_events()]


class Loopback(MidiDevice):
    """Sends on whatever it is sent, as Midi Through, an IAC bus and loopMIDI do."""

    def _process(self, frames):
        known = len(self.received)
        super()._process(frames)
        self._outbox.extend(self.received[known:])


class LinnStrument(MidiDevice):
    """Rows count from 0 at the player, and columns from 1."""

    def __init__(self, name="LinnStrument MIDI", **options):
        super().__init__(name, **options)

    @property
    def user_mode(self):
        controls, mode = {}, False
        for status, number, value in list(self.received):
            if status & 0xF0 == 0xB0:
                controls[number] = value
                if number == 38 and (controls.get(99), controls.get(98)) == divmod(245, 128):
                    mode = value == 1
        return mode

    @property
    def reports_every_axis(self):
        return all(bytes((0xB0 + row, axis, 1)) in self.received for row in range(8) for axis in (10, 11, 12))

    def press(self, row, column, velocity, x, y, pressure):
        """x runs from 0 to 4265 over the whole surface, and y from 0 to 127 within the cell."""
        control = 0xB0 + row
        self.send(
            (0x90 + row, column, velocity),
            (0xA0 + row, column, pressure),
            (control, column, x >> 7),
            (control, column + 32, x & 127),
            (control, column + 64, y),
        )

    def lift(self, row, column):
        self.send((0x80 + row, column, 0))


class RadioBaton(MidiDevice):
    """Sticks are 1 and 2, and values run from 0 to 127."""

    def __init__(self, name="Radio Baton", **options):
        super().__init__(name, **options)

    @property
    def reports_positions(self):
        switches = [message[2] for message in self.received if message[:2] == b"\xa0\x11"]
        return bool(switches and switches[-1])

    def hit(self, stick, strength, x, y):
        self.send(*baton_hit(stick, strength, x, y))

    def move(self, stick, x, y, z):
        if self.reports_positions:
            self.send(*baton_position(stick, x, y, z))


def baton_hit(stick, strength, x, y):
    selectors = {1: (1, 15, 16), 2: (2, 17, 18)}[stick]
    return [bytes((0xA0, *pair)) for pair in zip(selectors, (strength, x, y), strict=True)]


def baton_position(stick, x, y, z):
    selectors = {1: (8, 9, 10), 2: (11, 12, 13)}[stick]
    return [bytes((0xA0, *pair)) for pair in zip(selectors, (x, y, z), strict=True)]
