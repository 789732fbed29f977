"""The options that choose the sound, as a command was given them. This module imports little, so that help is quick."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from drumsurface.core.errors import UserError

if TYPE_CHECKING:
    from drumsurface.instrument.voice_builder import VoiceBuilder
    from drumsurface.presets.set_list import PresetSource

DEFAULT_RATE_HZ = 48_000
LIVE_BLOCK_FRAMES = 128
LATENCY_RANGE_MS = (0.5, 1000)
QualityName = Literal["low", "medium", "high", "full"]
QUALITIES: tuple[str, ...] = get_args(QualityName)


@dataclass(frozen=True)
class SoundOptions:
    presets: tuple[str, ...]
    setlist: Path | None
    assignments: tuple[str, ...]
    calibration: str | None
    backend: str
    rate: int | None
    block: int | None
    quality: str | None = None  # one of QUALITIES; None leaves it to the preset, and live to the computer
    keeps_grids: bool = False  # even on a GPU, as the editor needs

    @property
    def files(self) -> set[Path]:
        """Those that it may read."""
        named = {Path(name) for name in (self.setlist, self.calibration) if name}
        return {*{path.resolve(): path for path in (*named, *(source.path for source in self.sources))}.values()}

    @property
    def names_sounds(self) -> bool:
        """Whether any flag says which sounds to play."""
        return bool(self.presets or self.setlist or self.assignments)

    @cached_property
    def sources(self) -> list["PresetSource"]:
        from drumsurface.presets.set_list import read_set_list

        return read_set_list(self.presets, self.setlist, self.assignments)

    def builder(self, *, live: bool, tell: Callable[[str], None], haptic: bool = False) -> "VoiceBuilder":
        """Raises if the engine that was named cannot run."""
        from drumsurface.instrument.voice_builder import VoiceBuilder
        from drumsurface.mesh.backends import open_backend

        if haptic and self.backend not in ("auto", "cpu"):
            raise UserError("--haptic needs the CPU engine, which alone answers a hand at every step. Drop --backend.")
        backend = None if self.backend == "auto" and not haptic else open_backend("cpu" if haptic else self.backend)
        if backend and backend.is_software:
            tell(f"The {backend.name} engine is on {backend.device}, which is no GPU. --backend cpu is far faster.")
        keys = (assignment.partition("=")[0].strip() for assignment in self.assignments)
        keeps_grids = self.keeps_grids or any(key.rpartition(".")[2] == "grid" for key in keys)
        return VoiceBuilder(backend, live=live, tell=tell, quality=self.quality, keeps_grids=keeps_grids)
