"""From what follows `--input` to an open sensor."""

from pathlib import Path

from drumsurface.sensors.replay import Replay
from drumsurface.sensors.sensor import Sensor
from drumsurface.sensors.t3d import open_t3d
from drumsurface.takes import open_take

POINTER = "pointer"


def open_source(text: str) -> Sensor:
    kind, _, address = text.partition(":")
    return open_t3d(address) if kind == "t3d" else Replay(Path(text).name, open_take(Path(text)))
