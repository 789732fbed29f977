"""The rules of the source tree's layout. Each rule is a function that lists a tree's faults."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from collections import Counter, defaultdict
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from drumsurface.haptics.devices import choice
from drumsurface.sensors import drivers
from drumsurface.takes import READERS

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "drumsurface"
# A package may import only from those before it.
ORDER = [
    *("core", "system", "protocols", "dsp", "surface", "sensors", "takes", "mesh", "voices", "presets", "instrument"),
    *("fitting", "editing", "haptics", "remote", "live", "view", "cli", "api", "__init__", "__main__"),
]
# The order alone would allow these.
NEVER_IMPORTS = {"remote": {"sensors"}, "haptics": {"sensors"}, "mesh": {"sensors", "takes"}}
MAX_MODULES = 16
TEST_ONLY_FOLDERS = {"emulators", "scripts", "stored", "support"}
DEVELOPMENT_FOLDERS = ("benchmarks", "examples", "scripts", "tests")
# Libraries that are imported by another name than pip's, and are not installed on every system.
OPTIONAL_LIBRARIES = {"cupy": ["cupy-cuda12x"], "cuda": ["cuda-bindings"]}


@cache
def modules(root, folder=PACKAGE):
    """The syntax tree of each module, by its dotted name. A package's own module ends in `__init__`."""
    paths = sorted((root / folder).rglob("*.py"))
    return {".".join(path.relative_to(root).with_suffix("").parts): ast.parse(path.read_bytes()) for path in paths}


def resolve(root, name):
    """The module of the package that a dotted name means, or None."""
    return next((module for module in (name, f"{name}.__init__") if module in modules(root)), None)


@cache
def imported_names(module, tree):
    """Pairs of a module and a name taken from it, for every import statement, wherever it stands."""
    pairs = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            pairs += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = module.split(".")[: -node.level] if node.level else []
            source = ".".join([*parents, *filter(None, [node.module])])
            pairs += [(source, alias.name) for alias in node.names]
    return pairs


def import_graph(root):
    """For each module of the package, the others that it imports."""
    return {
        module: {
            resolve(root, f"{source}.{name}") or resolve(root, source) for source, name in imported_names(module, tree)
        }
        - {None}
        for module, tree in modules(root).items()
    }


def package_of(module):
    return module.split(".")[1]


def imports_out_of_order(root):
    if unknown := sorted({package_of(module) for module in modules(root)} - set(ORDER)):
        return [f"{package} has no place in the order" for package in unknown]
    return [
        f"{module} imports {other}"
        for module, others in import_graph(root).items()
        for other in others
        if ORDER.index(package_of(other)) > ORDER.index(package_of(module))
        or package_of(other) in NEVER_IMPORTS.get(package_of(module), ())
    ]


def import_circles(root):
    try:
        graphlib.TopologicalSorter(import_graph(root)).prepare()
    except graphlib.CycleError as error:
        return [" is imported by ".join(error.args[1])]
    return []


def crowded_folders(root):
    names = (name for folder in (PACKAGE, "tests") for name in modules(root, folder))
    counts = Counter(name.rpartition(".")[0] for name in names if not name.endswith("__init__"))
    return [f"{folder} has {count} modules" for folder, count in counts.items() if count > MAX_MODULES]


def shared_class_names(root):
    homes = defaultdict(list)
    for module, tree in modules(root).items():
        is_driver = module.startswith((f"{PACKAGE}.sensors.", f"{PACKAGE}.haptics.devices."))
        for name in (node.name for node in tree.body if isinstance(node, ast.ClassDef)):
            if not name.startswith("_") and not (is_driver and name == "Settings"):
                homes[name].append(module)
    return [f"{name} is in {' and '.join(places)}" for name, places in homes.items() if len(places) > 1]


def missing_docstrings(root):
    return [f"{module} has no docstring" for module, tree in modules(root).items() if not ast.get_docstring(tree)]


def stale_module_names(root):
    """A string that is a dotted name in the package, such as that of a child process, must name a module."""
    return [
        f"{module} names {node.value}"
        for folder in (PACKAGE, "benchmarks", "scripts")
        for module, tree in modules(root, folder).items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant)
        and re.fullmatch(rf"{PACKAGE}(\.\w+)+", str(node.value))
        and not resolve(root, node.value)
    ]


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


@cache
def distributions():
    return packages_distributions() | OPTIONAL_LIBRARIES


