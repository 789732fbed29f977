from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.presets.files import load_preset
from drumsurface.presets.set_list import read_set_list

STORED = Path(__file__).parents[1] / "stored"


def presets(*arguments):
    return [entry.load() for entry in read_set_list(*arguments)]


def test_the_released_format_opens_whole_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second, third = presets([], STORED / "set-list-1.toml", [])
    assert (first, second) == (load_preset("frame-drum"), load_preset(str(STORED / "preset-1.toml")))
    assert (third.name, third.controls.pitch, third.controls.decay) == ("Finale", -2, 0.25)
    assert [(voice.shape, voice.grid, voice.quality) for voice in third.voice] == [
        ("circle", 48, "medium"),
        ("rectangle", "auto", "low"),
    ]
    assert [(voice.zone, voice.pan, voice.decay_s) for voice in third.voice] == [
        ((0, 0, 0.5, 1), -0.5, 0.8),
        ((0.5, 0, 1, 1), 0.75, 0.8),
    ]


def test_named_presets_come_first_and_set_applies_to_all(tmp_path):
    (tmp_path / "show.toml").write_text('[[presets]]\npreset = "Square-Drum"\nset = { pitch_hz = 99, pan = 1 }')
    first, second = presets(["frame-drum"], tmp_path / "show.toml", ["pitch_hz=120"])
    assert [(one.name, one.voice[0].pitch_hz, one.voice[0].pan) for one in (first, second)] == [
        ("Frame drum", 120, 0),
        ("Square drum", 120, 1),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("presets = []", "presets is"),
        ('preset = ["frame-drum"]', "Did you mean presets?"),
        ('presets = ["frame-drum", "fram-drum"]', "in presets.1: There is no preset named 'fram-drum'"),
        ('presets = [{ name = "x" }]', "the key preset is missing"),
        ("presets = [3]", "presets.0 is 3. It must be text in quotes or a table"),
        ('presets = [{ preset = "frame-drum", set = { pitch_hz = 1 } }]', "in presets.0: voice.0.pitch_hz is 1"),
        ('presets = [{ preset = "frame-drum", set = 3 }]', "presets.0.set is 3"),
        ('[[voice]]\nkind = "membrane"', "Give it to --preset"),
        ('format = 2\npresets = ["frame-drum"]', "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, words):
    (tmp_path / "show.toml").write_text(text)
    with pytest.raises(UserError, match=r"show\.toml") as caught:
        presets([], tmp_path / "show.toml", [])
    assert words in str(caught.value)


KEYS = st.sampled_from(["preset", "name", "set", "pitch", "grid", "voice", "0", "9", "zone", "kind", "strike_file"])
VALUES = st.recursive(
    st.sampled_from(['"frame-drum"', '"auto"', '""', "0", "1.5", "nan", "true", "1979-05-27", '"\\u0000"']),
    lambda inner: (
        st.lists(inner, max_size=4).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(KEYS, inner, max_size=3).map(lambda t: f"{{{', '.join(f'{k} = {v}' for k, v in t.items())}}}")
    ),
    max_leaves=6,
)


@given(value=VALUES, form=st.sampled_from(["{}", "[{}]", '[{{ preset = "frame-drum", set = {} }}]']))
def test_any_file_gives_presets_or_a_clear_error(tmp_path_factory, value, form):
    file = tmp_path_factory.mktemp("any") / "show.toml"
    file.write_text("presets = " + form.format(value))
    try:
        loaded = presets([], file, [])
    except UserError:
        return
    assert loaded
