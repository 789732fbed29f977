"""Draws the readouts: the state of the sensors and the sound, the last message, the spectrum and the meters."""

import math

from drumsurface.core.status import SensorStatus, Status
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot
from drumsurface.view.kit.palette import Colour
from drumsurface.view.kit.typesetting import width_of
from drumsurface.view.kit.widgets import LEAST_PT, SMALL_PT
from drumsurface.view.play import spectrum
from drumsurface.view.play.layout import Layout
from drumsurface.view.play.scene import Scene
from drumsurface.view.play.ui_state import UiState

FRESH_S = 8.0  # a message is bright for this long
LONG_FRESH_S = 20.0
FOOTER_PT = 11
FOOTER_GAP_PT = 13
LEAST_SENSOR_PT = 96
HIGH_LOAD = 0.7
METER_RANGE_DB = 60
METER_HOT_PEAK = 0.89  # 1 dB under full scale
AXIS_PT, AXIS_TEXT_PT = 13, 9
MIN_BAR_PITCH = 4.0  # pixels
DEVICE_LOST = "The sound device is lost. Waiting for it to return."

_TICKS_HZ = {50: "50", 100: "100", 200: "200", 500: "500", 1000: "1k", 2000: "2k", 5000: "5k", 10_000: "10k"}
_SENSOR_COLOURS = {"ready": palette.WAVE, "lost": palette.ALARM, "stopped": palette.DIM}
_HEADINGS = {"pattern": "Vibration", "force": "Force", "sensor": "Sensor"}


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"


def shows_long_message(layout: Layout, status: Status, ui: UiState) -> bool:
    """Whether a message that is too long for its line covers the spectrum.

    It does so for a while, and again when the pointer is on that line.
    """
    if not layout.long_message.width or not (status.message_age_s < LONG_FRESH_S or ui.hovered.kind == "message"):
        return False
    return width_of(status.message, SMALL_PT * layout.point) > int(layout.message.width)


def message(layout: Layout, status: Status, ui: UiState, hint: str = "") -> list[Mark]:
    point, marks = layout.point, list[Mark]()
    size, least = SMALL_PT * point, LEAST_PT * point
    line, colour = status.message, palette.IVORY if status.message_age_s < FRESH_S else palette.DIM
    if shows_long_message(layout, status, ui):
        words = layout.long_message.grown(-10 * point, -2 * point)
        marks += [
            widgets.card(layout.long_message, point),
            Text(words, line, size, palette.IVORY, "left", False, least, True),
        ]
        line = ""
    elif hint and not (line and status.message_age_s < FRESH_S):
        line, colour = hint, palette.GREY
    if ui.view.is_bare:  # an audience is looking
        line, colour = ("" if status.recording_s is None else f"● {clock(status.recording_s)}"), palette.ALARM
    elif status.learning:
        name = next((slider.label for slider in status.sliders if slider.key == status.learning), status.learning)
        line, colour = f"Move a MIDI control or press a pedal for {name}. Right-click again to cancel.", palette.AMBER
    if status.device_lost:
        line, colour = DEVICE_LOST, palette.ALARM
    return [*marks, Text(layout.message, line, size, colour, least_size=least, wrap=bool(layout.body.width))]


def footer(layout: Layout, status: Status) -> list[Mark]:
    """Draws the sound's figures from the right, and the sensors in the room that is left."""
    point, box = layout.point, layout.footer
    size, gap = FOOTER_PT * point, FOOTER_GAP_PT * point
    marks: list[Mark] = [widgets.rule(box, point)]
    dropouts = f"{status.underruns} dropout{'s' * (status.underruns != 1)}"
    figures: list[tuple[str, str, Colour]] = [  # each with the widest text that it usually has, so that none jumps
        (dropouts, "", palette.AMBER if status.underruns else palette.GREY),
        (f"{status.latency_ms:.1f} ms", "", palette.GREY),
        (f"load {status.load:.0%}", "load 00%", palette.ALARM if status.load > HIGH_LOAD else palette.GREY),
        (f"{status.backend} · {status.rate / 1000:g} kHz", "", palette.GREY),
    ]
    for text, widest, colour in figures if status.rate else ():
        width = min(max(width_of(text, size), width_of(widest, size)) + 2, layout.footer.width / 6)
        place, box = box.cut_right(width, gap)
        marks.append(Text(place, text, size, colour))
    if device := "no sound device" if status.device_lost else status.device:
        if width_of(device, size) + 2 > 0.36 * box.width:
            device = device.rpartition(", ")[0] or device  # its sound system is left off
        place, box = box.cut_right(min(width_of(device, size) + 2, 0.36 * box.width), gap)
        marks.append(Text(place, device, size, palette.ALARM if status.device_lost else palette.GREY, "right"))
    return marks + _sensors(box, status.sensors, point)


