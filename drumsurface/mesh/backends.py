"""Opens the engines by name. Nothing heavy is loaded until one is asked for."""

import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from drumsurface.core.errors import UserError

if TYPE_CHECKING:
    from drumsurface.mesh.engine import EngineFactory
    from drumsurface.mesh.gpu.device import GpuDevice

INSTALL_CUPY = (
    "With an NVIDIA card and its driver, ./run installs it; or: pip install 'cupy-cuda13x[ctk]' "
    "('cupy-cuda12x[ctk]' for a driver older than 580, or a card older than the GTX 16 series)."
)
OR_CPU = "Or use --backend cpu."
INSTALL_GL = (
    "Install the graphics card's own driver."
    if sys.platform == "win32"
    else "Install the graphics driver. On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgl1-mesa-dri"
)


class Backend(NamedTuple):
    name: str  # one of NAMES
    device: str  # the renderer or card, with its driver's version
    is_software: bool  # a renderer that only imitates a GPU; the CPU engine is not one
    make_engine: "EngineFactory"
    gpu: "GpuDevice | None" = None


def _open_cpu() -> Backend:
    from llvmlite import binding

    from drumsurface.mesh.cpu.engine import CpuEngine

    features, names = binding.get_host_cpu_features(), {"avx512f": "AVX-512", "avx2": "AVX2", "neon": "NEON"}
    vectors = next((f", with {name}" for feature, name in names.items() if features.get(feature)), "")
    return Backend("cpu", f"this processor ({binding.get_host_cpu_name()}{vectors})", False, CpuEngine)


def _open_gl() -> Backend:
    if sys.platform == "darwin":
        raise UserError("The gl backend cannot run: macOS has no compute shaders. Use --backend cpu.")
    from drumsurface.mesh.gpu.gl import GlDevice

    return _tested("gl", GlDevice, INSTALL_GL)


def _open_cuda() -> Backend:
    if sys.platform == "darwin":
        raise UserError("The cuda backend cannot run: macOS has no CUDA. Use --backend cpu.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CuPy warns of a missing toolkit, which the error will say better
        try:
            cupy = importlib.import_module("cupy")
        except Exception as error:  # a broken install raises more than ImportError
            is_absent = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
            cause = "CuPy is not installed" if is_absent else f"CuPy does not load ({' '.join(str(error).split())})"
            raise UserError(f"The cuda backend cannot run: {cause}. {INSTALL_CUPY} {OR_CPU}") from error
        from drumsurface.mesh.gpu.cuda import CudaDevice

        return _tested("cuda", partial(CudaDevice, cupy), INSTALL_CUPY)


def _tested(name: str, open_device: "Callable[[], GpuDevice]", remedy: str) -> Backend:
    from drumsurface.mesh.engine import EngineError

    try:
        device = open_device()
        from drumsurface.mesh.gpu.engine import GpuEngine
        from drumsurface.mesh.gpu.self_test import self_test

        backend = Backend(name, device.name, device.is_software, partial(GpuEngine, device), device)
        self_test(backend.make_engine, is_software=device.is_software)
    except EngineError as error:
        raise UserError(f"The {name} backend cannot run: {str(error).rstrip('.')}. {remedy} {OR_CPU}") from error
    return backend


_OPENERS = {"cpu": _open_cpu, "gl": _open_gl, "cuda": _open_cuda}
NAMES = tuple(_OPENERS)
_locks = {name: threading.Lock() for name in NAMES}
_outcomes: dict[str, Backend | str] = {}


def open_backend(name: str) -> Backend:
    """A GPU must first pass its self-test, or this raises `UserError`. Either outcome is kept."""
    if name not in NAMES:
        raise UserError(f"There is no backend named {name!r}. Use one of: {', '.join(NAMES)}.")
    with _locks[name]:
        if name not in _outcomes:
            try:
                _outcomes[name] = _OPENERS[name]()
            except UserError as error:
                _outcomes[name] = str(error)
    if isinstance(outcome := _outcomes[name], str):
        raise UserError(outcome)
    return outcome


def gpu_of(name: str) -> "GpuDevice | None":
    return open_backend(name).gpu


def gpu_references() -> dict[int, tuple[object, ...]]:
    """For pickling a voice: in place of each GPU that is open here, another process opens its own."""
    opened = (backend for backend in list(_outcomes.values()) if isinstance(backend, Backend) and backend.gpu)
    return {id(backend.gpu): (gpu_of, (backend.name,)) for backend in opened}


def survey() -> Iterator[tuple[str, Backend | str]]:
    """Each name, with its back end or the reason that it cannot run."""
    for name in NAMES:
        try:
            yield name, open_backend(name)
        except UserError as error:
            yield name, str(error)
