from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.core.schema import read_toml
from drumsurface.presets.files import load_preset, preset_files
from drumsurface.voices.drum.settings import MembraneSettings

VOICE = '[[voice]]\nkind = "membrane"\n'
STORED = Path(__file__).parents[1] / "stored"


def load(folder, text, *assignments):
    (folder / "mine.toml").write_text(text, "utf-8")
    return load_preset(str(folder / "mine.toml"), assignments)


def test_a_preset_stored_in_format_1_opens_whole():
    stored = read_toml(STORED / "preset-1.toml", 1)
    loaded = msgspec.json.decode(msgspec.json.encode(load_preset(str(STORED / "preset-1.toml"))))
    stored["voice"][0]["strike_file"] = str(STORED / stored["voice"][0]["strike_file"])
    assert {key: loaded["voice"][0][key] for key in stored["voice"][0]} == stored["voice"][0]
    assert (loaded["name"], loaded["description"]) == (stored["name"], stored["description"])


def holds(loaded, stored):
    if isinstance(stored, dict):
        return all(holds(loaded[key], value) for key, value in stored.items())
    return (
        all(holds(*pair) for pair in zip(loaded, stored, strict=True)) if isinstance(stored, list) else loaded == stored
    )


@pytest.mark.parametrize("name", ["preset-1-drums.toml", "preset-1-room.toml", "preset-1-diffuse.toml"])
def test_a_stored_drum_with_strokes_haptics_a_room_or_a_diffuse_field_opens_whole(name):
    path = STORED / name
    assert holds(msgspec.to_builtins(load_preset(str(path))), read_toml(path, 1))


def test_every_shipped_preset_loads_and_is_described():
    assert "frame-drum" in preset_files()
    assert all(load_preset(name).description for name in preset_files())


def test_a_users_preset_is_found_by_name(user_files):
    (user_files / "presets").mkdir(parents=True)
    (user_files / "presets" / "My Drum.TOML").write_text(VOICE + "pitch_hz = 77", "utf-16")
    preset = load_preset("my drum")
    assert (preset.name, preset.voice[0].pitch_hz) == ("My Drum", 77)


def test_set_changes_every_voice_or_one(tmp_path):
    preset = load(tmp_path, VOICE * 2, "decay_s = 0.5", "voice.1.shape=rectangle", "pickups=[[0,0],[1,1]]")
    assert [(voice.decay_s, voice.shape) for voice in preset.voice] == [(0.5, "circle"), (0.5, "rectangle")]
    assert preset.voice[0].pickups == ((0, 0), (1, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VOICE + "pich_hz = 100", "pich_hz is unknown. Did you mean pitch_hz"),
        ("nmae = 'x'\n" + VOICE, "Did you mean name"),
        (VOICE + "pitch_hz = nan", "voice.0.pitch_hz is nan. It must be a number from 10 to 8000"),
        (VOICE + "decay_s = inf", "decay_s is inf"),
        (VOICE + "grid = 64.5", "whole number"),
        (VOICE + "grid = true", "whole number"),
        (VOICE + "shape = 'oval'", '"circle" or "ellipse"'),
        (VOICE + "pickups = [[0, 2], [0, 0]]", "pickups.0.1 is 2"),
        (VOICE + "aspect = 2", "aspect is for a rectangle"),
        (VOICE + "pitch_hz = 1,5", "line 3"),
        ("[[voice]]\ngrid = 32", "kind is missing"),
        ("[voice]\nkind = 'membrane'", r"\[\[voice\]\]"),
        ("", "voice is missing"),
        ("format = 2\n" + VOICE, "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_file_key_and_remedy(tmp_path, text, message):
    with pytest.raises(UserError, match=f"mine.toml: .*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize("assignment", ["pitch_hz", "=3", "voice.3.grid=32", "grid=", "a.b.c=1"])
def test_a_bad_assignment_is_blamed_on_the_flag(tmp_path, assignment):
    with pytest.raises(UserError, match=r"^--set"):
        load(tmp_path, VOICE, assignment)


values = st.recursive(
    st.sampled_from(["1", "-1e400", "0.5", "nan", "'membrane'", "''", "true", "1979-05-27", "{a = 1}", "9" * 30]),
    lambda inner: st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
)


@given(st.sampled_from([*MembraneSettings.__struct_fields__, "voice", "format", "name"]), values, st.booleans())
def test_any_value_for_any_key_loads_or_is_explained(tmp_path, key, value, in_voice):
    try:
        assert load(tmp_path, f"{VOICE}{key} = {value}" if in_voice else f"{key} = {value}").voice
    except UserError as error:
        assert "mine.toml" in str(error)  # noqa: PT017


def test_case_and_odd_spaces_change_nothing(tmp_path):
    clean, typed = tmp_path / "clean.toml", tmp_path / "typed.TOML"
    clean.write_text('name = "A B"\n[[voice]]\nkind = "reed"\nbore = "cone"\npitch_hz = 99\n')
    typed.write_text('Name = "A B"\n[[ VOICE ]]\nKind\u00a0= "REED"\nbore = " Cone"\nPitch_Hz =\u202f99\n', "utf-8")
    assert load_preset(str(typed), ["noise=.3"]) == load_preset(str(clean), ["noise=0.3"])
    typed.write_text('[[voice]]\nkind = "reed"\npitch_hz = 99\nPitch_Hz = 100\n')
    with pytest.raises(UserError, match="pitch_hz is given twice"):
        load_preset(str(typed))
