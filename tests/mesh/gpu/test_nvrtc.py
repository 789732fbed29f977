"""The real compiler needs no card. Run with -s for its figures."""

import os
import re

import pytest

from drumsurface.mesh.gpu.cuda import OPTIONS
from drumsurface.mesh.gpu.source import KERNELS, cuda_source

CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # which it adds to ours
REGISTERS_PER_GROUP = 65536
SHARED_BYTES = 32 * 1024  # OpenGL promises no more, and CUDA needs an opt-in only past 48 KiB
REPORT = re.compile(
    r"Function properties for (\w+)\n.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads\n"
    r".*?Used (\d+) registers(?:.*?(\d+) bytes smem)?"
)


def compile_for(architecture):
    try:
        from cuda.bindings import nvrtc
    except ImportError:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("NVRTC is not installed")
    _, program = nvrtc.nvrtcCreateProgram(cuda_source().encode(), b"mesh.cu", 0, [], [])
    # A cached build has no report.
    options = [*OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v", "--no-cache"]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    assert nvrtc.nvrtcGetCUBINSize(program)[1] > 0
    nvrtc.nvrtcDestroyProgram(program)
    return log.decode().replace("\r", "")


@pytest.mark.parametrize("architecture", ["sm_75", "sm_86", "sm_120"])
def test_every_kernel_compiles_with_its_state_in_registers(architecture):
    log = compile_for(architecture)
    assert "warning" not in log
    figures = {name: [int(number or 0) for number in numbers] for name, *numbers in REPORT.findall(log)}
    assert figures.keys() == KERNELS.keys(), log
    for name, (stack, stores, loads, registers, shared) in figures.items():
        print(f"\n{architecture} {name}: {registers} registers, {shared} bytes shared", end="")
        assert (stack, stores, loads) == (0, 0, 0), name
        assert registers * max(KERNELS[name]) <= REGISTERS_PER_GROUP
        assert shared <= SHARED_BYTES
