import platform
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from scripts import system_packages

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system packages")


@pytest.fixture
def bare_system(tmp_path, monkeypatch):
    """A Linux with no apt, no compiler and no Python headers."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    return tmp_path


def test_on_arm_it_names_what_compiling_moderngl_needs(bare_system, monkeypatch, capsys):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    system_packages.provide(testing=False, meanwhile=lambda: None)
    assert "a C++ compiler, Python's header files" in capsys.readouterr().err
    assert f"install g++ python3.{sys.version_info.minor}-dev" in system_packages.building_advice()
    (bare_system / "Python.h").touch()
    (bare_system / "g++").touch(0o755)
    assert system_packages.building_advice() == ""


def test_on_x86_it_asks_for_no_compiler(bare_system, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    assert system_packages.building_advice() == ""


def test_sound_services_are_unpacked_once_and_never_installed(tmp_path, monkeypatch):
    commands = []

    def run(command, cwd=None, **_):
        commands.append(command)
        if "download" in command:
            (cwd / "one.deb").touch()
        elif "--extract" in command:
            Path(command[-1], "usr").mkdir(parents=True)
        return subprocess.CompletedProcess(command, 0, "Remv pulseaudio [16.1]\nInst pipewire-alsa (0.3.65)\n")

    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr(system_packages.shutil, "which", lambda name: name)
    for _ in range(2):
        system_packages.unpack_for_tests(tmp_path)
    plan, download, extraction = commands
    assert "--simulate" in plan
    assert download == ["apt-get", "download", "libasound2-plugins", "pipewire-alsa", "rtkit"]
    assert extraction[:2] == ["dpkg", "--extract"]
    assert [path.name for path in tmp_path.iterdir()] == ["unpacked"]
