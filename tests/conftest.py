import os
from getpass import getuser
from pathlib import Path
from tempfile import gettempdir

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--every-pair", action="store_true", help="switch between every pair of shipped presets")


def pytest_configure():
    """No test may reach the developer's sound cards, sound servers or RTKit. Those that need one start their own."""
    os.environ.pop("PIPEWIRE_REMOTE", None)
    os.environ.pop("PIPEWIRE_LATENCY", None)
    os.environ["ALSA_CONFIG_PATH"] = str(Path(__file__).parent / "support" / "no_cards.conf")
    os.environ["PIPEWIRE_RUNTIME_DIR"] = os.devnull
    os.environ["JACK_DEFAULT_SERVER"] = "drumsurface-tests-none"
    os.environ["PULSE_SERVER"] = f"unix:{os.devnull}"
    os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={os.devnull}"


def pytest_collection_finish():
    """Hypothesis also draws the constants of whatever has been imported so far, which depends on the order of tests.

    Fixing them here makes each run try the same examples. It has no setting for that.
    """
    if gather := getattr(providers, "_get_local_constants", None):
        constants = gather()
        providers._get_local_constants = lambda: constants


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings beside the checkout. CI must have it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the real recordings in ../shared/data are absent")
    return folder


@pytest.fixture(autouse=True)
def user_files(tmp_path_factory, monkeypatch):
    """Keeps tests away from the real user's presets and calibrations, where the system allows."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    (folder / "user-dirs.dirs").write_text(f'XDG_MUSIC_DIR="{folder / "Music"}"\n')
    monkeypatch.delenv("XDG_MUSIC_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("MPLCONFIGDIR", shared_cache := str(Path(gettempdir()) / f"drumsurface-tests-{getuser()}"))
    monkeypatch.setenv("MESA_SHADER_CACHE_DIR", shared_cache)
    return folder / "drumsurface"