def undeclared_imports(root):
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    groups = {"": project["dependencies"], **project["optional-dependencies"]}
    scripts = root.glob("scripts/*.py")  # these import their neighbours by name
    own = {PACKAGE, *DEVELOPMENT_FOLDERS, *(path.stem for path in scripts)}
    faults = []
    for folder in (PACKAGE, *DEVELOPMENT_FOLDERS):
        declared = {
            canonical(one) for name, group in groups.items() for one in group if folder != PACKAGE or name != "dev"
        }
        for module, tree in modules(root, folder).items():
            libraries = {source.partition(".")[0] for source, _ in imported_names(module, tree)}
            for library in sorted(libraries - own - sys.stdlib_module_names):
                if not declared & set(map(canonical, distributions().get(library, [library]))):
                    faults.append(f"{module} imports {library}")
    return faults


def unmirrored_test_folders(root):
    folders = {tuple(name.split(".")[1:-1]) for name in modules(root, "tests")}
    return [
        f"tests/{'/'.join(folder)} mirrors no folder of the package"
        for folder in sorted(folders - {()})
        if folder[0] not in TEST_ONLY_FOLDERS and not root.joinpath(PACKAGE, *folder, "__init__.py").exists()
    ]


# For each rule, files that break it. Their paths start in the package.
FAULTS = [
    (imports_out_of_order, {"core/a.py": "from drumsurface.live.b import x"}),
    (imports_out_of_order, {"core/a.py": "import drumsurface.live.b"}),
    (imports_out_of_order, {"core/a.py": "from drumsurface import live"}),
    (imports_out_of_order, {"core/a.py": "from ..live import b"}),
    (imports_out_of_order, {"core/a.py": "def f():\n    from drumsurface.live import b"}),
    (imports_out_of_order, {"core/a.py": "if TYPE_CHECKING:\n    from drumsurface.live.b import X"}),
    (imports_out_of_order, {"remote/a.py": "from drumsurface.sensors import c", "sensors/c.py": ""}),
    (imports_out_of_order, {"haptics/a.py": "from drumsurface.sensors import c", "sensors/c.py": ""}),
    (imports_out_of_order, {"utilities/a.py": ""}),
    (import_circles, {"live/a.py": "from drumsurface.live import b", "live/b.py": "def f():\n    from . import a"}),
    (crowded_folders, {f"core/m{n}.py": "" for n in range(MAX_MODULES + 1)}),
    (crowded_folders, {f"../tests/live/test_{n}.py": "" for n in range(MAX_MODULES + 1)}),
    (shared_class_names, {"core/a.py": "class Stage: ...", "live/a.py": "class Stage: ..."}),
    (shared_class_names, {"core/a.py": "class Settings: ...", "live/a.py": "class Settings: ..."}),
    (missing_docstrings, {"core/a.py": "x = 1"}),
    (stale_module_names, {"live/a.py": "CHILD = 'drumsurface.live.gone'"}),
    (undeclared_imports, {"core/a.py": "from llvmlite import ir"}),
    (undeclared_imports, {"core/a.py": "import pytest"}),
    (unmirrored_test_folders, {"../tests/stage/test_a.py": ""}),
]
SOUND_TREE = {
    "live/__init__.py": '"""A package."""',
    "live/b.py": '"""A module."""\nimport numpy',
    "../tests/live/test_b.py": "import pytest",
    "../pyproject.toml": "[project]\ndependencies = ['numpy>=2']\noptional-dependencies = { dev = ['pytest'] }",
}


def rule_name(value):
    return getattr(value, "__name__", "")


@pytest.mark.parametrize("rule", dict(FAULTS), ids=rule_name)
def test_the_project_keeps_the_rule(rule):
    assert rule(ROOT) == []


@pytest.mark.parametrize(("rule", "files"), FAULTS, ids=rule_name)
def test_the_rule_notices_its_fault(rule, files, tmp_path):
    for root, tree in ((tmp_path / "sound", SOUND_TREE), (tmp_path / "faulty", SOUND_TREE | files)):
        for name, text in tree.items():
            path = (root / PACKAGE / name).resolve()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    assert not rule(tmp_path / "sound")
    assert rule(tmp_path / "faulty")


@pytest.mark.parametrize(
    ("package", "table"),
    [("sensors", drivers.DRIVERS), ("haptics.devices", choice.DRIVERS), ("takes.formats", READERS)],
)
def test_the_tables_of_drivers_and_readers_name_modules(package, table):
    names = [name for name in table.values() if isinstance(name, str)]  # another test may have added a sensor
    assert names
    assert [name for name in names if not resolve(ROOT, f"{PACKAGE}.{package}.{name}")] == []


def test_help_loads_no_heavy_library():
    script = "import sys, drumsurface.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "pyglet", "sounddevice"} & set(loaded)
