"""Takes the window to the editor, on a copy of the sound that is playing, and brings it back."""

from pathlib import Path

from drumsurface.instrument.control import InstrumentControl
from drumsurface.live.control.command_dispatcher import CommandDispatcher
from drumsurface.live.control.set_list_editor import SetListEditor
from drumsurface.live.options import Window
from drumsurface.presets.set_list import PresetSource


class EditorVisit:
    """Call it on the thread that owns the presets. A discarded edit leaves the sound itself as it was."""

    def __init__(
        self, window: Window, instrument: InstrumentControl, set_list: SetListEditor, dispatcher: CommandDispatcher
    ) -> None:
        self._window, self._instrument, self._set_list, self._dispatcher = window, instrument, set_list, dispatcher
        self._original: int | None = None

    def begin(self) -> None:
        if self._original is not None:
            return
        set_list, original = self._set_list, self._instrument.chosen_program
        source = set_list.entries[original].tweaked_source()
        copy = set_list.load(source, is_shared=False)
        self._original, self._dispatcher.edited_program, set_list.held = original, copy, {original, copy}
        self._dispatcher.choose(copy)
        self._window.show_editor(source.path.absolute(), self._instrument.presets[copy])

    def end(self, saved: Path | None) -> None:
        original, self._original = self._original, None
        if original is None:
            return
        self._dispatcher.edited_program = None
        self._window.show_drum()
        try:
            if saved:
                self._set_list.replace(original, PresetSource(saved))
            else:
                self._dispatcher.choose(original)
        finally:
            self._set_list.held = set()
