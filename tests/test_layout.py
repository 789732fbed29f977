import ast
import subprocess
import sys
from pathlib import Path

import drumsurface

# A package may import only from those on later lines.
LAYERS = [
    ["cli", "api"],
    ["view", "live", "remote"],
    ["haptics", "fitting", "editing"],
    ["instrument"],
    ["voices"],
    ["mesh", "surface", "takes", "sensors"],
    ["contact"],
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def test_imports_point_one_way_and_inputs_know_nothing_of_sound():
    root = Path(drumsurface.__file__).parent
    for file in root.rglob("*.py"):
        own = file.relative_to(root).parts[0].removesuffix(".py")
        if own in ("__init__", "__main__", "commands"):  # the last names a preset only in an annotation
            continue
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("drumsurface."):
                other = node.module.split(".")[1]
                assert RANKS.get(other, len(LAYERS)) >= RANKS.get(own, len(LAYERS)), f"{file} imports {other}"
                assert not (own in ("takes", "sensors") and other == "mesh"), f"{file} imports {other}"


def test_help_loads_no_heavy_library():
    script = "import sys, drumsurface.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "pyglet", "sounddevice"} & set(loaded)
