"""Lays out a calibration guide on the set-up page: what to do now, what has been rubbed, and what was found."""

from drumsurface.core import requests
from drumsurface.core.page_status import GuideStatus
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Shape
from drumsurface.view.kit.typesetting import LINE_HEIGHT, fit, pixels
from drumsurface.view.kit.widgets import BODY_PT, SMALL_PT
from drumsurface.view.pages.input_pictures import cells, fitted
from drumsurface.view.pages.sheet import BUTTON_PT, Sheet

TITLE_PT, INSTRUCTION_PT = 22, 14
ACTION_PT = 190
GAPS_TIP = "Parts that the rub does not wake are taken to be dead, and are filled in from their neighbours."


def guide_panel(sheet: Sheet, box: Box, guide: GuideStatus) -> None:
    point, gap = sheet.point, sheet.gap
    foot, box = box.cut_bottom(BUTTON_PT * point, 2 * gap)
    _actions(sheet, foot, guide)
    box = _paragraph(sheet, box, guide.title, TITLE_PT, palette.ALARM if guide.state == "failed" else palette.WAVE)
    for line in guide.instruction.splitlines():
        box = _paragraph(sheet, box, line, INSTRUCTION_PT, palette.IVORY)
    box = box.cut_top(gap)[1]
    if guide.covered and guide.pressure:
        if guide.lines:
            words, box = box.cut_bottom(3 * LINE_HEIGHT * SMALL_PT * point, gap)
            sheet.text(words, guide.lines[-1])
        pad = fitted(box, guide.covered.aspect)
        sheet.marks.append(Shape(pad.snapped(), palette.PANEL))
        sheet.marks += [*cells(pad, guide.covered, palette.WAVE, 0.35), *cells(pad, guide.pressure, palette.AMBER)]
        return
    room = max(1, int(box.height / (LINE_HEIGHT * BODY_PT * point + gap)))
    for line in guide.lines[-room:] if guide.state == "running" else guide.lines:
        box = _paragraph(sheet, box, line, BODY_PT, palette.AMBER if line.startswith("Warning") else palette.GREY)


def _paragraph(sheet: Sheet, box: Box, text: str, size_pt: float, colour: palette.Colour) -> Box:
    """Returns what is left of the box. A paragraph for which there is no room is left out."""
    size = pixels(size_pt * sheet.point)
    lines, _ = fit(text, size, size, (int(box.width), int(box.height)), False, True)
    if (height := len(lines) * size * LINE_HEIGHT + 2) > box.height:
        return box
    place, box = box.cut_top(height, sheet.gap / 2)
    sheet.text(place, text, size_pt, colour)
    return box


def _actions(sheet: Sheet, box: Box, guide: GuideStatus) -> None:
    width = ACTION_PT * sheet.point
    place, box = box.cut_left(width / 2, sheet.gap)
    sheet.button(place, {"running": "Cancel", "done": "Done", "failed": "Close"}[guide.state], requests.CloseGuide())
    if guide.state == "failed":
        again, box = box.cut_left(width / 2, sheet.gap)
        sheet.button(again, "Try again", guide.request)
        if guide.covered:
            act = requests.Calibrate(guide.request.source, accepts_gaps=True)
            sheet.button(box.cut_left(width)[0], "Try again, and accept gaps", act, tip=GAPS_TIP)
    elif guide.state == "running":
        covered = guide.covered.levels if guide.covered else b""
        share = f"{100 * sum(map(bool, covered)) // len(covered)}% covered. " if covered and not all(covered) else ""
        sheet.text(box.grown(-sheet.gap, 0), f"{share}Each step ends by itself. Cancelling changes nothing.")
