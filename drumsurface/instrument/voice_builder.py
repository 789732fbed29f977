"""Decides the engine and the grid of each voice for this computer, and builds it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from msgspec.structs import replace as replace_setting

from drumsurface.core.errors import UserError
from drumsurface.instrument.engine_choice import EngineChoice
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.engine import EngineError
from drumsurface.mesh.scheme import NO_AIR, choose_clock
from drumsurface.mesh.trial import Workload
from drumsurface.voices.drum.gpu_fallback import GpuFallback
from drumsurface.voices.drum.grids import grid_at
from drumsurface.voices.drum.head_builder import head_of, physics_of
from drumsurface.voices.drum.listener import POINTS
from drumsurface.voices.drum.settings import MembraneSettings, Quality
from drumsurface.voices.factory import build_voice
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Setup, Voice

QUALITY_LOADS: dict[Quality, float] = {"low": 0.1, "medium": 0.25, "high": 0.5}  # of real time, for a whole preset
MAX_LOAD = 0.55  # that a change while playing may bring a preset to
GRIDS = (*range(16, 96, 8), *range(96, 160, 16), *range(160, 320, 32), *range(320, 512, 64), *range(512, 1025, 128))
TOP_MODE_PER_GRID = 0.48  # in multiples of the pitch
FULL_BANDWIDTH_HZ = 16_000
ESTIMATING_GRID = 32
WORTH_REGROWING = 1.3  # while playing, a grid that was left to the machine stays until it could grow by this much


class VoicePlan(NamedTuple):
    backend: Backend
    grid: int  # 0 for a voice that has no mesh
    load: float  # the share of real time that it should take, or 0 where there was no need to know

    def is_like(self, other: "VoicePlan") -> bool:
        return (self.backend.name, self.grid) == (other.backend.name, other.grid)


class VoiceBuilder:
    def __init__(
        self,
        backend: Backend | None = None,
        *,
        live: bool = False,
        tell: Callable[[str], None] = lambda _: None,
        quality: str | None = None,
    ) -> None:
        """With no back end named, each voice gets the best. A live voice on a GPU gets a fallback on the CPU."""
        self.engines = EngineChoice(backend, tell)
        self.quality = quality
        self.is_replaying = False  # a recorded performance: it need not keep up, and is limited as it was live
        self._live, self._tell = live, tell

    def plan(self, settings: VoiceSettings, rate: int, among: int, present: VoicePlan | None = None) -> VoicePlan:
        """For one of so many voices of a preset. `present` is what it replaces while playing, when it must keep up."""
        if not isinstance(settings, MembraneSettings):
            return VoicePlan(self.engines.cpu, 0, 0.0)
        present = present if present and present.grid and not self.is_replaying else None
        if self.quality:
            settings = replace_setting(settings, grid=grid_at(settings, self.quality))
        try:
            if settings.grid == "auto":
                budget = QUALITY_LOADS[settings.quality] / among
                most = FULL_BANDWIDTH_HZ / (TOP_MODE_PER_GRID * settings.pitch_hz)
                if present and self._still_suits(present.grid, settings, rate, budget, among, most):
                    return self._plan(settings, rate, present.grid)
                return self._finest(settings, rate, budget, most)
            if present:
                budget = max(MAX_LOAD / among, present.load)
                is_known = settings.grid == present.grid
                if is_known and (plan := self._plan(settings, rate, settings.grid)).load <= budget:
                    return plan
                return self._finest(settings, rate, budget, settings.grid, exact=True)
            return self._plan(settings, rate, settings.grid, timed=self._live)
        except EngineError as error:
            raise gpu_failure(error) from None

    def build(self, settings: VoiceSettings, plan: VoicePlan, setup: Setup) -> Voice:
        setup = setup._replace(clamp=True) if self.is_replaying else setup
        voice, cpu = build_voice(settings, setup, plan.grid, plan.backend.make_engine), self.engines.cpu
        if isinstance(settings, MembraneSettings) and self._live and plan.backend.name != cpu.name:
            grid = self._finest(settings, setup.rate, QUALITY_LOADS["medium"], plan.grid, exact=True, backend=cpu).grid
            voice = GpuFallback(voice, build_voice(settings, setup, grid), setup.rate)
        return voice

    def _plan(
        self, settings: MembraneSettings, rate: int, grid: int, backend: Backend | None = None, *, timed: bool = True
    ) -> VoicePlan:
        head = head_of(settings, grid)
        work = workload_of(settings, math.prod(head.size), choose_clock(head, physics_of(settings), rate).mesh_rate)
        backend = backend or self.engines.choose(work, head)
        return VoicePlan(backend, grid, self.engines.load(backend, work) if timed else 0.0)

    def _estimated_load(
        self, settings: MembraneSettings, rate: int, grid: int, backend: Backend | None = None
    ) -> float:
        """Solving a large head takes long, and it needs the same clock as a small one that is tuned higher."""
        physics = replace(physics_of(settings), pitch_hz=settings.pitch_hz * grid / ESTIMATING_GRID, air=NO_AIR)
        clock = choose_clock(head_of(settings, ESTIMATING_GRID), physics, rate)
        work = workload_of(settings, round(grid * grid / settings.aspect), clock.mesh_rate)
        return self.engines.load(backend or self.engines.choose(work), work)

    def _candidates(
        self, settings: MembraneSettings, rate: int, budget: float, grids: list[int], backend: Backend | None = None
    ) -> list[int]:
        """Those that look as if they would fit, and at least the first. None is tried past one that is too heavy."""
        for count, grid in enumerate(grids[1:], 1):
            if self._estimated_load(settings, rate, grid, backend) > budget:
                return grids[:count]
        return grids

    def _finest(
        self,
        settings: MembraneSettings,
        rate: int,
        budget: float,
        most: float,
        *,
        exact: bool = False,
        backend: Backend | None = None,
    ) -> VoicePlan:
        """`exact` makes `most` itself a choice."""
        grids = [*_grids(settings, most), *[int(most)] * exact] or [GRIDS[0]]
        *smaller, largest = self._candidates(settings, rate, budget, grids, backend)
        plan = self._plan(settings, rate, largest, backend)
        while plan.load > budget and smaller:
            plan = self._plan(settings, rate, smaller.pop(), backend)
        return plan

    def _still_suits(
        self, grid: int, settings: MembraneSettings, rate: int, budget: float, among: int, most: float
    ) -> bool:
        if not settings.allows(grid) or self._estimated_load(settings, rate, grid) > min(2 * budget, MAX_LOAD / among):
            return False
        best = self._candidates(settings, rate, budget, _grids(settings, most) or [GRIDS[0]])[-1]
        return grid / WORTH_REGROWING < best < grid * WORTH_REGROWING


def workload_of(settings: MembraneSettings, junctions: int, mesh_rate: float) -> Workload:
    is_uneven = bool(settings.load or settings.uneven or settings.rim_reflection < 1)
    pickups = POINTS if settings.listener_m else len(settings.pickups)
    return Workload(junctions, mesh_rate, physics_of(settings).modes, is_uneven, pickups)


def _grids(settings: MembraneSettings, below: float) -> list[int]:
    return [grid for grid in GRIDS if grid < below and settings.allows(grid)]


def gpu_failure(error: EngineError) -> UserError:
    return UserError(f"The GPU failed: {error}. Try a smaller grid, or --backend cpu.")
