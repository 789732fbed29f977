"""Lays out the Sounds page: the library by its groups on the left, and the set list on the right."""

from functools import partial
from pathlib import Path

from drumsurface.core import requests
from drumsurface.core.commands import Select
from drumsurface.core.page_status import LIBRARY_NAME, OWN_GROUP, LibrarySound, Progress, SoundsStatus
from drumsurface.core.status import Status
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Text
from drumsurface.view.kit.widgets import BODY_PT, SMALL_PT
from drumsurface.view.pages.sheet import BUTTON_PT, Sheet

LIBRARY_SHARE = 0.58  # of the width
COLUMN_GAP_PT = 22
HEADING_PT = 20
SOUND_ROW_PT, ENTRY_ROW_PT = 49, 27
NAME_PT, DESCRIPTION_PT = 18, 10.5
ADD_PT, EDIT_PT, NUMBER_PT = 42, 104, 24
SAVED_MENU = "saved set lists"
DROP_HINT = "Drop a recording of a drum on this window to make a sound from it."
NONE_OF_YOUR_OWN = "The sounds that you save, edit or make from a recording are listed here."
EMPTY_LIST = "The set list is empty. Click Add beside each sound that you want, in the order of your show."


def sounds_page(sheet: Sheet, box: Box, status: Status, sounds: SoundsStatus, fitting: Progress | None) -> None:
    library, set_list = box.cut_left(LIBRARY_SHARE * box.width, COLUMN_GAP_PT * sheet.point)
    _library(sheet, library, sounds, fitting)
    _set_list(sheet, set_list, status, sounds)


def _library(sheet: Sheet, box: Box, sounds: SoundsStatus, fitting: Progress | None) -> None:
    point, state = sheet.point, sheet.state
    playing = next((sound for sound in sounds.library if sound.path == sounds.playing), None)
    has_switched = state.is_new("library", playing)
    groups = [*dict.fromkeys([*(one.group for one in sounds.library if one.group != OWN_GROUP), OWN_GROUP])]
    state.group = playing.group if playing and has_switched else state.group or groups[0]

    heading, box = box.cut_top(HEADING_PT * point)
    tabs, box = box.cut_top(BUTTON_PT * point, sheet.gap)
    foot, box = box.cut_bottom(BUTTON_PT * point, sheet.gap)
    sheet.heading(heading, "Sounds")
    sheet.choices(tabs, "group", {name: partial(setattr, state, "group", name) for name in groups}, state.group)
    edit, hint = foot.cut_left(EDIT_PT * point, 2 * sheet.gap)
    sheet.button(edit, "Edit this sound", requests.OpenEditor(), tip="Opens the editor on the sound that is playing.")
    if fitting:
        sheet.button(hint.cut_left(EDIT_PT * point)[0], "Stop fitting", requests.CancelFit())
    else:
        sheet.text(hint.grown(0, 2 * point), DROP_HINT, DESCRIPTION_PT, palette.DIM)

    listed = [sound for sound in sounds.library if sound.group == state.group]
    if sounds.library and not listed:
        sheet.text(box.cut_top(SOUND_ROW_PT * point)[0], NONE_OF_YOUR_OWN)
    show = listed.index(playing) if has_switched and playing in listed else None
    for index, row in sheet.scrolled(box, state.group, len(listed), SOUND_ROW_PT, show).items():
        _sound(sheet, row, listed[index], is_playing=listed[index] is playing)


def _sound(sheet: Sheet, row: Box, sound: LibrarySound, *, is_playing: bool) -> None:
    point, stem = sheet.point, sound.path.stem
    sheet.row(row, f"play {stem}", requests.Audition(sound.path), is_current=is_playing)
    add, words = row.grown(-8 * point, 0).middle((SOUND_ROW_PT - 3) * point).cut_right(ADD_PT * point, sheet.gap)
    name, description = words.cut_top(NAME_PT * point)
    sheet.text(name, sound.name, BODY_PT, palette.DIM if sound.is_broken else palette.IVORY)
    about = "This file cannot be read. Click it to see why." if sound.is_broken else sound.description
    sheet.text(description, about, DESCRIPTION_PT, palette.ALARM if sound.is_broken else palette.GREY)
    if not sound.is_broken:
        sheet.button(add.middle(BUTTON_PT * point), "Add", requests.AddEntry(sound.path), name=f"add {stem}")


def _set_list(sheet: Sheet, box: Box, status: Status, sounds: SoundsStatus) -> None:
    point, state, is_opening = sheet.point, sheet.state, sheet.state.menu == SAVED_MENU
    heading, box = box.cut_top(HEADING_PT * point)
    name, box = box.cut_top(BUTTON_PT * point, sheet.gap)
    foot, box = box.cut_bottom(BUTTON_PT * point, sheet.gap)
    sheet.heading(
        heading, "Open a set list" if is_opening else "Set list, not saved" if sounds.is_unsaved else "Set list"
    )
    sheet.field(name, "name", sounds.name, requests.NameSetList, is_hint=False)
    new, opening, save, undo = foot.columns(4, sheet.gap / 2)
    sheet.button(new, "New", requests.NewSetList())
    sheet.button(opening, "Open", partial(state.toggle_menu, SAVED_MENU), "on" if is_opening else "plain")
    sheet.button(save, "Save list", requests.SaveSetList() if status.set_list else None)
    sheet.button(undo, "Undo", requests.UndoSetList() if sounds.can_undo else None)
    if is_opening:
        _saved(sheet, box, ((None, LIBRARY_NAME), *sounds.saved))
    elif status.set_list:
        _entries(sheet, box, status)
    else:
        sheet.text(box.cut_top(SOUND_ROW_PT * point)[0], EMPTY_LIST)


def _saved(sheet: Sheet, box: Box, saved: tuple[tuple[Path | None, str], ...]) -> None:
    for index, row in sheet.scrolled(box, SAVED_MENU, len(saved), ENTRY_ROW_PT).items():
        path, name = saved[index]
        sheet.row(row, f"open {path.stem if path else name}", sheet.choosing(requests.OpenSetList(path)))
        sheet.text(row.grown(-8 * sheet.point, 0), name, BODY_PT, palette.IVORY)


def _entries(sheet: Sheet, box: Box, status: Status) -> None:
    point, count, state = sheet.point, len(status.set_list), sheet.state
    has_grown = state.followed.get("entries") == count - 1
    has_switched, _ = state.is_new("entry", status.program), state.is_new("entries", count)
    show = count - 1 if has_grown else status.program if has_switched and status.program >= 0 else None
    for number, row in sheet.scrolled(box, "set list", count, ENTRY_ROW_PT, show).items():
        is_current = number == status.program
        sheet.row(row, f"entry {number}", Select(number), is_current=is_current)
        row = row.grown(-3 * point, 0).middle((BUTTON_PT - 4) * point)
        for label, name, act in (
            ("✕", "remove", requests.RemoveEntry(number)),
            ("▼", "lower", requests.MoveEntry(number, number + 1) if number < count - 1 else None),
            ("▲", "raise", requests.MoveEntry(number, number - 1) if number else None),
        ):
            place, row = row.cut_right(BUTTON_PT * point, sheet.gap / 2)
            sheet.button(place, label, act, name=f"{name} {number}")
        figure, words = row.cut_left(NUMBER_PT * point, sheet.gap)
        ink = palette.BRASS if is_current else palette.DIM
        sheet.marks.append(Text(figure, str(number + 1), SMALL_PT * point, ink, "right"))
        sheet.text(words, status.set_list[number], BODY_PT, palette.IVORY if is_current else palette.GREY)
