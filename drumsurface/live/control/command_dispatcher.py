"""Obeys the performer's commands while the instrument plays."""

import threading
import time
from collections.abc import Callable, Hashable
from functools import partial

from drumsurface.core import commands
from drumsurface.core.commands import Command
from drumsurface.core.errors import UserError
from drumsurface.core.files import user_folder
from drumsurface.core.frames import AXES, AxisChange, ProgramChange
from drumsurface.core.requests import Request, SetListRequest
from drumsurface.core.schema import suggestion
from drumsurface.core.status import Slider
from drumsurface.instrument.control import InstrumentControl
from drumsurface.instrument.preset_changes import PresetChanges
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.live.control.set_list_editor import SetListEditor
from drumsurface.live.control.worker import Job, Worker
from drumsurface.live.recording.recordings import Recordings
from drumsurface.presets.schema import Preset, set_list_strokes
from drumsurface.remote.midi_map import MidiMap
from drumsurface.remote.midi_out import MidiOut
from drumsurface.sensors.sensor import StrokeSource
from drumsurface.system.priority import unhurried

MIDI_MAP_NAME = "midi-map.toml"
RELOAD_INTERVAL_S = 0.25

_AXES = frozenset(AXES)


class CommandDispatcher:
    """A switch or a panic goes in among the strokes at once. Whatever builds or writes waits for another thread."""

    def __init__(
        self,
        instrument: InstrumentControl,
        set_list: SetListEditor,
        recordings: Recordings,
        midi_out: MidiOut | None,
        tell: Callable[[str], None],
    ) -> None:
        self._instrument, self._recordings, self._midi_out = instrument, recordings, midi_out
        self.preset_changes = PresetChanges(instrument, set_list.entries, tell)
        self._set_list, set_list.choose = set_list, self.choose
        self.on_request: Callable[[Request], None] = lambda _: None  # takes those that are not about the set list
        self.edited_program: int | None = None  # the one that the editor replaces, if not the one that is chosen
        self.midi_map = MidiMap(user_folder("presets").with_name(MIDI_MAP_NAME), tell)
        self.on_panic: list[Callable[[], None]] = [midi_out.panic] if midi_out else []
        self.names: tuple[str, ...] = ()
        self.sliders: tuple[Slider, ...] = ()
        self.edited = False
        self.axes: dict[str, float] = {}
        self.revision = 0
        self._input, self._keep = instrument.add_input(), recordings.source()
        self._feeding = threading.RLock()
        self._editor = Worker("editor", tell, self._look_after_presets)
        self._translator = Worker("controllers", tell)
        self._recordist = Worker("recordings", tell, recordings.check)
        self._adjustments: dict[int, dict[str, commands.Assign | commands.Turn]] = {}  # that wait, by program and key
        self._adjusting = threading.Lock()
        self._shown: tuple[object, ...] = ()
        self._stroke_sources: list[StrokeSource] = []
        self._strokes_sent_for: tuple[tuple[Preset, ...], int, int] | None = None
        self._reloaded_s, self._announced = 0.0, 0
        self._show()

    def add_stroke_source(self, source: StrokeSource) -> None:
        with self._feeding:
            self._stroke_sources.append(source)
        self._send_strokes(always=True)

    def remove_stroke_source(self, source: StrokeSource) -> None:
        with self._feeding:
            self._stroke_sources.remove(source)

    def start(self) -> None:
        for worker in (self._translator, self._editor, self._recordist):
            worker.start()

    def stop(self) -> None:
        for worker in (self._translator, self._editor, self._recordist):
            worker.stop()

    def obey(self, command: Command) -> None:
        """From any thread. A change is for the preset last asked for, even if that has yet to sound."""
        program, preset_changes, edit = self._instrument.chosen_program, self.preset_changes, self.edit
        match command:
            case commands.Select(choice):
                self._select(choice)
            case commands.Step(by):
                with self._feeding:
                    self._step(by)
            case commands.Panic():
                self._panic()
            case commands.Axis(name, value):
                self._move(name, value)
            case commands.Controller(_, number, value):
                self._move(AXES[number], value / 127)
                self._translator.add(partial(self._translate, command))
            case commands.Learn(key):
                self._translator.add(partial(self.midi_map.learn, key))
            case commands.Assign() | commands.Turn():
                self._adjust(program, command)
            case commands.Revert(key):
                edit(partial(preset_changes.revert, program, key), replacing=(program, key))
            case commands.Save():
                edit(partial(preset_changes.save, program))
            case commands.Replace(Preset() as preset, revision):
                self.revision = revision
                if (target := program if self.edited_program is None else self.edited_program) != program:
                    self.choose(target)  # a key or a pedal has switched away from it
                edit(partial(preset_changes.replace, target, preset), replacing="replace")
            case commands.ToggleRecording():
                self._recordist.add(self._recordings.toggle)
            case SetListRequest():
                edit(unhurried(partial(self._set_list.obey, command)))
            case Request():
                self.on_request(command)

    def edit(self, job: Job, replacing: Hashable = None) -> None:
        """Does a job on the thread that owns the presets. A knob that moves after this acts after it."""
        with self._adjusting:
            self._adjustments.clear()
            self._editor.add(job, replacing)

    def choose(self, program: int, *, is_announced: bool = True) -> None:
        """Switches to a loaded preset, in the set list or not. It is announced by MIDI, if there is an output."""
        self._announced = self._announced if is_announced else program
        with self._feeding:
            self._input.choose(now_s := time.perf_counter(), program)
            if (number := self._instrument.number_of(program)) >= 0:
                self._keep([change := ProgramChange(now_s, number)], [change])
        self._send_strokes(always=True)
        self._announce()

    def _adjust(self, program: int, command: commands.Assign | commands.Turn) -> None:
        """All the knobs that move while the editor's thread is busy become one change, so none waits for the others."""
        with self._adjusting:
            if program not in self._adjustments:
                waiting = self._adjustments[program] = {}
                self._editor.add(partial(self._make_adjustments, program, waiting))
            self._adjustments[program].pop(command.key, None)
            self._adjustments[program][command.key] = command

    def _make_adjustments(self, program: int, waiting: dict[str, commands.Assign | commands.Turn]) -> None:
        with self._adjusting:
            if self._adjustments.get(program) is waiting:
                del self._adjustments[program]
        self.preset_changes.adjust(program, [*waiting.values()])

    def _step(self, by: int) -> None:
        """From a sound that is not in the set list, a step on leads to its first, and a step back to its last."""
        set_list, number = self._instrument.set_list, self._instrument.number_of(self._instrument.chosen_program)
        if set_list:
            self.choose(set_list[(number + by + (number < 0 and by < 0)) % len(set_list)])

    def _select(self, preset: int | str) -> None:
        set_list, entries = self._instrument.set_list, self._set_list.entries
        named = (number for number, program in enumerate(set_list) if entries[program].answers_to(str(preset)))
        number = preset if isinstance(preset, int) else next(named, int(preset) if _is_index(preset) else -1)
        if 0 <= number < len(set_list):
            self.choose(set_list[number])
        else:
            self._editor.add(partial(self._refuse, preset), replacing="refusal")

    def _send_strokes(self, *, always: bool = False) -> None:
        """Tells the sources of named strokes when a preset, the choice of preset or the MIDI map has changed."""
        with self._feeding:
            chosen = self._instrument.chosen_program
            programs = [*dict.fromkeys((*self._instrument.set_list, chosen))]
            presets, program = tuple(self._instrument.presets[one] for one in programs), programs.index(chosen)
            if (state := (presets, program, self.midi_map.revision)) != self._strokes_sent_for or always:
                self._strokes_sent_for = state
                strokes = set_list_strokes(presets, program)._replace(mapped_pedals=self.midi_map.mapped_pedals())
                for source in self._stroke_sources:
                    source.use_strokes(strokes)

    def _announce(self) -> None:
        """Nothing is sent before the first switch, which would change a synth's sound unasked."""
        if self._midi_out and (program := self._instrument.chosen_program) != self._announced:
            self._announced = program
            if (number := self._instrument.number_of(program)) >= 0:
                self._midi_out.program(number)

    def _refuse(self, preset: int | str) -> None:
        if isinstance(preset, int):
            raise UserError(f"There is no such preset: the set list has {len(self.names)}.")
        raise UserError(f"The set list has no preset {preset[:80]!r}. {suggestion(preset[:80], self.names)}")

    def _panic(self) -> None:
        with self._feeding:
            self._input.feed(Silence(time.perf_counter()))
        for release in self.on_panic:
            release()

    def _move(self, axis: str, value: float) -> None:
        """It is recorded only if it can be heard, or a passing mouse would count as playing."""
        if axis not in _AXES or not 0 <= value <= 1:
            return
        self.axes[axis] = value
        with self._feeding:
            self._input.feed(change := AxisChange(time.perf_counter(), axis, value))
            if any(voice.listens for preset in self._instrument.presets for voice in preset.voice):
                self._keep([change], [change])

    def _translate(self, controller: commands.Controller) -> None:
        plays_notes = self._instrument.presets[self._instrument.chosen_program].plays_notes
        if command := self.midi_map.translate(controller, plays_notes=plays_notes):
            self.obey(command)

    def _look_after_presets(self) -> None:
        self._show()
        self._send_strokes()
        self.preset_changes.leave_failed_gpus()
        self._instrument.refine()
        self._announce()  # a switch that came in a take, or by MIDI
        if time.perf_counter() - self._reloaded_s >= RELOAD_INTERVAL_S:
            self._reloaded_s = time.perf_counter()
            self.preset_changes.reload_changed()

    def _show(self) -> None:
        presets, program = self._instrument.presets, self._instrument.program
        entry = self.preset_changes.entries[program]
        if (names := tuple(presets[one].name for one in self._instrument.set_list)) != self.names:
            self.names = names
        if (shown := (program, presets[program], entry.saved, self.midi_map.revision)) != self._shown:
            self._shown = shown
            self.sliders = self.preset_changes.sliders(program, self.midi_map.controller_for)
            self.edited = self.preset_changes.is_edited(program)


def _is_index(text: str) -> bool:
    return text.isdecimal() and len(text) <= len("127")
