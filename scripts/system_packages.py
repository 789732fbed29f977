"""The system libraries that pip cannot bring. On Debian and Ubuntu they are installed; elsewhere they are named.

The sound services that the tests need are only unpacked, because installing them would change the desktop's sound.
"""

import ctypes.util
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

# Each Debian package, and the library or program that shows it to be there on any other Linux.
TO_PLAY = {
    "libasound2": "asound",
    "libportaudio2": "portaudio",
    "libegl1": "EGL",
    "libgl1": "GL",
    "libgl1-mesa-dri": "GL",
    "libx11-6": "X11",
    "libxext6": "Xext",
    "libxrender1": "Xrender",
    "libfreetype6": "freetype",
    "fontconfig": "fontconfig",
    "fonts-dejavu-core": "fontconfig",
}
TO_TEST = {
    "chromium": "chromium",
    "g++": "g++",
    "jackd2": "jackd",
    "procps": "pkill",
    "xvfb": "Xvfb",
    "xdotool": "xdotool",
    "zbar-tools": "zbarimg",
}
TO_UNPACK = ("pipewire-bin", "pipewire-alsa", "pipewire-jack", "wireplumber", "dbus-daemon")  # with what they depend on
TO_UNPACK_ALONE = ("libasound2-plugins", "rtkit")  # the parts that are tested need none of their many dependencies
UNPACKED_FOLDER = "unpacked"  # in the virtual environment


def provide(*, testing: bool, meanwhile: Callable[[], None]) -> None:
    """Installs the packages and calls `meanwhile`, both at once unless pip needs a package or sudo may prompt."""
    if sys.platform == "linux" and os.geteuid() == 0 and importlib.util.find_spec("ensurepip") and not to_build():
        (installing := threading.Thread(target=_provide, args=(testing,))).start()
        meanwhile()
        installing.join()
    else:
        _provide(testing)
        meanwhile()


def to_build() -> dict[str, str]:
    """What is missing to compile moderngl, which has no wheel for Linux on ARM, by Debian's package names."""
    if sys.platform != "linux" or platform.machine() == "x86_64":
        return {}
    missing = {} if shutil.which("g++") or shutil.which("c++") else {"g++": "a C++ compiler"}
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing[f"python3.{sys.version_info.minor}-dev"] = "Python's header files"
    return missing


def building_advice() -> str:
    """A sentence to add when installing has failed, if a missing compiler or header explains it."""
    if not (missing := to_build()):
        return ""
    return (
        f"\nOn {platform.machine()}, pip must compile moderngl, which needs {' and '.join(missing.values())}. "
        f"On Debian and Ubuntu: sudo apt-get install {' '.join(missing)}"
    )


def _provide(testing: bool) -> None:
    """Never fails: much works without them, and what does not says so."""
    if sys.platform != "linux":
        return
    wanted = TO_PLAY | (TO_TEST if testing else {})
    if shutil.which("apt-get") and shutil.which("dpkg-query"):
        missing = [package for package in wanted if not _installed(package)]
        if "chromium" in missing and (shutil.which("chromium") or shutil.which("chromium-browser")):
            missing.remove("chromium")  # on Ubuntu it is a snap
        missing += [package for package in to_build() if package not in missing]
        if not importlib.util.find_spec("ensurepip"):
            missing.append(f"python3.{sys.version_info.minor}-venv")
        if missing and not _install(missing):
            say(f"Going on without them. To install them: sudo apt-get install {' '.join(missing)}")
    elif absent := [*(name for name in dict.fromkeys(wanted.values()) if not _present(name)), *to_build().values()]:
        say(f"These are missing: {', '.join(absent)}. Install them with your system's package manager.")


def unpack_for_tests(environment: Path) -> None:
    """Needs no special rights, and installs nothing. If it fails, the tests that need these packages are skipped."""
    folder, wanted = environment / UNPACKED_FOLDER, " ".join(TO_UNPACK + TO_UNPACK_ALONE)
    stamp = folder / "packages"
    if not (shutil.which("apt-get") and shutil.which("dpkg")) or (stamp.exists() and stamp.read_text() == wanted):
        return
    say(f"Unpacking PipeWire and RTKit for the tests into {folder}. Nothing is installed.")
    with TemporaryDirectory(dir=environment) as scratch:
        downloads, draft = Path(scratch), Path(scratch, "root")
        # A new machine, or one that was updated long ago, has no good list of packages. Only root can fetch one.
        if not (
            _download(downloads) or (os.geteuid() == 0 and _quietly(["apt-get", "update"]) and _download(downloads))
        ):
            say("Going on without them, because they could not be downloaded. Try: sudo apt-get update")
        elif all(_quietly(["dpkg", "--extract", str(package), str(draft)]) for package in downloads.glob("*.deb")):
            (draft / stamp.name).write_text(wanted)
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
        else:
            say("Going on without them, because they could not be unpacked. Check the free space.")


def _download(folder: Path) -> bool:
    simulation = ["apt-get", "install", "--simulate", "--no-install-recommends", *TO_UNPACK]
    plan = subprocess.run(simulation, capture_output=True, text=True, check=False)
    lacking = [line.split()[1] for line in plan.stdout.splitlines() if line.startswith("Inst ")]
    return plan.returncode == 0 and _quietly(["apt-get", "download", *sorted({*lacking, *TO_UNPACK_ALONE})], folder)


def _quietly(command: list[str], folder: Path | None = None) -> bool:
    return subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode == 0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _present(name: str) -> bool:
    return bool(shutil.which(name) or ctypes.util.find_library(name))


def _installed(package: str) -> bool:
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ", package]
    return "installed" in subprocess.run(query, capture_output=True, text=True, check=False).stdout.split()


def _install(packages: list[str]) -> bool:
    say(f"Missing system packages: {' '.join(packages)}")
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=120"]
    if os.geteuid() != 0:
        if not (shutil.which("sudo") and _agreed("Install them with sudo apt-get? [Y/n] ")):
            return False
        apt.insert(0, "sudo")
    say("Installing them...")
    subprocess.run([*apt, "update"], stdout=subprocess.DEVNULL, check=False)  # one dead source need not stop us
    install = [*apt, "install", "--yes", "--no-remove", "--no-install-recommends", *packages]
    return subprocess.run(install, stdout=subprocess.DEVNULL, check=False).returncode == 0


def _agreed(question: str) -> bool:
    try:
        return bool(sys.stdin) and sys.stdin.isatty() and input(question).strip().lower() in ("", "y", "yes")
    except EOFError:
        return False
