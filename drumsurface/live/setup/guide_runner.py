"""Runs a calibration guide for the set-up page. The input is lent to the guide, and plays on the result afterwards."""

import threading
from collections.abc import Callable
from functools import partial

from drumsurface.core.errors import UserError
from drumsurface.core.files import make_folder_for
from drumsurface.core.page_status import GuideStatus
from drumsurface.core.requests import Calibrate
from drumsurface.live.calibration.findings import findings, mic_findings
from drumsurface.live.calibration.mic_guide import guide_tapping
from drumsurface.live.calibration.pad_guide import guide_player, starting_profile
from drumsurface.live.inputs.calibration_files import save_profile, stored_path
from drumsurface.live.setup.input_listing import cells_of
from drumsurface.live.setup.input_switches import InputSwitch, InputSwitches
from drumsurface.sensors.drivers import MIC, Source
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.guide import Guide, GuideStep
from drumsurface.surface.calibration.profile import Profile

MAX_LINES = 12
STOP_TIMEOUT_S = 3.0


class GuideRunner:
    """It is the guide's display. `status` is None while there is nothing to show."""

    def __init__(self, switches: InputSwitches, tell: Callable[[str], None]) -> None:
        self._switches, self._tell = switches, tell
        self._status = GuideStatus(Calibrate(""), "")
        self._is_cancelled = True
        self._thread = threading.Thread()

    @property
    def status(self) -> GuideStatus | None:
        return None if self._is_cancelled else self._status

    def start(self, request: Calibrate) -> None:
        self._switches.worker.add(partial(self._begin, request))

    def cancel(self) -> None:
        self._is_cancelled = True

    def stop(self) -> None:
        self.cancel()
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)

    def step(self, title: str, instruction: str) -> None:
        self._status = self._status._replace(title=title, instruction=instruction, lines=())

    def say(self, line: str) -> None:
        self._status = self._status._replace(lines=(*self._status.lines, line.strip())[-MAX_LINES:])

    def opened(self, pad: Sensor) -> None:
        """The page is already open."""

    def show_pad(self, guide: Guide) -> None:
        if guide.covered.size > 1:
            missed = ~guide.covered if guide.step is GuideStep.RUB else guide.covered & False
            covered = cells_of(missed, guide.aspect)  # a block counts as rubbed only if all of it has been
            self._status = self._status._replace(
                covered=covered._replace(levels=bytes(255 - level for level in covered.levels)),
                pressure=cells_of(guide.pressure, guide.aspect),
            )

    def check(self) -> None:
        if self._is_cancelled:
            raise UserError("The calibration was cancelled, and nothing has changed.")

    def _begin(self, request: Calibrate) -> None:
        names = filter(None, (request.source, request.with_pad))
        lent = [switch for name in names if (switch := self._switches.switches.get(name))]
        if self._thread.is_alive() or not lent or not all(switch.running for switch in lent):
            return
        self._status, self._is_cancelled = GuideStatus(request, "Getting ready"), False
        for switch in lent:
            self._switches.close(switch, "calibrating")
        self._thread = threading.Thread(target=self._run, args=(lent, request), name="calibration", daemon=True)
        self._thread.start()

    def _run(self, lent: list[InputSwitch], request: Calibrate) -> None:
        source, *pads = (switch.source for switch in lent)
        try:
            profile, lines = self._learn(source, next(iter(pads), None), accepts_gaps=request.accepts_gaps)
            self.check()
            make_folder_for(path := stored_path(source.driver, source.address))
            save_profile(profile, path)
        except Exception as error:  # no fault of a guide may keep the input from playing again
            cause = str(error) if isinstance(error, UserError) else f"That failed ({error!r})."
            self._status = self._status._replace(title="Not calibrated", instruction=cause, lines=(), state="failed")
            self._tell(cause)
        else:
            lent[0].source = source._replace(calibration="")
            self._status = GuideStatus(request, "Calibrated", "Play it now.", lines[:MAX_LINES], state="done")
            self._tell(f"{source} is calibrated.")
        for switch in lent:
            self._switches.worker.add(partial(self._switches.open, switch))

    def _learn(self, source: Source, pad: Source | None, *, accepts_gaps: bool) -> tuple[Profile, tuple[str, ...]]:
        if source.driver == MIC:
            heard = guide_tapping(source, pad, self)
            return Profile(driver=MIC, device=dict(source.options), microphone=heard.response), (*mic_findings(heard),)
        learnt, _ = guide_player(source, starting_profile(source, lambda _: None), self, accept_gaps=accepts_gaps)
        return learnt.profile, (*findings(learnt),)
