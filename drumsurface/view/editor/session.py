"""Holds the editor's state: the selected voice, tool and item, and its last message."""

import time
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.editing import networks
from drumsurface.editing.checks import warning
from drumsurface.editing.document import Document, Edit, Table
from drumsurface.presets.assignments import as_table
from drumsurface.presets.schema import Preset
from drumsurface.voices.settings import VoiceSettings

ZONES = "Zones"
TOOLS = {
    "network": ("Select", "Lock", "Delete", "Join", "Excite", "Mic", ZONES),
    "membrane": ("Pickups", "Outline", "Paint", "Erase", ZONES),
}
DEFAULT_BRUSH = 0.12  # of the head
LEARNT_MOVE = 0.15  # of an axis: a joystick at rest jitters
PRESSED = 0.5


class Selection(NamedTuple):
    """One table of a network, such as its second join; or with no table, the voice itself."""

    table: str = ""
    number: int = 0


class AxisLearning(NamedTuple):
    key: str  # that of the number to be mapped; or nothing, for the chosen map's suppress button
    axes: dict[str, float]  # where they were when it began


class EditorSession:
    def __init__(self, document: Document, playing: Preset | None = None) -> None:
        """`playing` is the preset as it sounded in the drum's window. Unsaved work on the same file wins over it."""
        self.document, self.playing = document, playing
        self.saved: Path | None = None  # the last file that was written
        self.number, self.tool, self.chosen = 0, "", Selection()
        self.brush, self.first_row = DEFAULT_BRUSH, 0
        self.joining: networks.Mass | None = None
        self.learning: AxisLearning | None = None
        self.axes: Mapping[str, float] = {}
        self.said, self.said_s, self.is_refusal = "", 0.0, False
        self.is_asking = self.has_ended = False
        self._tabled: tuple[VoiceSettings, Table] | None = None
        self._settle()
        if document.is_edited:
            self.say("Your unsaved work is back. Undo returns to the file.")
        elif playing:
            document.begin_with(playing)

    @property
    def voice(self) -> VoiceSettings:
        return self.document.preset.voice[self.number]

    @property
    def table(self) -> Table:
        """The selected voice's table, for reading only."""
        if not self._tabled or self._tabled[0] is not self.voice:
            self._tabled = self.voice, as_table(self.voice)
        return self._tabled[1]

    @property
    def tools(self) -> tuple[str, ...]:
        return TOOLS.get(self.table["kind"], (ZONES,))

    def say(self, words: str, *, is_refusal: bool = False) -> None:
        self.said, self.said_s, self.is_refusal = words, time.monotonic(), is_refusal

    def attempt(self, act: Callable[[], object]) -> bool:
        try:
            act()
        except UserError as error:
            self.say(str(error), is_refusal=True)
            return False
        finally:
            self._settle()
        return True

    def edit_preset(self, change: Edit, gesture: Hashable = None) -> bool:
        if is_done := self.attempt(lambda: self.document.edit(change, gesture)):
            self.say(warning(self.document.preset, self.document.machine))
        return is_done

    def edit(self, change: Callable[..., object], *arguments: Any, gesture: Hashable = None) -> bool:
        """`change` is given the voice's table, and the arguments."""
        return self.edit_preset(lambda preset: change(preset["voice"][self.number], *arguments), gesture)

    def add(self, table: str, change: Callable[..., object], *arguments: Any) -> None:
        """Makes an edit that adds an item to `table`, and selects the new item."""
        if self.edit(change, *arguments):
            self.choose(Selection(table, len(self.table[table]) - 1))

    def choose(self, chosen: Selection) -> None:
        self.first_row = self.first_row if chosen == self.chosen else 0
        self.chosen, self.learning = chosen, None

    def choose_voice(self, number: int) -> None:
        if number != self.number:
            self.number, self.joining = number, None
            self.choose(Selection())
        self._settle()

    def choose_tool(self, tool: str) -> None:
        self.tool, self.joining = tool, None

    def learn(self, key: str) -> None:
        self.learning = None if self.learning and self.learning.key == key else AxisLearning(key, dict(self.axes))

    def follow_axes(self, axes: Mapping[str, float]) -> None:
        """Notes the axes' values. While learning, it takes the first axis that moves, or button that goes down."""
        self.axes = axes
        for name, value in axes.items() if self.learning else ():
            assert self.learning
            is_button, is_stick = name.startswith("button"), name.startswith("joystick")
            before = self.learning.axes.setdefault(name, value) if is_stick else self.learning.axes.get(name, -1.0)
            is_wanted = not is_button if self.learning.key else not is_stick and value >= PRESSED
            if is_wanted and abs(value - before) > LEARNT_MOVE:
                self.take_axis(name)
                return

    def take_axis(self, name: str) -> None:
        learning, self.learning, number = self.learning, None, self.chosen.number
        if learning and learning.key:
            self.add("map", networks.map_axis, learning.key, name)
        elif learning:
            self.edit(lambda voice: voice["map"][number].update(suppress=name))

    def save(self) -> bool:
        if is_saved := self.attempt(lambda: self.say(f"Saved as {self.document.save()}")):
            self.saved = self.document.path
        return is_saved

    def close(self, answer: str = "") -> None:
        """Closes the editor. With no `answer`, it asks first if there is anything to lose."""
        is_untouched = not self.document.is_edited or (self.document.preset == self.playing and not self.saved)
        if answer == "Save":
            self.has_ended = self.save()
        elif answer == "Discard" or (is_untouched and not answer):
            self.has_ended = self.attempt(self.document.discard_draft)
        self.is_asking = not (answer or self.has_ended)

    def _settle(self) -> None:
        """Drops any selection that an edit or an undo has removed."""
        self.number = min(self.number, len(self.document.preset.voice) - 1)
        if self.tool not in self.tools:
            self.tool = self.tools[0]
        if self.chosen.table and self.chosen.number >= len(self.table.get(self.chosen.table, ())):
            self.choose(Selection())
        if self.joining:
            elements, (index, at) = self.table.get("element", ()), self.joining
            size = elements[index]["size"] if index < len(elements) else ()
            if len(size) != len(at) or any(place >= count for place, count in zip(at, size, strict=True)):
                self.joining = None
