"""Queues OSC packets until they are parsed.

Parsing costs twenty times as much as receiving, so a flood is thinned unparsed.
"""

from collections import OrderedDict
from itertools import count

from drumsurface.remote.osc_commands import PREFIX

FLOOD_PACKETS = 128  # until so many wait, every packet is kept, in order
MAX_PACKETS = 512
MAX_BYTES = 1 << 17
MAX_PANICS = 4  # that differ, as a button's press and its release do

_OURS = PREFIX.encode()
_PANIC = _OURS + b"panic\0"
_SET_NUMBER = tuple(_OURS + b"set\0\0\0\0" + tags for tags in (b",sf\0", b",si\0"))
_NUMBER_BYTES = 4


class PacketQueue:
    """The waiting packets.

    In a flood a panic goes first, a key keeps only its last value, and the oldest packets are dropped.
    """

    def __init__(self) -> None:
        self._packets: OrderedDict[object, bytes] = OrderedDict()
        self._bytes = 0
        self._serials = count()
        self._epoch = next(self._serials)  # numbers on either side of any other packet may be for different presets
        self._panics: dict[bytes, None] = {}
        self._took_panic = False

    def __bool__(self) -> bool:
        return bool(self._packets or self._panics)

    def add(self, packet: bytes) -> None:
        is_flooded = len(self._packets) >= FLOOD_PACKETS or 2 * self._bytes >= MAX_BYTES
        if is_flooded and _OURS not in packet:
            return
        if is_flooded and _PANIC in packet and (packet in self._panics or len(self._panics) < MAX_PANICS):
            self._panics[packet] = None
            return
        queue_key: object
        if is_flooded and packet.startswith(_SET_NUMBER):
            queue_key = self._epoch, packet[:-_NUMBER_BYTES]
        else:
            queue_key = self._epoch = next(self._serials)
        self._bytes += len(packet) - len(self._packets.pop(queue_key, b""))
        self._packets[queue_key] = packet
        while len(self._packets) > MAX_PACKETS or self._bytes > MAX_BYTES:
            self._take_oldest()

    def take(self) -> bytes:
        """Returns the next packet.

        Panics and the rest take turns, so that neither kind of flood shuts the other out.
        """
        self._took_panic = bool(self._panics) and not (self._took_panic and self._packets)
        if not self._took_panic:
            return self._take_oldest()
        del self._panics[packet := next(iter(self._panics))]
        return packet

    def _take_oldest(self) -> bytes:
        _, packet = self._packets.popitem(last=False)
        self._bytes -= len(packet)
        return packet
