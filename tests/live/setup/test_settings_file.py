import tomllib
from contextlib import suppress
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.live.setup.settings_file import SavedSetList, SavedSound, SavedWindow, SettingsFile, read_settings

STORED = Path(__file__).parents[2] / "stored" / "settings-1.toml"
texts = st.text(st.characters(exclude_categories=["Cs"]), max_size=20)


def opened(user_files, data):
    user_files.mkdir(exist_ok=True)
    (path := user_files / "settings.toml").write_bytes(data)
    told = []
    return SettingsFile(told.append), path, told


def test_settings_stored_in_format_1_open_whole_and_save_the_same(user_files):
    stored = read_settings(STORED)
    assert msgspec.json.decode(msgspec.json.encode(stored)) == tomllib.loads(STORED.read_text())
    SettingsFile(pytest.fail).write(stored)
    assert SettingsFile(pytest.fail).saved == stored


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"inputs = [", "not valid TOML"),
        (b"", "format is missing"),
        (b"format = 2", "newer"),
        (b"format = 1\n[sound]\nlatency_ms = -4", "latency_ms"),
        (b"format = 1\ninputs = [" + b'"web",' * 17 + b"]", "limit of 16"),
    ],
)
def test_a_broken_file_is_reported_and_is_moved_aside_only_for_a_new_choice(user_files, data, cause):
    file, path, told = opened(user_files, data)
    assert cause in told[0]
    file.write(replace(file.saved, window=SavedWindow(900, 700), set_list=SavedSetList(playing=3)))
    assert path.read_bytes() == data
    file.write(replace(file.saved, inputs=("web",)))
    assert path.with_name("settings-unread.toml").read_bytes() == data
    assert "settings-unread.toml" in told[1]
    assert (read_settings(path).inputs, read_settings(path).window.width) == (("web",), 900)


@given(texts, st.lists(texts, max_size=3))
def test_any_name_comes_back_as_it_was(name, inputs):
    file, presets = SettingsFile(pytest.fail), (name, {"preset": name, "set": {"voice.0.pan": -1}})
    chosen = {"inputs": tuple(inputs), "sound": SavedSound(name), "set_list": SavedSetList(name, presets=presets)}
    file.write(settings := replace(file.saved, **chosen))
    assert SettingsFile(pytest.fail).saved == settings


@given(st.data())
def test_a_damaged_file_opens_or_is_refused_by_name(user_files, data):
    whole = STORED.read_bytes()
    start = data.draw(st.integers(0, len(whole)))
    file, path, told = opened(user_files, whole[:start] + data.draw(st.binary(max_size=4)) + whole[start + 3 :])
    assert all(str(path) in message for message in told)
    with suppress(UserError):
        assert read_settings(path) == file.saved
