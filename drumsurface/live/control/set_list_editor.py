"""Changes the set list while the instrument plays. Only the thread that owns the presets uses it."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from drumsurface.core import requests
from drumsurface.core.errors import UserError
from drumsurface.core.page_status import LIBRARY_NAME, MAX_PRESETS
from drumsurface.instrument.control import InstrumentControl
from drumsurface.presets.library import library_sources
from drumsurface.presets.set_list import PresetSource, SetList, read_set_list_file, save_set_list
from drumsurface.presets.set_list_entry import SetListEntry

NEW_NAME = "My set list"
MAX_NAME_LETTERS = 80
MAX_UNDOS = 100


class SetListState(NamedTuple):
    """What is known of the set list besides its entries."""

    name: str = LIBRARY_NAME
    file: Path | None = None  # that it was opened from, or last saved to
    is_library: bool = True
    is_unsaved: bool = False


class SetListEditor:
    """`entries` has one entry for each preset that the instrument has loaded, in the set list or not.

    A preset that has left the set list stays loaded until its place is needed, so a player can go on playing it.
    """

    def __init__(
        self,
        instrument: InstrumentControl,
        entries: list[SetListEntry],
        state: SetListState,
        tell: Callable[[str], None],
    ) -> None:
        self._instrument, self.entries, self.state, self._tell = instrument, entries, state, tell
        self.choose: Callable[[int], None] = lambda _: None  # switches to a loaded preset
        self.held: set[int] = set()  # loaded presets whose places must not be used again
        self.replayed: set[int] = set()  # and likewise those of a recorded performance
        self.share_loaded = 0.0  # of the set list that is being opened
        self.revision = 0  # counts the changes that the user has made
        self._undos: deque[tuple[SetListState, list[PresetSource]]] = deque(maxlen=MAX_UNDOS)

    @property
    def can_undo(self) -> bool:
        return bool(self._undos)

    @property
    def order(self) -> tuple[int, ...]:
        """The programs that are in the set list."""
        return self._instrument.set_list

    def sources(self, *, with_knobs: bool = False) -> list[PresetSource]:
        entries = (self.entries[program] for program in self._instrument.set_list)
        return [entry.tweaked_source() if with_knobs else entry.source for entry in entries]

    def obey(self, request: requests.SetListRequest) -> None:
        order = [*self._instrument.set_list]
        changed = self.state._replace(is_library=False, is_unsaved=True)
        match request:
            case requests.Audition(path):
                listed = (program for program in order if self.entries[program].source.is_like(PresetSource(path)))
                self.choose(self.load(PresetSource(path)) if (program := next(listed, None)) is None else program)
            case requests.AddEntry(path, plays):
                self._add(PresetSource(path), plays=plays)
            case requests.RemoveEntry(number) if 0 <= number < len(order):
                self._change(changed, order[:number] + order[number + 1 :])
            case requests.MoveEntry(number, to) if 0 <= number < len(order) and 0 <= to < len(order):
                order.insert(to, order.pop(number))
                self._change(changed, order)
            case requests.NameSetList(name) if (name := name.strip()[:MAX_NAME_LETTERS]) not in ("", self.state.name):
                self._change(changed._replace(name=name, file=None), order)
            case requests.NewSetList():
                self._change(SetListState(NEW_NAME, is_library=False), [])
            case requests.OpenSetList(path):
                self._open(path)
            case requests.SaveSetList():
                self._save()
            case requests.UndoSetList() if self._undos:
                self.fill(*self._undos.pop())
                self.revision += 1

    def fill(self, state: SetListState, sources: Sequence[PresetSource]) -> None:
        """Makes these the set list. One that cannot be played is left out, with a message."""
        self.state, self._instrument.set_list = state, tuple(self._load_all(sources))

    def load(self, source: PresetSource, taken: Iterable[int] = (), *, is_shared: bool = True) -> int:
        """Returns the program of this preset, which is not one of `taken`. It is built only if it is not loaded yet."""
        instrument, entries, busy = self._instrument, self.entries, {*taken, *self.held, *self.replayed}
        spare = [program for program in range(len(entries)) if program not in busy]
        for program in sorted(spare, key=lambda program: program != instrument.chosen_program) if is_shared else ():
            if entries[program].source.is_like(source) and entries[program].is_watched:
                return program
        busy = {*instrument.set_list, instrument.program, instrument.chosen_program}
        program = next((program for program in reversed(spare) if program not in busy), len(entries))
        entry = SetListEntry(source)
        instrument.load(program, entry.original)
        entries[program : program + 1] = [entry]
        return program

    def replace(self, old: int, source: PresetSource) -> None:
        """Plays this preset, which takes the place of a loaded one if that is in the set list."""
        new, order = self.load(source, is_shared=False), self._instrument.set_list
        is_other_file = source.path != self.entries[old].source.path
        if old in order and is_other_file and self.state.is_library:
            self._change(self.state, [*order, new][:MAX_PRESETS])
        elif old in order:
            state = self.state._replace(is_unsaved=self.state.is_unsaved or is_other_file)
            self._change(state, [new if program == old else program for program in order])
        self.choose(new)

    def _load_all(self, sources: Sequence[PresetSource]) -> list[int]:
        order: list[int] = []
        for count, source in enumerate(sources):
            self.share_loaded = count / len(sources)
            try:
                order.append(self.load(source, order))
            except UserError as error:
                self._tell(f"{source.name or source.path.stem} is left out of the set list: {error}")
        return order

    def _change(self, state: SetListState, order: Sequence[int]) -> None:
        self._undos.append((self.state, self.sources()))
        self.state, self._instrument.set_list = state, tuple(order)
        self.revision += 1

    def _add(self, source: PresetSource, *, plays: bool) -> None:
        order = self._instrument.set_list
        if len(order) >= MAX_PRESETS:
            raise UserError(f"A set list holds {MAX_PRESETS} sounds at most. Remove one first.")
        program = self.load(source, order)
        is_library = self.state.is_library and [*self.sources(), source] == library_sources()
        self._change(self.state._replace(is_library=is_library, is_unsaved=not is_library), [*order, program])
        if plays:
            self.choose(program)

    def _open(self, path: Path | None) -> None:
        name, sources = read_set_list_file(path) if path else (LIBRARY_NAME, library_sources())
        order = self._load_all(sources)
        self._change(SetListState(name, path, is_library=path is None), order)
        if order and self._instrument.chosen_program not in order:
            self.choose(order[0])

    def _save(self) -> None:
        """The knobs are saved as they stand, and are from then on the set list's own settings."""
        if not self._instrument.set_list:
            raise UserError("The set list is empty. Add a sound to it first.")
        name = NEW_NAME if self.state.name == LIBRARY_NAME else self.state.name
        path = save_set_list(SetList(name, self.sources(with_knobs=True)), self.state.file)
        for program in self._instrument.set_list:
            self.entries[program].keep_tweaks()
        self.state = SetListState(name, path, is_library=False)
        self.revision += 1
        self._tell(f"Saved the set list as {path}")
