"""Lays out the performance window. Drawing and the pointer use the same layout."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from drumsurface.core.page_status import PLAY_PAGE
from drumsurface.core.status import PLAIN_CONTROLS
from drumsurface.live.status.snapshot import ShownVoice
from drumsurface.view.kit.box import NOWHERE, Box
from drumsurface.view.pad.camera import Camera, aim

# Lengths in points. The window always holds at least a page of them, and a large window holds somewhat more.
PAGE_PT = (720, 540)
GROWTH = 0.74  # an exponent: how a point grows with the window
MARGIN_PT = 22
GAP_PT = 22
TITLE_PT = 56
MESSAGE_PT = 18
PAGE_MESSAGE_PT = 28  # two lines
FOOTER_PT = 32
SLIDERS_PT = 50
SPECTRUM_PT = 62
METERS_PT = 22
BUTTON_PT = 26
SMALL_BUTTON_PT = 22
HEADING_PT = 20
ROW_PT = 25
PANEL_WIDTH_PT = 480
PANEL_ROW_PT = 27
PANEL_ROW_GAP_PT = 4
PANEL_ROWS = (8, 20)  # a voice fits on a page with the first; a tall window spaces its rows before it adds more
ROOMY_PANEL_ROW_PT = 39
PANEL_PADDING_PT = 14
PANEL_COLUMNS = 2
LEAST_STAGE_PT = 170
HELP_PT = (676, 490)
SET_LIST_SHARE, TILES_SHARE = 0.185, 0.135  # of the width
MAX_COLUMN_PT = 230
MAX_ROWS = 128

_HEADER_BUTTONS_PT = {"help": 30, "panic": 52, "save": 48, "record": 66, "set-up": 56, "sounds": 58}
_PAGE_BUTTONS_GAP_PT = 10
LONE_HEAD = (ShownVoice(),)


class View(NamedTuple):
    """What the user has chosen to see."""

    panel: bool = False
    help: bool = False
    full_screen: bool = False
    from_above: bool = False
    code: bool | None = None  # whether the browser pad's QR code shows; with None there is no button for it either
    page: int = PLAY_PAGE

    @property
    def is_bare(self) -> bool:
        """Whether it shows the drum to an audience, with no controls."""
        return self.full_screen and self.page == PLAY_PAGE


class Pane(NamedTuple):
    """A picture of the pad. A click in its box plays the place that its camera shows there."""

    box: Box
    camera: Camera
    heading: Box = NOWHERE


class Layout(NamedTuple):
    """The box of everything in the window. Whatever is not shown is `NOWHERE`, or absent."""

    size: tuple[int, int]
    point: float  # in pixels
    title: Box
    panes: Mapping[str, Pane]  # stage, pattern, force, sensor
    buttons: Mapping[str, Box]  # by the names of their actions
    spectrum: Box
    message: Box
    help: Box
    long_message: Box = NOWHERE  # in place of the spectrum and the meters
    meters: Box = NOWHERE
    strength: Box = NOWHERE
    footer: Box = NOWHERE
    set_list: Box = NOWHERE
    code: Box = NOWHERE  # a heading, and a square under it
    rows: tuple[Box, ...] = ()  # of the set list
    sliders: tuple[Box, ...] = ()
    panel: Box = NOWHERE
    panel_heading: Box = NOWHERE
    cells: tuple[Box, ...] = ()  # the panel's sliders, column by column
    body: Box = NOWHERE  # of a page other than the drum's


def point_for(size: tuple[int, int]) -> float:
    fit = min(max(1, size[0]) / PAGE_PT[0], max(1, size[1]) / PAGE_PT[1])
    return min(fit, float(fit**GROWTH))


@lru_cache(16)
def lay_out(
    size: tuple[int, int],
    voices: tuple[ShownVoice, ...] = LONE_HEAD,
    view: View | None = None,
    sensor_aspect: float = 0.0,
) -> Layout:
    """`size` is the framebuffer's. `sensor_aspect` is the raw image's width over its height, or 0 if there is none."""
    view, size, point = view or View(), (max(1, size[0]), max(1, size[1])), point_for(size)
    window, gap = Box(0, 0, *size), GAP_PT * point
    help_box = Box(*window.centre, 0, 0).grown(HELP_PT[0] * point / 2, HELP_PT[1] * point / 2) if view.help else NOWHERE
    page = window.grown(-MARGIN_PT * point, 0)
    if view.is_bare:
        foot, rest = page.grown(-gap / 2, -gap).cut_bottom(SPECTRUM_PT * point, gap / 2)
        words, spectrum = foot.cut_left(0.42 * foot.width, gap)
        message, title = words.cut_top(MESSAGE_PT * point)
        return Layout(size, point, title, {"stage": _stage(rest, voices, view)}, {}, spectrum, message, help_box)

    footer, page = page.cut_bottom(FOOTER_PT * point, 0.6 * gap)
    header, page = page.cut_top(0.4 * gap)[1].cut_top(TITLE_PT * point)
    message, page = page.cut_top(MESSAGE_PT * point, 0.4 * gap)
    buttons = {}
    for name, width_pt in _HEADER_BUTTONS_PT.items():
        place, header = header.cut_right(width_pt * point, (6 + _PAGE_BUTTONS_GAP_PT * (name == "record")) * point)
        buttons[name] = place.middle(BUTTON_PT * point)
    if view.page != PLAY_PAGE:
        message, body = Box(*message[:3], page.bottom - message.top).cut_top(PAGE_MESSAGE_PT * point, 0.2 * gap)
        return Layout(size, point, header, {}, buttons, NOWHERE, message, help_box, footer=footer, body=body)

    left, page = page.cut_left(min(SET_LIST_SHARE * size[0], MAX_COLUMN_PT * point), gap)
    steps, set_list = left.cut_bottom(BUTTON_PT * point, gap / 2)
    buttons["previous"], steps = steps.cut_left(step_width := 0.26 * steps.width, 6 * point)
    buttons["next"], buttons["demo"] = steps.cut_right(step_width, 6 * point)
    code = NOWHERE
    if view.code is not None:
        buttons["code"], set_list = set_list.cut_bottom(SMALL_BUTTON_PT * point, 6 * point)
    if view.code:
        code, set_list = set_list.cut_bottom(set_list.width + HEADING_PT * point, 6 * point)
    _, listing = set_list.cut_top(HEADING_PT * point)
    rows = listing.rows(min(int(listing.height / (ROW_PT * point)), MAX_ROWS))

    side_width = min(TILES_SHARE * size[0], MAX_COLUMN_PT * point)
    controls, page = page.cut_bottom(SLIDERS_PT * point, 0.7 * gap)
    more, controls = controls.cut_right(side_width, gap)
    buttons["panel"], strength = more.cut_bottom(SMALL_BUTTON_PT * point, 8 * point)
    side, page = (NOWHERE, page) if view.panel else page.cut_right(side_width, gap)
    sound, stage = page.cut_bottom(SPECTRUM_PT * point, 0.4 * gap)
    meters, spectrum = sound.cut_right(METERS_PT * point, gap / 2)
    layout = Layout(size, point, header, {}, buttons, spectrum, message, help_box, sound, meters, strength, footer)
    sliders = tuple(controls.columns(PLAIN_CONTROLS, 0.8 * gap))
    layout = layout._replace(set_list=set_list, code=code, rows=tuple(rows), sliders=sliders)
    if view.panel:
        return _with_panel(layout, stage, voices, view)
    shown = {"pattern": voices, "force": voices}
    if sensor_aspect:
        shown["sensor"] = (ShownVoice(aspect=sensor_aspect, circular=False),)
    return layout._replace(panes={"stage": _stage(stage, voices, view), **_tiles(side, shown, point)})


def _stage(box: Box, voices: tuple[ShownVoice, ...], view: View) -> Pane:
    return Pane(box, aim(box.grown(-0.02 * min(box.width, box.height)), voices, tilted=not view.from_above))


def _tiles(column: Box, shown: Mapping[str, tuple[ShownVoice, ...]], point: float) -> dict[str, Pane]:
    """Stacks the small pictures in a column, each as wide as the column if there is the height for it."""
    tiles, gap, heading_height = {}, 8 * point, HEADING_PT * point
    heights = [aim(column, voices, tilted=False).bounds(voices).height for voices in shown.values()]
    heights = [min(height, column.width) for height in heights]
    shrink = min(1.0, (column.height + gap - len(shown) * (heading_height + gap)) / sum(heights))
    for (name, voices), height in zip(shown.items(), heights, strict=True):
        heading, column = column.cut_top(heading_height)
        box, column = column.cut_top(shrink * height, gap)
        camera = aim(box, voices, tilted=False)
        tiles[name] = Pane(camera.bounds(voices), camera, heading)
    return tiles


def _with_panel(layout: Layout, room: Box, voices: tuple[ShownVoice, ...], view: View) -> Layout:
    """The panel takes the place of the small pictures, and in a narrow window that of the drum too."""
    point, panes = layout.point, {}
    panel, stage = room.cut_right(PANEL_WIDTH_PT * point, GAP_PT * point)
    if stage.width >= LEAST_STAGE_PT * point:
        panes["stage"] = _stage(stage, voices, view)
    else:
        panel = room
    top, body = panel.grown(-PANEL_PADDING_PT * point, -7 * point).cut_top(SMALL_BUTTON_PT * point, 4 * point)
    on, top = top.cut_right(30 * point, 4 * point)
    back, top = top.cut_right(30 * point, 8 * point)
    count = min(max(int(body.height / point / ROOMY_PANEL_ROW_PT), PANEL_ROWS[0]), PANEL_ROWS[1])
    cells = [
        row.cut_bottom(PANEL_ROW_PT * point)[0]
        for column in body.columns(PANEL_COLUMNS, GAP_PT * point)
        for row in column.rows(count, PANEL_ROW_GAP_PT * point)
    ]
    buttons = {**layout.buttons, "page back": back, "page on": on}
    return layout._replace(panes=panes, buttons=buttons, panel=panel, panel_heading=top, cells=tuple(cells))
