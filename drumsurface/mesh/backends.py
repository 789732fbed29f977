"""The engines that this computer can run."""

from typing import NamedTuple

from drumsurface.errors import UserError
from drumsurface.mesh.cpu import CpuEngine
from drumsurface.mesh.engine import EngineFactory


class Backend(NamedTuple):
    name: str
    device: str
    is_software: bool
    make_engine: EngineFactory


def open_backend(name: str) -> Backend:
    if name != "cpu":
        raise UserError(f"--backend {name}: this version has no such engine. Use --backend cpu.")
    return Backend("cpu", "this processor", False, CpuEngine)
