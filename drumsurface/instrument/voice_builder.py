"""Decides the engine and the grid of each voice for this computer, and builds it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.instrument.engine_choice import EngineChoice
from drumsurface.instrument.heavy_presets import refuse_if_too_heavy, render_warning
from drumsurface.instrument.workloads import estimated_workload, workload_of
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.engine import EngineError
from drumsurface.mesh.scheme import choose_clock
from drumsurface.voices.drum.gpu_fallback import GpuFallback
from drumsurface.voices.drum.grids import FULL_BANDWIDTH_HZ, PlayedMembrane, full_grid, grid_at, least_grid
from drumsurface.voices.drum.head_builder import drum_on
from drumsurface.voices.drum.settings import MembraneSettings, Quality
from drumsurface.voices.factory import build_voice
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Setup, Voice

QUALITY_LOADS: dict[Quality, float] = {"low": 0.1, "medium": 0.25, "high": 0.5}  # of real time, for a whole preset
MAX_LOAD = 0.55  # that a quality, or a change while playing, may bring a preset to
GRIDS = (*range(16, 96, 8), *range(96, 160, 16), *range(160, 320, 32), *range(320, 512, 64), *range(512, 1025, 128))
TOP_MODE_PER_GRID = 0.48  # in multiples of the pitch
WORTH_REGROWING = 1.3  # while playing, a grid that follows the tuning stays until it could change by this much


class VoicePlan(NamedTuple):
    backend: Backend
    grid: int  # 0 for a voice that has no mesh
    load: float  # the share of real time that it should take, or 0 where there was no need to know
    is_reduced: bool = False  # its grid is smaller than was asked for, so that the computer keeps up
    asked: tuple[int | str, str | None] = (0, None)  # the preset's own grid, and the quality

    def is_like(self, other: "VoicePlan") -> bool:
        return (self.backend.name, self.grid) == (other.backend.name, other.grid)


class _Request(NamedTuple):
    """A drum to plan for, and what it may take."""

    settings: MembraneSettings
    rate: int
    budget: float  # of real time
    backend: Backend | None = None  # None leaves the choice open


class VoiceBuilder:
    def __init__(
        self,
        backend: Backend | None = None,
        *,
        live: bool = False,
        tell: Callable[[str], None] = lambda _: None,
        quality: str | None = None,
        keeps_grids: bool = False,
    ) -> None:
        """With no back end named, each voice gets the best. A live voice on a GPU gets a fallback on the CPU.

        Live and with no quality, a GPU gives each drum the finest grid that holds, unless `keeps_grids` is set.
        """
        self.engines = EngineChoice(backend, tell)
        self.quality = quality
        self.is_replaying = False  # a recorded performance: it need not keep up, and is limited as it was live
        self._live, self._tell, self._keeps_grids = live, tell, keeps_grids
        self._reported_quality: str | None = None

    def admit(self, voices: Sequence[VoiceSettings], rate: int, *, is_change: bool) -> None:
        """Raises `UserError`, before anything is built, for a preset that is far too heavy to play live."""
        if not self._live:
            return
        try:
            with _gpu_failures():
                refuse_if_too_heavy(voices, rate, self.engines, is_playing=is_change or self._is_playing)
        except UserError as error:
            raise UserError(f"Not changed: {error}" if is_change else str(error)) from None

    def warn_if_slow(self, presets: Sequence[Sequence[VoiceSettings]], rate: int, seconds: float) -> None:
        """Says how long a render of so many seconds will take, if that is long. One preset sounds at a time."""
        with _gpu_failures():
            warnings = [render_warning(voices, self.quality, rate, self.engines, seconds) for voices in presets]
        if warning := max(warnings)[1]:
            self._tell(warning)

    def plan(
        self,
        settings: VoiceSettings,
        rate: int,
        among: int,
        present: VoicePlan | None = None,
        *,
        is_change: bool = False,
    ) -> VoicePlan:
        """For one of so many voices of a preset. `present` is what it replaces while playing."""
        if not isinstance(settings, MembraneSettings):
            return VoicePlan(self.engines.cpu, 0, 0.0)
        present = present if present and present.grid else None
        request = _Request(settings, rate, max(MAX_LOAD / among, present.load if present else 0.0))
        must_hold = bool(present) or (self._live and (is_change or self._is_playing or bool(self.quality)))
        if self.is_replaying:
            request, must_hold = request._replace(budget=math.inf), False
        with _gpu_failures():
            if isinstance(settings, PlayedMembrane):
                plan = self._plan(request, settings.played_grid, timed=False)
            elif self.quality:
                grid = grid_at(settings, self.quality)
                plan = self._at_quality(request, grid, present, must_hold=must_hold)
            elif settings.grid == "auto":
                plan = self._automatic(request, among, present)
            elif raised := self._raised_on_gpu(request, among, present):
                plan = raised
            elif must_hold:
                plan = self._at_most(request, settings.grid, present)
            else:
                plan = self._plan(request, settings.grid, timed=self._live)
        return plan._replace(asked=(settings.grid, self.quality))

    def build(self, settings: VoiceSettings, plan: VoicePlan, setup: Setup) -> Voice:
        setup = setup._replace(clamp=True) if self.is_replaying else setup
        voice, cpu = build_voice(settings, setup, plan.grid, plan.backend.make_engine), self.engines.cpu
        if isinstance(settings, MembraneSettings) and self._live and plan.backend.name != cpu.name:
            most = plan.grid if settings.grid == "auto" else min(plan.grid, settings.grid)
            grid = self._finest(_Request(settings, setup.rate, QUALITY_LOADS["medium"], cpu), most, exact=True).grid
            voice = GpuFallback(voice, build_voice(settings, setup, grid), setup.rate)
        return voice

    def shortfall(self, name: str, plans: Sequence[VoicePlan]) -> str:
        """Says that a preset has a smaller grid than was asked for, or nothing if it has not."""
        if not (grids := [plan.grid for plan in plans if plan.is_reduced]):
            return ""
        said = f"{name} plays on a grid of {min(grids)}, so that this computer keeps up."
        cause = f" It cannot hold {self.quality} quality, and gives each drum what it can."
        return said + cause if self.quality else said

    def report(self, name: str, plans: Sequence[VoicePlan]) -> None:
        """Tells of a new preset's shortfall. That of a quality is told once, since a set list may be long."""
        if (said := self.shortfall(name, plans)) and (not self.quality or self.quality != self._reported_quality):
            self._reported_quality = self.quality
            self._tell(said)

    @property
    def _is_playing(self) -> bool:
        return not self.engines.trials.may_time

    def _at_quality(self, request: _Request, grid: int, present: VoicePlan | None, *, must_hold: bool) -> VoicePlan:
        """A fine grid follows the tuning, and takes long to build. So a turn of that knob keeps it while it can."""
        if present and (kept := self._kept(request, grid, present)):
            return kept._replace(is_reduced=present.is_reduced and kept.grid < grid)
        return self._at_most(request, grid, present) if must_hold else self._plan(request, grid, timed=False)

    def _automatic(self, request: _Request, among: int, present: VoicePlan | None) -> VoicePlan:
        settings, budget = request.settings, QUALITY_LOADS[request.settings.quality] / among
        most = min(FULL_BANDWIDTH_HZ / (TOP_MODE_PER_GRID * settings.pitch_hz), full_grid(settings))
        aimed, allowed = request._replace(budget=budget), request._replace(budget=min(2 * budget, MAX_LOAD / among))
        best = self._candidates(aimed, _grids(settings, most) or [GRIDS[0]])[-1]
        if present and present.asked[1] is None and self._still_suits(allowed, present.grid, best):
            return self._plan(aimed, present.grid)
        return self._finest(aimed, most)

    def _raised_on_gpu(self, request: _Request, among: int, present: VoicePlan | None) -> VoicePlan | None:
        """A head with no diffuse field would gain a treble that it lacks, and a grid that is set by hand is meant."""
        settings, own = request.settings, int(request.settings.grid)
        if not (self._live and settings.diffuse and not self._keeps_grids and self.engines.has_gpu()):
            return None
        if present and present.asked[1] is None and (present.asked[0] != own or present.grid <= own):
            return None
        aimed, full = request._replace(budget=QUALITY_LOADS["high"] / among), full_grid(settings)
        best = self._candidates(aimed, [own, *(grid for grid in (*_grids(settings, full), full) if grid > own)])[-1]
        if best == own:
            return None
        plan = self._kept(request, best, present) or self._finest(aimed, best, exact=True, least=own)
        return plan if plan.grid > own and plan.backend.name != self.engines.cpu.name else None

    def _at_most(self, request: _Request, grid: int, present: VoicePlan | None) -> VoicePlan:
        if present and present.grid == grid and (plan := self._plan(request, grid)).load <= request.budget:
            return plan
        plan = self._finest(request, grid, exact=True)
        return plan._replace(is_reduced=plan.grid < grid)

    def _kept(self, request: _Request, best: int, present: VoicePlan | None) -> VoicePlan | None:
        """The present grid, if it is near the best one and nothing else has been asked for."""
        asked = request.settings.grid, self.quality
        if present and present.asked == asked and self._still_suits(request, present.grid, best):
            return self._plan(request, present.grid)
        return None

    def _still_suits(self, request: _Request, grid: int, best: int) -> bool:
        is_near = request.settings.allows(grid) and grid / WORTH_REGROWING < best < grid * WORTH_REGROWING
        return is_near and self._estimated_load(request, grid) <= request.budget

    def _finest(self, request: _Request, most: float, *, exact: bool = False, least: int = 0) -> VoicePlan:
        """The finest grid below `most` that fits. `exact` makes `most` itself a choice."""
        below = [grid for grid in _grids(request.settings, most) if grid >= least]
        *smaller, largest = self._candidates(request, [*below, *[int(most)] * exact] or [GRIDS[0]])
        plan = self._plan(request, largest)
        while plan.load > request.budget and smaller:
            plan = self._plan(request, smaller.pop())
        return plan

    def _candidates(self, request: _Request, grids: list[int]) -> list[int]:
        """Those that look as if they would fit, and at least the first. None is tried past one that is too heavy."""
        for count, grid in enumerate(grids[1:], 1):
            if self._estimated_load(request, grid) > request.budget:
                return grids[:count]
        return grids

    def _estimated_load(self, request: _Request, grid: int) -> float:
        work = estimated_workload(request.settings, grid, request.rate)
        return self.engines.load(request.backend or self.engines.choose(work, budget=request.budget), work)

    def _plan(self, request: _Request, grid: int, *, timed: bool = True) -> VoicePlan:
        head, physics = drum_on(request.settings, grid)
        work = workload_of(request.settings, grid, choose_clock(head, physics, request.rate).mesh_rate)
        backend = request.backend or self.engines.choose(work, head, request.budget)
        return VoicePlan(backend, grid, self.engines.load(backend, work) if timed else 0.0)


@contextmanager
def _gpu_failures() -> Iterator[None]:
    try:
        yield
    except EngineError as error:
        raise gpu_failure(error) from None


def _grids(settings: MembraneSettings, below: float) -> list[int]:
    least = least_grid(settings)
    return [grid for grid in GRIDS if least <= grid < below and settings.allows(grid)]


def gpu_failure(error: EngineError) -> UserError:
    return UserError(f"The GPU failed: {error}. Try a smaller grid, or --backend cpu.")
