"""What `./run` and `run.cmd` do. It uses only the standard library, since it runs before anything is installed."""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn

from nvidia_card import CUPY_PACKAGES, cuda_extra
from system_packages import building_advice, provide, say, unpack_for_tests

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python"))
DRUMSURFACE = [PYTHON, "-m", "drumsurface"]
PIP = [PYTHON, "-m", "pip", "-q", "--disable-pip-version-check"]
LAZILY = ["--no-compile"] * bool(os.environ.get("CI"))  # the tests import a small part of what is installed
INSTALL = [*PIP, "install", "--prefer-binary", *LAZILY, "-e"]
DEMO = "drumsurface-demo"
IN_PARALLEL = ["-n", "2", "--dist", "worksteal"]  # more would starve the tests that play in real time
EVERY_KIND = ("conga", "glass-star", "cymatic", "bowed-string", "clarinet")
CHECKS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])


def main(arguments: list[str]) -> None:
    verb = arguments[0] if arguments else ""
    provide(testing=verb == "test", meanwhile=lambda: _install("[dev]" if verb in ("test", "lint") else ""))
    _install_cupy(cuda_extra())
    _drop_stale_kernels()
    if verb == "test":
        unpack_for_tests(VENV)
        os.chdir(ROOT)
        if not arguments[1:]:
            _compile_once()
        _become([PYTHON, "-m", "pytest", *(arguments[1:] or IN_PARALLEL)])
    if verb == "lint":
        sys.exit(max(subprocess.call([PYTHON, "-m", *check], cwd=ROOT) for check in CHECKS))
    if not verb and (problem := _why_not_play()):
        say(f"Cannot play live here. {problem}\nWriting the demo as {DEMO}.wav and {DEMO}.png instead.")
        _become([*DRUMSURFACE, "render", "demo", "-o", f"{DEMO}.wav", "--plot", f"{DEMO}.png"])
    plays = not verb or (verb.startswith("-") and verb not in ("-h", "--help", "--version"))
    _become([*DRUMSURFACE, *(["play"] if plays else []), *arguments])


def _install(extras: str) -> None:
    """Does nothing until the dependencies change or the checkout moves."""
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / "installed"
    works = Path(PYTHON).exists()
    if works and stamp.exists() and stamp.read_text() in (wanted + extras, wanted + "[dev]"):
        return
    say(f"Installing drumsurface and its libraries into {VENV}. This takes a minute or two.")
    works = works and subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode == 0
    steps = [] if works else [[sys.executable, "-m", "venv", "--clear", str(VENV)]]
    for step in (*steps, [*INSTALL, f".{extras}"]):
        if subprocess.call(step, cwd=ROOT, stdout=sys.stderr):
            say("Installing failed, for the reason above. Mend that, and run this again." + building_advice())
            sys.exit(2)
    stamp.write_text(wanted + extras)


def _install_cupy(extra: str) -> None:
    """Tried once for each kind of driver. The drum plays without it, so a failure must not hold up every start."""
    stamp = VENV / "cuda"
    if not extra or (stamp.exists() and stamp.read_text() == extra):
        return
    say(f"Found an NVIDIA driver. Installing CuPy, which is large, as the extra {extra}.")
    others = [package for name, package in CUPY_PACKAGES.items() if name != extra]
    subprocess.run([*PIP, "uninstall", "--yes", *others], capture_output=True)  # they would share one folder
    if subprocess.call([*INSTALL, f".[{extra}]"], cwd=ROOT, stdout=sys.stderr):
        say(f"Going on without CUDA. To try again, delete {stamp}.")
    stamp.write_text(extra)


def _drop_stale_kernels() -> None:
    """Numba notices an edit to a kernel's own file, but not to the other files that the kernel takes parts from."""
    package = ROOT / "drumsurface"
    shared = [*package.glob("dsp/*.py"), *package.glob("mesh/*.py"), package / "core" / "compiling.py"]
    for index in package.rglob("*.nbi"):
        if any(source.stat().st_mtime > index.stat().st_mtime for source in (*shared, *index.parents[1].glob("*.py"))):
            index.unlink(missing_ok=True)


def _compile_once() -> None:
    """Or each worker of the tests would compile every kernel for itself, and each command its source."""
    subprocess.run([PYTHON, "-m", "compileall", "-q", "drumsurface"], check=False)
    presets = [f"--preset={name}" for name in EVERY_KIND]
    with TemporaryDirectory() as folder:
        (take := Path(folder, "tap.csv")).write_text("time,id,x,y,force\n0,1,0.5,0.5,1\n")
        subprocess.run([*DRUMSURFACE, "render", str(take), "-o", f"{folder}/tap.wav", "--backend=cpu", *presets])


def _why_not_play() -> str:
    command = [PYTHON, str(ROOT / "scripts" / "why_not_play.py")]
    probe = subprocess.run(command, capture_output=True, text=True, errors="replace")
    return probe.stdout.strip()


def _become(command: list[str]) -> NoReturn:
    """Replaces this process, so that signals reach the program itself. Windows cannot, so there this one waits."""
    if sys.platform == "win32":
        # Ctrl-C reaches the program too, which must have time to save. `call` would kill it if it were interrupted.
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
