"""Carries out the requests of the window's pages, shows the pages how things stand, and remembers the choices."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from drumsurface.core import requests
from drumsurface.core.errors import UserError
from drumsurface.core.files import Stamp, stamp_of
from drumsurface.core.page_status import SETUP_PAGE, SOUNDS_PAGE, SetupStatus, SoundsStatus
from drumsurface.core.schema import read_toml
from drumsurface.core.status import SensorStatus, Status
from drumsurface.instrument.control import InstrumentControl
from drumsurface.live.audio.device_watch import DeviceWatch
from drumsurface.live.audio.output import Output
from drumsurface.live.control.command_dispatcher import CommandDispatcher
from drumsurface.live.control.set_list_editor import SetListEditor
from drumsurface.live.control.worker import Worker
from drumsurface.live.inputs.running_inputs import RunningInputs
from drumsurface.live.options import Window
from drumsurface.live.setup.demo_player import DemoPlayer
from drumsurface.live.setup.device_search import DeviceSearch
from drumsurface.live.setup.editor_visit import EditorVisit
from drumsurface.live.setup.fit_process import FitProcess
from drumsurface.live.setup.guide_runner import GuideRunner
from drumsurface.live.setup.input_listing import list_inputs
from drumsurface.live.setup.input_switches import InputSwitches
from drumsurface.live.setup.settings_file import SettingsFile
from drumsurface.live.setup.starting_set_list import saved_set_list, with_playing
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.presets.library import library
from drumsurface.presets.schema import FORMAT
from drumsurface.presets.set_list import read_set_list_file, set_list_files
from drumsurface.system.priority import unhurried

LISTING_INTERVAL_S = 1.0
REMEMBER_INTERVAL_S = 0.5
MAX_SET_LISTS = 256


class SessionParts(NamedTuple):
    """What the pages act on."""

    instrument: InstrumentControl
    dispatcher: CommandDispatcher
    set_list: SetListEditor
    inputs: RunningInputs
    output: Output
    watch: DeviceWatch


class Pages:
    """Any thread may call `obey`. The work is done on threads of its own, so no request holds up a stroke."""

    def __init__(
        self, parts: SessionParts, window: Window, snapshot: Snapshot, file: SettingsFile, tell: Callable[[str], None]
    ) -> None:
        self._parts, self._window, self._file, self._tell = parts, window, file, tell
        self._notes = {name: snapshot.note(name) for name in ("sounds", "setup", "progress")}
        self._switches = InputSwitches(parts.inputs, file.saved.inputs, tell)
        self._guide, self._search = GuideRunner(self._switches, tell), DeviceSearch()
        self._demo = DemoPlayer(parts.instrument, parts.inputs)
        self._visit = EditorVisit(window, parts.instrument, parts.set_list, parts.dispatcher)
        self._worker = Worker("pages", tell, self._look_after)
        self._fit: FitProcess | None = None
        self._sound, self._set_list = file.saved.sound, file.saved.set_list
        self._set_list_revision: int | None = None  # that of `_set_list`; None while that is not the one playing
        self._sounds = SoundsStatus()
        self._listed_s = self._remembered_s = 0.0
        parts.dispatcher.on_request = self.obey
        parts.dispatcher.on_panic.append(partial(self._worker.add, self._demo.stop))

    def complete(self, status: Status) -> Status:
        """Adds what only the pages know: the demo, and the inputs that are being waited for."""
        absent = (
            SensorStatus(name, "lost", 0.0) for name, one in self._switches.switches.items() if one.state == "lost"
        )
        return status._replace(is_demo=self._demo.is_playing, sensors=(*status.sensors, *absent))

    def start(self, *, with_remembered_inputs: bool, with_remembered_set_list: bool) -> None:
        self._set_list_revision = 0 if with_remembered_set_list else None
        self._notes["progress"].write(())
        self._switches.start(with_remembered=with_remembered_inputs)
        self._worker.start()

    def stop(self) -> None:
        """Call it before the inputs are stopped."""
        self._guide.stop()
        self._switches.stop()
        for job in (self._end_fit, self._search.close, self._remember):
            self._worker.add(job)
        self._worker.stop()
        self._search.close()

    def obey(self, request: requests.Request) -> None:
        later, edit = self._worker.add, self._parts.dispatcher.edit
        match request:
            case requests.SwitchInput(source, is_on):
                self._switches.switch(source, is_on=is_on)
            case requests.ShapeForce(source, key, position):
                later(partial(self._switches.shape, source, key, position), (source, key))
            case requests.Calibrate():
                self._guide.start(request)
            case requests.CloseGuide():
                self._guide.cancel()
            case requests.ChooseCard(name):
                self._switches.worker.add(partial(self._choose_card, name), "card")
            case requests.ChooseLatency(latency_ms):
                self._parts.watch.choose_latency(None if latency_ms is None else latency_ms / 1000)
                self._remember_sound(latency_ms=latency_ms)
            case requests.ChooseQuality(quality):
                edit(unhurried(partial(self._parts.dispatcher.preset_changes.change_quality, quality)), "quality")
                self._remember_sound(quality=quality)
            case requests.ToggleDemo():
                later(self._demo.toggle)
            case requests.OpenFiles(paths):
                later(partial(self._open_files, paths))
            case requests.CancelFit():
                later(self._end_fit)
            case requests.OpenEditor():
                self._tell("Opening the editor.")
                edit(self._visit.begin)
            case requests.LeaveEditor(saved):
                edit(partial(self._visit.end, saved))

    def _choose_card(self, name: str) -> None:
        if name != str(self._parts.output.device):
            self._parts.watch.choose_card(self._parts.output.look_for(name))
        self._remember_sound(card=name)

    def _remember_sound(self, **choices: Any) -> None:
        self._sound = replace(self._sound, **choices)

    def _open_files(self, paths: Sequence[Path]) -> None:
        obey, recordings = self._parts.dispatcher.obey, [path for path in paths if path.suffix.lower() != ".toml"]
        if recordings and self._fit:
            raise UserError("A drum is being fitted already. Wait for it, or cancel it.")
        if recordings:
            self._fit = FitProcess(recordings)
        for path in (path for path in paths if path not in recordings):
            is_set_list = "presets" in read_toml(path, FORMAT)
            obey(requests.OpenSetList(path) if is_set_list else requests.AddEntry(path, plays=True))

    def _follow_fit(self, fit: FitProcess) -> None:
        try:
            fitted = fit.result()
        except UserError:
            self._end_fit()
            raise
        self._notes["progress"].write(fit.progress)
        if fitted:
            self._end_fit()
            self._tell(fitted.report)
            self._parts.dispatcher.obey(requests.AddEntry(fitted.path, plays=True))

    def _end_fit(self) -> None:
        if self._fit:
            self._fit.close()
            self._fit = None
            self._notes["progress"].write(())

    def _look_after(self) -> None:
        page, now_s = self._window.page, time.monotonic()
        self._demo.follow()
        self._search.follow(is_wanted=page == SETUP_PAGE and not self._guide.status)
        for one in self._parts.inputs.all:
            one.opened.calibrator.on_force = one.meter.add if page == SETUP_PAGE else None
        if page == SETUP_PAGE:
            self._show_setup()
        elif page == SOUNDS_PAGE:
            self._show_sounds(now_s)
        if self._fit:
            self._follow_fit(self._fit)
        if now_s >= self._remembered_s + REMEMBER_INTERVAL_S:
            self._remembered_s = now_s
            self._remember()

    def _show_sounds(self, now_s: float) -> None:
        set_list, sounds = self._parts.set_list, self._sounds
        if now_s >= self._listed_s + LISTING_INTERVAL_S:
            saved = tuple((path, _name_of(path, stamp_of(path))) for path in set_list_files()[:MAX_SET_LISTS])
            sounds, self._listed_s = sounds._replace(library=tuple(library()), saved=saved), now_s
        playing, state = set_list.entries[self._parts.instrument.program].source.path, set_list.state
        sounds = sounds._replace(
            playing=playing, name=state.name, is_unsaved=state.is_unsaved, can_undo=set_list.can_undo
        )
        if sounds != self._sounds:
            self._sounds = sounds
            self._notes["sounds"].write([sounds])

    def _show_setup(self) -> None:
        output, found = self._parts.output, self._search.found
        card, latency_s = str(output.device), output.tuner.chosen_latency_s
        status = SetupStatus(
            cards=tuple(dict.fromkeys([*(found.cards if found else ()), card])),  # one that is in use may not be listed
            card=card,
            latency_ms=None if latency_s is None else 1000 * latency_s,
            quality=self._parts.instrument.builder.quality,
            inputs=list_inputs(self._switches, self._parts.inputs.all, found),
            is_searching=found is None,
            guide=self._guide.status,
        )
        self._notes["setup"].write([status])

    def _remember(self) -> None:
        """What flags chose is for one run. So a set list that they named is remembered only once it is changed."""
        editor, instrument = self._parts.set_list, self._parts.instrument
        if (revision := editor.revision) and revision != self._set_list_revision:
            self._set_list, self._set_list_revision = saved_set_list(editor), revision
        is_own_choice = (program := instrument.chosen_program) not in editor.held | editor.replayed
        if self._set_list_revision is not None and is_own_choice:
            self._set_list = with_playing(self._set_list, editor, program)
        chosen = {"inputs": self._switches.remembered, "sound": self._sound, "set_list": self._set_list}
        self._file.write(replace(self._file.saved, window=self._window.placement, **chosen))


@lru_cache(MAX_SET_LISTS)
def _name_of(path: Path, _stamp: Stamp) -> str:
    with suppress(UserError):  # opening it will say what is wrong
        return read_set_list_file(path).name
    return path.stem
