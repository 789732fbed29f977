"""The control side of an instrument: it reads frames, builds voices and designs their coefficients.

All of its results go to a `Synthesizer`, which may be in another process. None of its work is on the audio path.
"""

import itertools
import threading
import time
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import AudioFrame, Floats, ImageFrame, ProgramChange, Zone
from drumsurface.dsp.room import Room
from drumsurface.dsp.room_design import design_room
from drumsurface.instrument.history import BuiltPreset, InstrumentHistory
from drumsurface.instrument.inputs import Input
from drumsurface.instrument.synthesis.channel import Channel
from drumsurface.instrument.synthesis.messages import Change, Event, NewChannel, PresetLoad, PresetUpdate, SetListLoad
from drumsurface.instrument.voice_builder import VoiceBuilder, VoicePlan, gpu_failure
from drumsurface.mesh.engine import EngineError
from drumsurface.presets.schema import Preset
from drumsurface.surface import precompile
from drumsurface.surface.gesture import Gesture
from drumsurface.surface.microphone.reader import MicReader
from drumsurface.surface.reader import SurfaceReader
from drumsurface.voices.factory import refine_design
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Figure, Picture, Setup, Voice, VoiceUpdate

FIRST_NOTE_ID = 2**30  # beyond any touch's
KNOB_REST_S = 0.25


class AudioSide(Protocol):
    """A `Synthesizer`, or something that carries messages to one."""

    @property
    def heard(self) -> Floats: ...

    @property
    def program(self) -> int: ...

    def add_event(self, source: int, event: Event) -> None: ...

    def change(self, change: Change) -> Change:
        """Returns the change itself, or a twin of it that shares its arrays with the synthesizer's copy."""

    def wait_for_changes(self) -> None:
        """Returns once the synthesizer has the changes so far, so that no later event can overtake them."""


class BuiltVoice(NamedTuple):
    voice: Voice  # perhaps only a twin of the one that plays
    settings: VoiceSettings
    plan: VoicePlan


