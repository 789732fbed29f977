"""Edits, reverts, saves and reloads the presets of an instrument that is playing. One thread uses it."""

from collections.abc import Callable, Sequence

from drumsurface.core.commands import Assign, Turn
from drumsurface.core.errors import UserError
from drumsurface.core.status import Slider
from drumsurface.instrument.control import InstrumentControl
from drumsurface.presets.assignments import FILE_SUFFIX, ROOM_PREFIX, assigned, knob_of, knobs_of, values_of
from drumsurface.presets.files import save_preset
from drumsurface.presets.schema import Preset
from drumsurface.presets.set_list_entry import SetListEntry, Tweaks
from drumsurface.presets.voice_names import voice_names
from drumsurface.voices.drum.gpu_fallback import GpuFallback


class PresetChanges:
    """A change that raises `UserError` has not been made."""

    def __init__(
        self, instrument: InstrumentControl, entries: Sequence[SetListEntry], tell: Callable[[str], None]
    ) -> None:
        self._instrument, self.entries, self._tell = instrument, entries, tell

    def adjust(self, program: int, commands: Sequence[Assign | Turn]) -> None:
        """Makes one change of them all, which takes no longer than one. If one is refused, the rest still act."""
        try:
            self._adopt(program, self.entries[program].original, self._tweaks_after(program, commands))
        except UserError:
            if len(commands) == 1:
                raise
            refusals = []
            for command in commands:
                try:
                    self.adjust(program, [command])
                except UserError as refusal:
                    refusals.append(refusal)
            if refusals:
                raise refusals[0] from None

    def revert(self, program: int, key: str) -> None:
        entry = self.entries[program]
        tweaks = _without(entry.tweaks, key) if key else {}
        if (
            key
            and len(values := values_of(entry.original, key, "Not reverted")) == 1
            and not key.startswith(ROOM_PREFIX)
        ):
            tweaks[key] = values[0]  # another tweak may cover this key too
        self._adopt(program, entry.original, tweaks)

    def replace(self, program: int, preset: Preset) -> None:
        """From then on its file is the editor's, and is not reloaded."""
        entry = self.entries[program]
        entry.is_watched = False
        self._adopt(program, preset, {})

    def save(self, program: int) -> None:
        entry, preset = self.entries[program], self._instrument.presets[program]
        path = save_preset(preset)
        entry.saved = preset
        self._tell(f"Saved as {path.stem}: {path}")

    def reload_changed(self) -> None:
        for program, entry in enumerate(self.entries):
            if entry.is_watched and entry.file_has_changed():
                try:
                    original, tweaks = entry.reread()
                    self._adopt(program, original, tweaks)
                except UserError as error:
                    self._tell(f"{error} The last good sound plays on.")
                else:
                    entry.saved = original
                    self._tell(f"Reloaded {entry.source.path}.")

    def change_quality(self, quality: str | None) -> None:
        """Gives every preset the grids of one of `QUALITIES`, or with None those that it has by default.

        The one that is playing comes first. One that cannot be built so keeps its grids, with a message.
        """
        instrument = self._instrument
        instrument.builder.quality, is_told = quality, False
        for program in sorted(range(len(instrument.presets)), key=lambda one: one != instrument.chosen_program):
            try:
                instrument.change(program, instrument.presets[program])
            except UserError as error:
                self._tell(f"{instrument.presets[program].name} keeps its grid: {error}")
            else:
                if not is_told and (shortfall := self._shortfall(program)):
                    self._tell(shortfall)
                    is_told = True

    def leave_failed_gpus(self) -> None:
        """A voice whose GPU has failed is already playing its fallback. This moves the whole set list, and says so."""
        builder = self._instrument.builder
        for built in [built for voices in self._instrument.voices for built in voices]:
            backend, error = built.plan.backend, isinstance(built.voice, GpuFallback) and built.voice.failure
            if error and builder.engines.give_up(backend):
                self._tell(f"The {backend.name} engine has failed ({error}). The sound goes on from the CPU.")
                for program, preset in enumerate(self._instrument.presets):
                    self._change(program, preset)

    def is_edited(self, program: int) -> bool:
        return self._instrument.presets[program] not in (self.entries[program].saved, self.entries[program].original)

    def sliders(self, program: int, controller_for: Callable[[str], str]) -> tuple[Slider, ...]:
        homes = knobs_of(self.entries[program].original)
        grids = (built.plan.grid for built in self._instrument.voices[program] if built.plan.grid)
        preset, sliders = self._instrument.presets[program], []
        names: dict[tuple[str, ...], str] = {
            ("voice", str(index)): name for index, name in enumerate(voice_names(preset))
        }
        for key, (knob, value) in knobs_of(preset).items():
            voice = names.get(tuple(key.split(".")[:2]), "")
            shown = next(grids) if key.rpartition(".")[2] == "grid" else value
            home = homes.get(key, (knob, value))[1]
            text = f"auto: {shown}" if value == "auto" else knob.worded(shown)
            if key == "room.level_db" and not preset.room:
                text = "none"
            positions = knob.position(shown), knob.position(shown if home == "auto" else home)
            sliders.append(Slider(key, knob.label, *positions, text, controller_for(key), voice))
        return tuple(sliders)

    def _tweaks_after(self, program: int, commands: Sequence[Assign | Turn]) -> Tweaks:
        tweaks = self.entries[program].tweaks
        for command in commands:
            key = command.key
            if isinstance(command, Assign):
                if key.endswith(FILE_SUFFIX) or _holds_a_table(command.value):  # it may have come over a network
                    raise UserError(f"Not changed: {key} cannot be set while playing. Edit the preset, which reloads.")
                tweaks = _without(tweaks, key) | {key: command.value}
            elif knob := knob_of(self._instrument.presets[program], key):  # it may have been learnt on another preset
                tweaks = _without(tweaks, key) | {key: knob.value(command.position)}
        return tweaks

    def _adopt(self, program: int, original: Preset, tweaks: Tweaks) -> None:
        preset, entry = assigned(original, tweaks.items(), "Not changed"), self.entries[program]
        if preset != self._instrument.presets[program]:
            self._change(program, preset)
        entry.original, entry.tweaks = original, tweaks

    def _change(self, program: int, preset: Preset) -> None:
        before = self._shortfall(program)
        self._instrument.change(program, preset)
        if (after := self._shortfall(program)) and after != before:
            self._tell(after)

    def _shortfall(self, program: int) -> str:
        plans = [built.plan for built in self._instrument.voices[program]]
        return self._instrument.builder.shortfall(self._instrument.presets[program].name, plans)


def _holds_a_table(value: object) -> bool:
    return isinstance(value, dict) or (isinstance(value, list | tuple) and any(map(_holds_a_table, value)))


def _without(tweaks: Tweaks, key: str) -> Tweaks:
    return {other: value for other, value in tweaks.items() if other != key}
