"""Fits a drum to recordings in a process of low priority, so that playing goes on undisturbed."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.core.page_status import Progress
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import lower_priority

MAX_RECORDINGS = 64


class FittedDrum(NamedTuple):
    path: Path
    report: str


class FitProcess:
    def __init__(self, recordings: Sequence[Path]) -> None:
        if len(recordings) > MAX_RECORDINGS:
            raise UserError(f"That is {len(recordings)} files. Drop {MAX_RECORDINGS} at most, all of one drum.")
        self.progress = Progress(f"Fitting a drum to {recordings[0].name}", 0.0)
        self._child = ChildProcess("", __name__, tuple(recordings), backlog=1)

    def result(self) -> FittedDrum | None:
        """None until it has ended. Raises `UserError` if it has failed."""
        if shares := self._child.receive(0.0):
            self.progress = self.progress._replace(share=shares[-1])
        has_ended = self._child.has_ended
        try:
            fitted: FittedDrum | None = self._child.next_answer(0.0)
        except UserError:
            if has_ended and self._child.exit_code:
                raise UserError("The fitting stopped unexpectedly. Try a shorter recording.") from None
            raise
        return fitted

    def close(self) -> None:
        self._child.kill()
        self._child.dismiss()


def run(recordings: tuple[Path, ...], parent: Parent) -> None:
    """Sends the share that is done. The drum is saved among the user's own presets."""
    lower_priority(is_background=True)
    from drumsurface.fitting.fit import POOR_DB, fit_drum
    from drumsurface.fitting.recording import read_strokes
    from drumsurface.fitting.selection import select
    from drumsurface.presets.files import save_preset

    result = fit_drum(select([read_strokes(path) for path in recordings]), recordings[0].stem, parent.send)
    path, distance_db = save_preset(result.preset, is_copy=False), result.to_fitted.level
    remark = " That is far: it may be no drum, or have other sounds in it." * (distance_db > POOR_DB)
    parent.answer(FittedDrum(path, f"The new drum is {distance_db:.1f} dB from the recording.{remark} It is {path}"))
