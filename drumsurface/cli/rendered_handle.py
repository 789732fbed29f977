"""`render --haptic`: which take moves the virtual hand, and where its force is written."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from drumsurface.core.errors import UserError
from drumsurface.core.files import replacing, require_writable, writing_errors
from drumsurface.core.frames import Floats, Frame
from drumsurface.dsp.haptic_junction import MAX_FRAMES
from drumsurface.haptics.devices.choice import VIRTUAL, parse_choice
from drumsurface.haptics.devices.virtual import Settings
from drumsurface.haptics.offline import TRACE_HEADER, Row, Simulation, block_for
from drumsurface.instrument.instrument import Instrument
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.takes import open_take


class RenderedHandle:
    def __init__(self, text: str, trace_file: Path | None) -> None:
        choice = parse_choice(text)
        if not isinstance(choice.settings, Settings):
            raise UserError(f"--haptic {choice}: a real device needs `drumsurface play`. Write --haptic {VIRTUAL}.")
        self._settings, self._trace_file = choice.settings, trace_file
        self.files = [Path(choice.address)] if choice.address else []
        self._take = open_take(self.files[0]) if self.files else None
        self.duration_s = self._take.duration_s if self._take else 0.0
        if trace_file:
            require_writable(trace_file)

    def block(self, rate: int) -> int:
        if (block := block_for(self._settings, rate)) > MAX_FRAMES:
            raise UserError(f"--haptic {VIRTUAL}: at {rate} Hz, rate_hz must be over {rate // MAX_FRAMES}. Raise it.")
        return block

    def blocks(
        self, instrument: Instrument, tracks: list[Iterator[Frame]], samples: int, drafts: ExitStack
    ) -> Iterator[Floats]:
        """The trace takes its place when `drafts` ends well."""
        hands: list[Iterator[Frame]] = []
        if self._take:
            hands = [Calibrator(None).apply_all(track()) for track in self._take.tracks]
        elif self._settings.feel == "force":
            tracks, hands = [], tracks
        simulation = Simulation(instrument, self._settings)
        if not (path := self._trace_file):
            yield from simulation.blocks(samples, tracks, hands, lambda row: None)
            return
        draft = drafts.enter_context(replacing(path))
        with writing_errors(path), draft.open("w", encoding="utf-8") as file:
            print(TRACE_HEADER, file=file)
            yield from simulation.blocks(samples, tracks, hands, lambda row: print(_line(row), file=file))


def _line(row: Row) -> str:
    return ",".join(f"{value + 0.0:.6f}" for value in row)