def _sensors(box: Box, sensors: tuple[SensorStatus, ...], point: float) -> list[Mark]:
    """Draws the sensors' states. If there is no room for all, those in trouble come first."""
    size, gap, marks = FOOTER_PT * point, FOOTER_GAP_PT * point, list[Mark]()
    if len(sensors) > (room := max(1, int(box.width / (LEAST_SENSOR_PT * point)))):
        place, box = box.cut_right(26 * point)
        marks.append(Text(place, f"+{len(sensors) - room}", size, palette.DIM))
        sensors = tuple(sorted(sensors, key=lambda sensor: sensor.state == "ready")[:room])
    for index, sensor in enumerate(sensors):
        name, state, rate = sensor
        detail = state if state != "ready" else f"{float(f'{rate:.3g}'):.0f} Hz" if rate >= 1 else ""
        detail_width = width_of(detail, size) + 2 if detail else 0
        spot, box = box.cut_left(6 * point, 5 * point)
        share = (box.width + 11 * point) / (len(sensors) - index) - 11 * point - gap / 2
        if width_of(name, size) + 2 > share - detail_width - 4 * point:
            name = name.partition(":")[0]  # its address is left off
        words, box = box.cut_left(max(1, min(width_of(name, size) + 2, share - detail_width - 4 * point)), 4 * point)
        figure, box = box.cut_left(detail_width, gap / 2 if words.width < width_of(name, size) else gap)
        marks += [
            dot(*spot.centre, 3 * point, _SENSOR_COLOURS[state]),
            Text(words, name, size, palette.GREY),
            Text(figure, detail, size, palette.ALARM if state == "lost" else palette.DIM),
        ]
    return marks


def gauges(layout: Layout, scene: Scene, ui: UiState) -> list[Mark]:
    """The headings of the small pictures, the strength of the pointer, the spectrum and the meters."""
    point, marks = layout.point, list[Mark]()
    for name, pane in layout.panes.items():
        box = pane.heading
        if name == "sensor" and (shape := scene.sensor_shape):
            text = f"{shape[1]}×{shape[0]}"  # noqa: RUF001
            place, box = box.cut_right(min(width_of(text, LEAST_PT * point) + 2, 0.56 * box.width))
            marks.append(Text(place, text, LEAST_PT * point, palette.DIM, "right"))
        if name in _HEADINGS:
            marks.append(widgets.heading(box, _HEADINGS[name], point))
    if layout.strength.width:
        marks += _strength(layout.strength, ui.strength, point)
    if not layout.spectrum.width or shows_long_message(layout, scene.status, ui):
        return marks
    marks += spectrum_bars(layout.spectrum, scene.spectrum.levels.tolist(), point, with_axis=not ui.view.is_bare)
    return marks + (_meters(layout.meters, scene.peaks.tolist(), point) if layout.meters.width else [])


def spectrum_bars(box: Box, levels: list[float], point: float, *, with_axis: bool) -> list[Mark]:
    marks: list[Mark] = []
    if with_axis:
        axis, box = box.cut_bottom(AXIS_PT * point, point)
        for hertz, text in _TICKS_HZ.items():
            place = Box(axis.left + axis.width * spectrum.position_of(hertz), axis.top, 0, axis.height)
            marks.append(Text(place.grown(10 * point, 0), text, AXIS_TEXT_PT * point, palette.DIM, "centre"))
    if box.width / len(levels) < MIN_BAR_PITCH:
        levels = list(map(max, levels[::2], levels[1::2]))
    pitch, least = box.width / len(levels), max(1, round(point))
    width, bottom = max(1, round(0.56 * pitch)), round(box.bottom)
    for index, level in enumerate(levels):
        height = level * (box.height - 1)
        bar = Box(round(box.left + index * pitch), bottom - max(height, least), width, max(height, least))
        marks.append(
            Shape(bar, palette.WAVE, 0, 0.45 + 0.55 * level, fade=0.7) if height > least else Shape(bar, palette.SLATE)
        )
    return marks


def _meters(box: Box, peaks: list[float], point: float) -> list[Mark]:
    marks: list[Mark] = []
    for column, name, peak in zip(box.columns(2), "LR", peaks, strict=True):
        label, bar = column.cut_bottom(AXIS_PT * point, point)
        bar = bar.grown(2.5 * point - bar.width / 2, 0).snapped()
        share = 1 + 20 * math.log10(peak) / METER_RANGE_DB if peak > 0 else 0
        marks += [Text(label, name, AXIS_TEXT_PT * point, palette.DIM, "centre"), Shape(bar, palette.SLATE, point)]
        if share > 0:
            colour = palette.ALARM if peak > METER_HOT_PEAK else palette.WAVE
            marks.append(Shape(bar.cut_bottom(share * bar.height)[0], colour, point))
    return marks


def _strength(box: Box, strength: float, point: float) -> list[Mark]:
    words, track = box.cut_top(15 * point)
    figure, name = words.cut_right(30 * point)
    return [
        widgets.heading(name, "Strength", point),
        Text(figure, f"{strength:.0%}", LEAST_PT * point, palette.GREY, "right"),
        *widgets.bar(track.middle(2 * point), strength, palette.AMBER),
    ]
