"""Builds the rows of controls that show and change whatever is selected in the editor."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

from drumsurface.core.meanings import meaning_of
from drumsurface.core.status import Slider
from drumsurface.dsp.room_design import RoomSettings
from drumsurface.editing import heads, networks
from drumsurface.editing.document import Table
from drumsurface.editing.pitches import element_hz, pitch_text
from drumsurface.presets.assignments import ROOM_KNOBS, ROOM_PREFIX, as_table
from drumsurface.presets.schema import Preset
from drumsurface.view.editor.groups import grouped
from drumsurface.view.editor.session import EditorSession, Selection
from drumsurface.view.kit.controls import Button, Label, Row, SliderControl
from drumsurface.view.kit.tooltip import Tip
from drumsurface.voices.network.parts import TOUCH_AXES
from drumsurface.voices.network.settings import KNOBS, NetworkSettings, uses
from drumsurface.voices.settings import Knob

AXIS_NAMES = ("Across", "Deep", "High")
STEPS = {"«": -10, "−": -1, "+": 1, "»": 10}  # noqa: RUF001
BRUSH = Knob("Brush", 0.03, 0.35, by_ratio=True)
BRUSH_TIP = Tip("The radius of each dab of paste, over the head's width.")
VARIATION = Knob("Variation", 0, 2)
CHOICES: dict[str, dict[str, tuple[Any, ...]]] = {
    "membrane": {"shape": ("circle", "ellipse", "rectangle"), "rattle": ("none", "snare", "jingles")},
    "string": {"coupling": ("pluck", "bow", "bind")},
    "reed": {"bore": ("cylinder", "cone")},
    "element": {"edges": ("fixed", "free")},
    "excitation": {
        "kind": ("pluck", "strike", "bow", "random", "sine", "square", "triangle", "live"),
        "when": ("touch", "always"),
    },
    "microphone": {"heard": (True, False)},
}
CHOICES_PER_ROW = 3
_CHOICE_LABELS = {True: "Heard", False: "Only felt", "none": "No rattle", "touch": "On touch"}


def inspector_rows(session: EditorSession) -> list[Row]:
    if session.learning and session.learning.key:
        others = (*TOUCH_AXES, "mouse.x", "mouse.y")
        choices: list[Row] = [(Button(axis, partial(session.take_axis, axis)),) for axis in others]
        cancel = Button("Cancel", partial(session.learn, session.learning.key))
        return [(Label("Move a control, or choose", True),), *choices, (cancel,)]
    table, number = session.chosen
    if not table:
        return _voice_rows(session) + _preset_rows(session)
    part = session.table[table][number]
    rows: list[Row] = [
        (
            Label(part.get("name") or table, True),
            Button("Remove", partial(_remove, session)),
            Button("Back", partial(session.choose, Selection())),
        )
    ]
    if table == "map":
        return rows + _map_rows(session, part)
    assert isinstance(session.voice, NetworkSettings)
    if table == "element":
        hertz = element_hz(session.voice.element[number])
        rows.append(
            (Label(pitch_text(hertz * math.pow(2, session.voice.transpose_st / 12)) if hertz else "It cannot ring"),)
        )
        rows += [_size_row(session, axis, count) for axis, count in enumerate(part["size"])]
    for key, values in CHOICES.get(table, {}).items():
        rows += _choice_rows(session, key, values, part[key])
    for key, knob in KNOBS[table].items():
        if table != "excitation" or uses(session.voice.excitation[number], key):
            rows.append(
                (
                    _slider(
                        session, key, knob._replace(label=knob.label.capitalize()), part[key], f"{table}.{number}.{key}"
                    ),
                )
            )
    return rows


def _voice_rows(session: EditorSession) -> list[Row]:
    voice, kind = session.table, session.table["kind"]
    rows: list[Row] = []
    if kind == "network":
        adds = (
            Button(f"+ {one.capitalize()}", partial(session.add, "element", networks.add_element, one))
            for one in networks.NEW_ELEMENTS
        )
        rows += [(Label("Elements and maps" if voice["map"] else "Elements", True),), tuple(adds)]
        for number, one in enumerate(voice["map"]):
            rows.append((Button(f"{one['source']} → {one['key']}", partial(session.choose, Selection("map", number))),))
    if session.tool == "Paint":
        place = BRUSH.position(session.brush)
        slider = Slider("brush", BRUSH.label, place, place, BRUSH.worded(session.brush))
        rows.append((SliderControl(slider, lambda at, _: setattr(session, "brush", BRUSH.value(at)), tip=BRUSH_TIP),))
    by_key = {key: _choice_rows(session, key, values, voice[key]) for key, values in CHOICES.get(kind, {}).items()}
    for key, knob in session.voice.knobs().items():
        if "." not in key and voice[key] != "auto":
            mapped_as = key if kind == "network" and key in KNOBS[""] else ""
            by_key[key] = [(_slider(session, key, knob, voice[key], mapped_as),)]
    for heading, keys in grouped(kind, by_key).items():
        rows += [(Label(heading, True),), *(row for key in keys for row in by_key[key])]
    return rows


def _preset_rows(session: EditorSession) -> list[Row]:
    """What all of the voices share."""

    def slider(key: str, knob: Knob, value: float) -> Row:
        def turn(position: float, gesture: Hashable) -> None:
            change = {key.removeprefix(ROOM_PREFIX): knob.value(position)}
            session.edit_preset(lambda table: (table["room"] if key in ROOM_KNOBS else table).update(change), gesture)

        place = knob.position(value)
        tip = _tip(RoomSettings, key.removeprefix(ROOM_PREFIX), ROOM_PREFIX) if key in ROOM_KNOBS else _tip(Preset, key)
        return (SliderControl(Slider(key, knob.label, place, place, knob.worded(value)), turn, tip=tip),)

    preset = session.document.preset
    other = None if preset.room else as_table(RoomSettings())
    toggle = partial(session.edit_preset, lambda table: table.update(room=other))
    return [
        (Label("All voices", True), Button("Room", toggle, "on" if preset.room else "plain", tip=_tip(Preset, "room"))),
        *(
            slider(key, knob, getattr(preset.room, key.removeprefix(ROOM_PREFIX)))
            for key, knob in ROOM_KNOBS.items()
            if preset.room
        ),
        slider("variation", VARIATION, preset.variation),
    ]


def _map_rows(session: EditorSession, mapping: Table) -> list[Row]:
    *path, name = mapping["key"].split(".")
    knob, suppress = KNOBS[path[0] if path else ""][name], mapping["suppress"]
    learn = Button(
        "Press one…" if session.learning else suppress or "Assign",
        partial(session.learn, ""),
        "learning" if session.learning else "plain",
        "Suppress",
    )
    return [
        (Label(f"{mapping['source']} → {mapping['key']}"),),
        *((_slider(session, end, knob._replace(label=end.capitalize()), mapping[end]),) for end in ("low", "high")),
        (Label("Suppress button"), learn),
        *([(Button("No suppress button", partial(_set, session, "suppress", "")),)] if suppress else []),
    ]


def _size_row(session: EditorSession, axis: int, count: int) -> Row:
    name = AXIS_NAMES[axis] if axis < len(AXIS_NAMES) else f"Axis {axis + 1}"
    resize = partial(session.edit, networks.resize, session.chosen.number, axis)
    steps = (Button(label, partial(resize, count + by), name=f"{name} {by:+}") for label, by in STEPS.items())
    return Label(f"{name}: {count}"), *steps


def _choice_rows(session: EditorSession, key: str, values: tuple[Any, ...], present: object) -> list[Row]:
    buttons = [
        Button(
            _CHOICE_LABELS.get(value) or value.capitalize(),
            partial(session.edit, heads.set_shape, value) if key == "shape" else partial(_set, session, key, value),
            "on" if value == present else "plain",
            tip=_tip(_selected_type(session), key),
        )
        for value in values
    ]
    return [tuple(buttons[first : first + CHOICES_PER_ROW]) for first in range(0, len(buttons), CHOICES_PER_ROW)]


def _slider(session: EditorSession, key: str, knob: Knob, value: float, mapped_as: str = "") -> SliderControl:
    source = next((one["source"] for one in session.table.get("map", ()) if one["key"] == mapped_as), "")
    slider = Slider(key, knob.label, knob.position(value), knob.position(value), knob.worded(value), source)
    learn = partial(session.learn, mapped_as) if mapped_as else None
    tip = _tip(_selected_type(session), key)
    return SliderControl(slider, lambda at, gesture: _set(session, key, knob.value(at), gesture), learn, tip=tip)


def _set(session: EditorSession, key: str, value: object, gesture: Hashable = None) -> None:
    table, number = session.chosen
    changes = {key: value} | ({"sound_file": ""} if key == "kind" else {})
    session.edit(lambda voice: (voice[table][number] if table else voice).update(changes), gesture=gesture)


def _remove(session: EditorSession) -> None:
    if session.edit(networks.remove, *session.chosen):
        session.choose(Selection())


def _selected_type(session: EditorSession) -> type:
    table, number = session.chosen
    return type(getattr(session.voice, table)[number] if table else session.voice)


def _tip(settings: type, key: str, prefix: str = "") -> Tip:
    """Explains a key in the schema's own words, and says how a preset's file spells it."""
    return Tip(meaning_of(settings, key).replace("`", ""), prefix + key)
