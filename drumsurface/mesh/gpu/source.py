"""Puts a kernel source together: the host's constants, an API's prelude, and the shared code that it includes."""

import re
from collections.abc import Iterator

from drumsurface.core.shipped import shipped
from drumsurface.mesh import engine, low_modes, scheme
from drumsurface.mesh.gpu import layout

# Each kernel, and the sizes of group that it is launched in.
KERNELS = dict.fromkeys(
    ("stretch_across", "stretch_down", "fold_and_stamp", "weigh", "total", "report"),
    (layout.GROUP_THREADS,),
) | {"advance": tuple(tile * tile // layout.STRIP for tile in layout.TILES)}


def cuda_source() -> str:
    return _assemble("mesh.cu")


def glsl_source(kernel: str, threads: int, *, is_software: bool) -> str:
    choices = {"KERNEL": kernel, "THREADS": threads, "WAIT_IN_TURNS": str(is_software).lower()}
    defines = "".join(f"#define {name} {value}\n" for name, value in choices.items())
    return f"#version 430\n{defines}{_assemble('mesh.comp')}"


def _assemble(prelude: str) -> str:
    """GLSL has no includes, and CuPy's cache would miss an edit to an included file."""
    defines = "".join(f"#define {name} ({value})\n" for name, value in _constants())
    return defines + re.sub(r'^#include "(.+)"$', lambda match: _read(match[1]), _read(prelude), flags=re.MULTILINE)


def _read(name: str) -> str:
    return (shipped("shaders") / name).read_text("utf-8")


def _constants() -> Iterator[tuple[str, int | str]]:
    yield from ((name, value) for name, value in vars(layout).items() if name.isupper() and isinstance(value, int))
    yield from (
        (f"AIR_{name}", value) for name, value in vars(low_modes).items() if name.isupper() and type(value) is int
    )
    for name, record in layout.RECORDS.items():
        yield f"{name}_WORDS", layout.words(record)
        for field in record.names or ():
            yield f"{name}_{field.upper()}", layout.offset_of(record, field)
    yield "WATCH_INTERVAL_STEPS", engine.WATCH_INTERVAL_STEPS
    yield "WEIGHT_EXPONENT", scheme.WEIGHT_EXPONENT
    for name in ("FINGER_WEIGHT", "PALM_WEIGHT", "PALM_LOSS_SHARE", "HEEL_WEIGHT"):
        yield name, f"{getattr(scheme, name):e}f"
    for name in ("SILENT_VELOCITY", "RUNAWAY_VELOCITY"):
        yield name, f"{getattr(engine, name):e}f"
