"""Switches sensors on and off while the instrument plays, and changes and keeps their force curves."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.files import make_folder_for, write_text
from drumsurface.core.page_status import InputState
from drumsurface.core.schema import suggestion
from drumsurface.live.control.worker import Worker
from drumsurface.live.inputs.calibration_files import as_toml, find_stored, stored_path
from drumsurface.live.inputs.running_inputs import RunningInput, RunningInputs
from drumsurface.live.inputs.sources import open_source
from drumsurface.live.setup.force_curves import shaped
from drumsurface.live.setup.settings_file import MAX_INPUTS
from drumsurface.sensors.drivers import DRIVERS, Source, parse_source
from drumsurface.surface.calibration.profile import Profile

RETRY_S = 3.0  # between looks for a remembered sensor that is absent
SAVE_AFTER_S = 0.5  # once a slider has stopped


@dataclass
class InputSwitch:
    source: Source
    text: str = ""  # as it is remembered; empty for one that a flag named
    state: InputState = "off"
    problem: str = ""
    running: RunningInput | None = None
    profile: Profile = field(default_factory=Profile)  # as its sliders now have it
    retry_s: float = math.inf
    save_s: float = math.inf


class InputSwitches:
    """Any thread may ask for a change. A thread of its own makes it, since a device can be slow to open or close."""

    def __init__(self, inputs: RunningInputs, remembered: Sequence[str], tell: Callable[[str], None]) -> None:
        self._inputs, self._tell = inputs, tell
        self.remembered = tuple(remembered)
        self.switches: dict[str, InputSwitch] = {}  # by the source without its options; only ever replaced whole
        self.worker = Worker("inputs", tell, self._look_after, is_urgent=False)
        self._is_stopping = False
        for running in inputs.all:
            if source := running.opened.source:
                self.switches[str(source)] = InputSwitch(source, "", "ready", "", running, running.opened.profile)

    def start(self, *, with_remembered: bool) -> None:
        for text in self.remembered if with_remembered else ():
            self.worker.add(partial(self._restore, text))
        self.worker.start()

    def stop(self) -> None:
        self._is_stopping = True
        for switch in self.switches.values():
            self.worker.add(partial(self._save, switch))
        self.worker.stop()

    def switch(self, text: str, *, is_on: bool) -> None:
        self.worker.add(partial(self._switch_on if is_on else self._switch_off, text))

    def shape(self, name: str, key: str, position: float) -> None:
        """It is heard at once, and saved a moment later."""
        if (switch := self.switches.get(name)) and (running := switch.running):
            switch.profile = shaped(switch.profile, switch.source.driver, key, position)
            running.opened.calibrator.respond_as(switch.profile)
            switch.save_s = time.monotonic() + SAVE_AFTER_S

    def open(self, switch: InputSwitch, *, is_awaited: bool = True) -> None:
        """On its own thread. One that `is_awaited` is tried again for as long as it is absent."""
        if self._is_stopping or switch.running:
            return
        switch.state = "lost" if switch.state == "lost" else "opening"
        try:
            opened = open_source(switch.source, self._tell)
        except UserError as error:
            switch.state, switch.problem = "lost" if is_awaited else "failed", str(error)
            switch.retry_s = time.monotonic() + RETRY_S if is_awaited else math.inf
            if not is_awaited:
                self._forget(switch)
                self._tell(str(error))
            return
        switch.profile, switch.retry_s = opened.profile, math.inf
        switch.running, switch.state, switch.problem = self._inputs.connect(opened), "ready", ""
        switch.running.thread.start()

    def close(self, switch: InputSwitch, state: InputState = "off") -> None:
        """On its own thread."""
        self._save(switch)
        running, switch.running, switch.state, switch.retry_s = switch.running, None, state, math.inf
        if running:
            self._inputs.disconnect(running)

    def _find(self, text: str) -> InputSwitch:
        if not (source := parse_source(text)):
            raise UserError(f"{text[:80]!r} names no kind of sensor. {suggestion(text.partition(':')[0], DRIVERS)}")
        if not (switch := self.switches.get(str(source))):
            self.switches = self.switches | {str(source): (switch := InputSwitch(source, text))}
        elif text != str(source) and not switch.running:
            switch.source, switch.text = source, text
        return switch

    def _restore(self, text: str) -> None:
        self.open(switch := self._find(text))
        if switch.problem:
            self._tell(f"{switch.source} is not there, and will play when it is. Set-up shows why.")

    def _switch_on(self, text: str) -> None:
        switch = self._find(text)
        if switch.state in ("off", "failed"):
            if sum(one.state not in ("off", "failed") for one in self.switches.values()) >= MAX_INPUTS:
                raise UserError(f"{MAX_INPUTS} inputs are on, which is the limit. Switch one off first.")
            self._forget(switch)
            self.remembered = (*self.remembered, switch.text or str(switch.source))[-MAX_INPUTS:]
            self.open(switch, is_awaited=False)

    def _switch_off(self, text: str) -> None:
        if (switch := self._find(text)).state != "calibrating":
            self._forget(switch)
            self.close(switch)
            switch.problem = ""

    def _forget(self, switch: InputSwitch) -> None:
        self.remembered = tuple(text for text in self.remembered if not _names(text, switch.source))

    def _save(self, switch: InputSwitch) -> None:
        """A calibration that was named is the user's own file, and may serve other pads. It is not written."""
        source, is_due, switch.save_s = switch.source, switch.save_s < math.inf, math.inf
        if is_due and source.calibration:
            self._tell(f"{source} was given {source.calibration}, so this change lasts only until it is closed.")
        elif is_due:
            path = find_stored(source.driver, source.address) or stored_path(source.driver, source.address)
            make_folder_for(path)
            write_text(path, as_toml(replace(switch.profile, driver=source.driver)))

    def _look_after(self) -> None:
        now_s = time.monotonic()
        for switch in self.switches.values():
            if now_s >= switch.save_s:
                self._save(switch)
            if now_s >= switch.retry_s:
                self.open(switch)
            if switch.running and (failure := switch.running.thread.failure):
                self.close(switch, "failed")
                self._tell(problem := str(failure))
                switch.problem = problem


def _names(text: str, source: Source) -> bool:
    try:
        return str(parse_source(text)) == str(source)
    except UserError:
        return False
