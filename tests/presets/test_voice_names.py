from pathlib import Path

import pytest

from drumsurface.presets.files import load_preset, preset_files, preset_from, read_preset, save_preset
from drumsurface.presets.voice_names import voice_names


def names(*voices):
    return voice_names(preset_from({"voice": list(voices)}, Path("mine.toml")))


def test_every_shipped_voice_has_a_name_of_its_own():
    assert voice_names(load_preset("tabla")) == ["Bayan", "Dayan"]
    for preset in map(load_preset, preset_files()):
        assert voice_names(preset) == [voice.name for voice in preset.voice]


@pytest.mark.parametrize(
    ("voice", "name"),
    [
        ({"kind": "membrane", "name": " "}, "Drum"),
        ({"kind": "membrane", "rattle": "snare"}, "Snare drum"),
        ({"kind": "membrane", "shape": "polygon", "outline": [[0, 0], [1, 0], [0, 1]]}, "Drawn drum"),
        ({"kind": "string", "coupling": "bow"}, "Bowed string"),
        ({"kind": "string", "strings_st": [0, 7]}, "Plucked strings"),
        ({"kind": "reed", "bore": "cone"}, "Conical reed"),
        ({"kind": "network"}, "Sheet network"),
        ({"kind": "network", "element": [{}, {}]}, "Network"),
        ({"kind": "custom", "model": "chime"}, "Chime"),
    ],
)
def test_a_voice_with_no_name_is_called_by_what_it_is(voice, name):
    assert names(voice) == [name]


def test_voices_that_would_share_a_name_are_numbered():
    assert names({"kind": "membrane"}, {"kind": "reed"}, {"kind": "membrane"}) == ["Drum 1", "Reed", "Drum 2"]


def test_the_stored_names_open_whole_and_are_saved():
    preset = read_preset(Path(__file__).parents[1] / "stored" / "preset-1-named-voices.toml")
    assert voice_names(preset) == voice_names(read_preset(save_preset(preset))) == ["Bāyā̃", "Drone"]
