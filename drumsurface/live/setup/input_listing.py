"""Lists the inputs for the set-up page: those that are on, and those that could be."""

import itertools
import time

import numpy as np

from drumsurface.core.frames import ContactFrame, Floats, ImageFrame, Mask, pad_size_mm
from drumsurface.core.page_status import Cells, InputState, InputStatus
from drumsurface.live.calibration.pad_guide import STREAMING_DRIVERS
from drumsurface.live.inputs.reconnecting_sensor import ReconnectingSensor, page_sources
from drumsurface.live.inputs.running_inputs import RunningInput
from drumsurface.live.performance.replay import ControlReplay
from drumsurface.live.setup.device_search import FoundDevices
from drumsurface.live.setup.force_curves import force_curve, hard_force
from drumsurface.live.setup.input_switches import InputSwitch, InputSwitches
from drumsurface.sensors.drivers import MIC, POINTER, parse_source
from drumsurface.takes import demo

MAX_ROWS, MAX_COLUMNS = 16, 24  # of a picture
MAX_SHOWN_TOUCHES = 16
LEAST_STROKE = 0.03  # of a hard one
MAX_LISTED = 64

# In the order of the page: what has to be plugged in comes before what is always there.
TITLES = {
    "sensel": "Sensel Morph",
    "serial": "Serial pad",
    "tactex": "Tactex pad",
    "erae": "Erae",
    "radio-baton": "Radio Baton",
    "midi": "MIDI",
    "evdev": "Touchscreen",
    MIC: "Microphone",
    "web": "Browser pad",
    "radio-drum": "Radio Drum",
    "t3d": "Soundplane",
    "tuio": "TUIO",
}
_PHONE = "web:lan"


def list_inputs(
    switches: InputSwitches, running: tuple[RunningInput, ...], found: FoundDevices | None
) -> tuple[InputStatus, ...]:
    """The order does not depend on what is on, so that no row moves from under the pointer."""
    details: dict[str, str] = {}
    for one in itertools.chain(*(found.sensors.values() if found else ())):
        details.setdefault(one.source, one.description)  # Windows lists a device once for each of its sound systems
    known, rows = switches.switches, []
    pads = [name for name, one in known.items() if one.running and one.source.driver in STREAMING_DRIVERS]
    for name in dict.fromkeys([*details, *known]):
        if (source := parse_source(name)) is None:
            continue
        title = "Phone or tablet" if name == _PHONE else TITLES.get(source.driver, source.driver)
        address = source.address if source.driver != "web" or name not in details else ""
        row = InputStatus(name, title, ": ".join(filter(None, (address, details.get(name)))))
        row = _switched(row, known[name]) if name in known else row
        rank = [*TITLES].index(source.driver) if source.driver in TITLES else -1
        if source.driver == MIC:
            row = row._replace(is_heard=True, pad=pads[0] if pads else "")
        rows.append((rank, name != _PHONE, name, row))
    fixed = [_fixed(one) for one in running if not (one.opened.source or isinstance(one.opened.sensor, ControlReplay))]
    return tuple([*(row for *_, row in sorted(rows)), *fixed][:MAX_LISTED])


def cells_of(image: Floats | Mask, aspect: float) -> Cells:
    """Keeps the greatest of each block of cells, so that a small finger still shows on a fine pad."""
    levels = image.astype(np.float32)
    for axis, most in enumerate((MAX_ROWS, MAX_COLUMNS)):
        count = levels.shape[axis]
        levels = np.maximum.reduceat(levels, np.arange(min(count, most)) * count // min(count, most), axis)
    return Cells(levels.shape[1], (255 * np.nan_to_num(levels).clip(0, 1)).astype(np.uint8).tobytes(), aspect)


def _switched(row: InputStatus, switch: InputSwitch) -> InputStatus:
    row, driver = row._replace(state=switch.state, problem=switch.problem), switch.source.driver
    if not (running := switch.running):
        return row
    pages = page_sources([running.opened.sensor])
    curve = force_curve(switch.profile, running.opened.profile, driver, running.meter.strokes.copy())
    return _metered(row, running, hard_force(switch.profile, driver))._replace(
        curve=curve, page=pages[0].page if pages else None
    )


def _fixed(running: RunningInput) -> InputStatus:
    name = running.opened.sensor.name
    words = ("Mouse and keys", "in this window") if name == POINTER else ("Demo" if name == demo.NAME else "Take", name)
    return _metered(InputStatus(name, *words, can_switch=False), running, 1.0)


def _metered(row: InputStatus, running: RunningInput, hard: float) -> InputStatus:
    sensor, meter = running.opened.sensor, running.meter
    meter.least_stroke = LEAST_STROKE * hard
    is_lost = isinstance(sensor, ReconnectingSensor) and not sensor.connected
    state: InputState = "failed" if running.thread.has_failed else "lost" if is_lost else "ready"
    row = row._replace(state=state, level=0.0 if is_lost else meter.level(time.perf_counter()) / hard)
    if isinstance(frame := meter.frame, ImageFrame):
        width, height = pad_size_mm(frame.force.shape, frame.size_mm)
        return row._replace(picture=cells_of(frame.force, width / height))
    contacts = frame.contacts[:MAX_SHOWN_TOUCHES] if isinstance(frame, ContactFrame) else ()
    return row._replace(touches=tuple((contact.x, contact.y, contact.force) for contact in contacts))