class InstrumentControl:
    """Any thread may read its attributes, and call its methods.

    A `program` is a place in `presets`, which has all that are loaded. `set_list` has the programs that a performer
    reaches by number, in order. At first that is all of them.
    """

    def __init__(
        self,
        presets: Sequence[Preset],
        rate: int,
        builder: VoiceBuilder,
        audio_side: AudioSide,
        history: InstrumentHistory | None = None,
    ) -> None:
        self.presets, self.rate, self.builder = list(presets), rate, builder
        self.voices: list[tuple[BuiltVoice, ...]] = []  # by preset
        self.set_list = tuple(range(len(presets)))
        self._audio_side, self._history = audio_side, history
        self._serials = itertools.count(1)
        self._adding_input = threading.Lock()
        self._touch_ids, self._note_ids = itertools.count(1), itertools.count(FIRST_NOTE_ID)
        self._inputs: list[Input] = []
        self._building = threading.RLock()
        self._unrefined: set[int] = set()  # the programs that have changed since `refine`
        self._changed_s = 0.0
        precompiler = precompile.precompiler()
        self._load(clamp=False)
        for program, preset in enumerate(presets):
            self._note_original(program, preset)
        precompiler.wait()
        SurfaceReader(itertools.count()).read(ImageFrame(0.0, np.pad(np.ones((1, 1), np.float32), 2)))  # loads kernels
        MicReader(itertools.count()).read(AudioFrame(0.0, np.zeros(1, np.float32), rate))

    @property
    def program(self) -> int:
        """The preset that is sounding."""
        return self._audio_side.program

    @property
    def chosen_program(self) -> int:
        """The preset that will be sounding once all that has been fed is due."""
        return max((source.chosen for source in self._inputs), default=ProgramChange(0.0, 0)).program

    def number_of(self, program: int) -> int:
        """Its number in the set list, or -1 if it is not there."""
        set_list = self.set_list
        return set_list.index(program) if program in set_list else -1

    def add_input(self, listener: Callable[[Gesture], None] | None = None) -> Input:
        """The listener hears of each gesture as it is fed."""
        readers = SurfaceReader(self._touch_ids, self._open_radius), MicReader(self._touch_ids)
        with self._adding_input:
            number, history = len(self._inputs), self._history
            send = partial(self._audio_side.add_event, number)
            keepers = (partial(history.add_frame, number), partial(history.add_memory, number)) if history else ()
            self._inputs.append(Input(send, *readers, self._note_ids, lambda: self.set_list, listener, *keepers))
            return self._inputs[-1]

    def load(self, program: int, preset: Preset) -> None:
        """Builds a preset in place of a loaded one, or after the last. On an error nothing changes."""
        with self._building:
            voices, place = self._load_preset(preset, clamp=False), slice(program, program + 1)
            room, serial = self._room_of(preset), self._note(program, preset, voices)
            self._note_original(program, preset)
            self._audio_side.change(PresetLoad(program, len(voices), room, serial))
            self.presets[place], self.voices[place] = [preset], [voices]
            self._audio_side.wait_for_changes()

    def change(self, program: int, preset: Preset, rebuilt: Collection[int] = (), *, is_refined: bool = False) -> None:
        """Voices that can glide to the new settings do, and the rest are built anew. On an error nothing changes.

        The voices whose numbers are in `rebuilt` are built anew in any case.
        """
        with self._building:
            voices, old = preset.sounding_voices(), self.voices[program]
            self.builder.admit(voices, self.rate, is_change=True)
            can_glide = len(old) == len(voices)
            present = [old[index] if can_glide and index not in rebuilt else None for index in range(len(voices))]
            made = [self._make(one, len(voices), own, clamp=True) for one, own in zip(voices, present, strict=True)]
            built = tuple(self._hand_over(voice) if update is None else voice for voice, update in made)
            updates = tuple(None if update is None else (voice.settings, update) for voice, update in made)
            room = design_room(preset.sounding_room(), self.rate)
            new = tuple(index for index, update in enumerate(updates) if update is None)
            serial = self._note(program, preset, built, new, is_refined=is_refined)
            self._audio_side.change(PresetUpdate(program, updates, room, serial))
            self.presets[program], self.voices[program] = preset, built
            self._unrefined.add(program)
            self._changed_s = time.monotonic()

    def refine(self, rest_s: float = KNOB_REST_S) -> None:
        """Once no change has come for this long, sends the voices whatever was too slow to design during a turn."""
        with self._building:
            while self._unrefined and time.monotonic() - self._changed_s >= rest_s:
                program = self._unrefined.pop()
                if sum(refine_design(built.settings, self.rate) for built in self.voices[program]):
                    self.change(program, self.presets[program], is_refined=True)

    def rebuild(self, rate: int, prepare: Callable[[], None] = lambda: None) -> None:
        """Builds every voice again, for another rate or a new synthesizer. No change can come after `prepare`."""
        with self._building:
            prepare()
            self.rate = rate
            self._load(clamp=True)

    def backends(self) -> str:
        """The names of the engines in use, such as "cpu+gl"."""
        return "+".join(sorted({built.plan.backend.name for voices in self.voices for built in voices}))

    def pictures(self) -> list[tuple[Zone, Picture | Figure]]:
        """The voices of the preset that is sounding."""
        return [(Zone(*one.settings.zone), one.voice.picture(one.settings)) for one in self.voices[self.program]]

    def _open_radius(self, x: float, y: float) -> float:
        """The radius, on the pad, with which a finger strikes the chosen preset at this place."""
        for voice in self.presets[self.chosen_program].voice:
            if (zone := Zone(*voice.zone)).holds(x, y):
                across, down, _ = zone.place(x, y, 0.0)
                return voice.struck_radius(across, down, 0.0, 0.0) * zone.size
        return 0.0

    def _load(self, *, clamp: bool) -> None:
        self.voices = [self._load_preset(preset, clamp=clamp) for preset in self.presets]
        rooms = tuple(map(self._room_of, self.presets))
        serial = max(self._note(program, preset, self.voices[program]) for program, preset in enumerate(self.presets))
        counts = tuple(map(len, self.voices))
        self._audio_side.change(SetListLoad(self.rate, counts, rooms, self.chosen_program, serial))

    def _note_original(self, program: int, preset: Preset) -> None:
        if self._history:
            self._history.add_original(program, preset)

    def _note(
        self,
        program: int,
        preset: Preset,
        voices: Sequence[BuiltVoice],
        new: tuple[int, ...] | None = None,
        *,
        is_refined: bool = False,
    ) -> int:
        """Adds a change with these new voices to the history, or else a load. Returns its serial number."""
        serial, grids = next(self._serials), tuple(built.plan.grid for built in voices)
        rebuilt = tuple(range(len(voices))) if new is None else new
        if self._history:
            self._history.add_preset(
                BuiltPreset(time.perf_counter(), serial, program, preset, grids, rebuilt, new is None, is_refined)
            )
        return serial

    def _room_of(self, preset: Preset) -> Room:
        return Room(design_room(preset.sounding_room(), self.rate), self.rate, len(self._audio_side.heard))

    def _load_preset(self, preset: Preset, *, clamp: bool) -> tuple[BuiltVoice, ...]:
        try:
            voices = preset.sounding_voices()
            if not clamp:  # one that is built again has been admitted, and must not be refused now
                self.builder.admit(voices, self.rate, is_change=False)
            built = tuple(self._hand_over(self._make(voice, len(voices), None, clamp=clamp)[0]) for voice in voices)
            self.builder.report(preset.name, [one.plan for one in built])
            return built
        except UserError as error:
            raise UserError(f"in the preset {preset.name}: {error}" if preset.name else str(error)) from None

    def _make(
        self, settings: VoiceSettings, among: int, present: BuiltVoice | None, *, clamp: bool
    ) -> tuple[BuiltVoice, VoiceUpdate | None]:
        """Returns the present voice with its update, or else a new voice with None."""
        plan = self.builder.plan(settings, self.rate, among, present.plan if present else None, is_change=clamp)
        if present and plan.is_like(present.plan) and (update := present.voice.design(settings)) is not None:
            return BuiltVoice(present.voice, settings, plan._replace(load=present.plan.load)), update
        heard = self._audio_side.heard
        voice = self.builder.build(settings, plan, Setup(self.rate, len(heard), heard, clamp))
        return BuiltVoice(voice, settings, plan), None

    def _hand_over(self, built: BuiltVoice) -> BuiltVoice:
        try:
            sent = self._audio_side.change(NewChannel(Channel(built.voice, built.settings, self.rate, built.plan.load)))
        except EngineError as error:
            raise gpu_failure(error) from None
        assert isinstance(sent, NewChannel)
        return built._replace(voice=sent.channel.voice)
