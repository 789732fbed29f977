"""Lays out the part of the set-up page that shows one input: whether it works, and how it answers to force."""

import threading
import webbrowser
from functools import partial

from drumsurface.core import requests
from drumsurface.core.page_status import ForceCurve, InputStatus
from drumsurface.core.status import ServedPage
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.qr_picture import qr_picture
from drumsurface.view.kit.widgets import BODY_PT
from drumsurface.view.pages.input_pictures import curve_graph, fitted, meter, pad_picture
from drumsurface.view.pages.sheet import BUTTON_PT, Sheet
from drumsurface.view.pages.sounds import HEADING_PT

WORDS_PT, PROBLEM_PT, SLIDERS_PT, METER_PT = 46, 120, 44, 5
CALIBRATE_PT = 150
TALLEST = 0.5  # the pictures' height, over the panel's width

_STATES = {
    "off": "It is off. Switch it on to play it, and to see here what it senses.",
    "opening": "Opening it…",
    "lost": "It is not there. It will play as soon as it is plugged in.",
    "failed": "It could not be used.",
    "calibrating": "It is being calibrated.",
}
_TIPS = {
    "Threshold": "Anything softer than this is ignored. Raise it if the drum sounds when you do not play.",
    "Curve": "Under 1, soft strokes come out louder. Over 1, they come out softer.",
    "Hard stroke": "What the sensor reads under your hardest stroke. Lower it if you cannot play loudly enough.",
    "Gain": "Raise it if you cannot play loudly enough, and lower it if every tap is loud.",
}


def input_panel(sheet: Sheet, box: Box, one: InputStatus) -> None:
    point = sheet.point
    heading, box = box.cut_top(HEADING_PT * point)
    words, box = box.cut_top(WORDS_PT * point, sheet.gap)
    sheet.heading(heading, one.title)
    if one.state != "ready":
        sheet.text(words, _STATES[one.state], BODY_PT, palette.IVORY)
        sheet.text(box.cut_top(min(PROBLEM_PT * point, box.height))[0], one.problem, colour=palette.ALARM)
        return
    sheet.text(words, _advice(one))
    room = box.height - (SLIDERS_PT + BUTTON_PT + METER_PT) * point - 5 * sheet.gap
    pictures, box = box.cut_top(min(room, TALLEST * box.width), sheet.gap)
    level, box = box.cut_top(METER_PT * point, 2 * sheet.gap)
    sheet.marks += meter(level, one.level)
    if one.curve and one.is_heard:
        sheet.marks += curve_graph(pictures, one.curve, point)
    elif one.curve:
        pad, graph = pictures.columns(2, 2 * sheet.gap)
        if one.page and not one.touches:
            sheet.marks += qr_picture(one.page.addresses[0], fitted(pad, 1), point)
        else:
            sheet.marks += pad_picture(pad, one, point)
        sheet.marks += curve_graph(graph, one.curve, point)
    else:
        sheet.marks += pad_picture(pictures, one, point)
    if one.curve:
        _controls(sheet, box, one, one.curve)


def _advice(one: InputStatus) -> str:
    if one.page:
        return _about_page(one.page)
    if not one.curve:
        return "Its strokes show here."
    verb = "Tap near it" if one.is_heard else "Play it"
    return f"{verb}, softly and hard. Each dot on the curve is one of your strokes."


def _about_page(page: ServedPage) -> str:
    address = page.addresses[0]
    if page.is_local:
        return f"Open this in a browser on this computer: {address}"
    if address.startswith("http://127."):
        return "This computer is on no network. Join one, and switch this input off and on."
    return f"Scan the code, on a network that you trust: whoever has it can play. {address}"


def _controls(sheet: Sheet, box: Box, one: InputStatus, curve: ForceCurve) -> None:
    point = sheet.point
    sliders, box = box.cut_top(SLIDERS_PT * point, 2 * sheet.gap)
    for place, slider in zip(sliders.columns(len(curve.sliders), 3 * sheet.gap), curve.sliders, strict=True):
        sheet.slider(place, slider, partial(requests.ShapeForce, one.source, slider.key), _TIPS[slider.label])
    alone, rest = box.cut_top(BUTTON_PT * point)[0].cut_left(CALIBRATE_PT * point, sheet.gap)
    sheet.button(alone, "Calibrate", requests.Calibrate(one.source))
    if one.page:
        opener = threading.Thread(target=webbrowser.open, args=one.page.addresses[:1], daemon=True)  # it may wait
        sheet.button(rest.cut_left(CALIBRATE_PT * point)[0], "Open it on this computer", opener.start)
    elif one.pad:
        act, tip = requests.Calibrate(one.source, one.pad), f"Also times it against {one.pad}, which it lies under."
        sheet.button(rest.cut_left(CALIBRATE_PT * point)[0], "Calibrate with the pad", act, tip=tip)
