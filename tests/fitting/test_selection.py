import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from drumsurface.fitting.recording import read_strokes
from drumsurface.fitting.selection import select


def chosen(files):
    selection = select([read_strokes(file) for file in files])
    return selection, [one.velocity for one in selection.strokes], [one.is_held_out for one in selection.strokes]


def layers(shared_data, name, pattern="*_rr1"):
    return sorted((shared_data / "layers").glob(f"{name}_vl{pattern}.flac"))


@pytest.mark.parametrize("name", ["bobobo_bass", "bobobo_tenor_l2", "cajon_sl1", "cajon_sl3"])
def test_four_layers_in_any_order_get_four_velocities(name, shared_data):
    files = layers(shared_data, name)
    selection, velocities, held = chosen([files[index] for index in (1, 3, 0, 2)])
    assert (velocities, held) == ([64, 127, 32, 96], [False, False, False, True])
    assert selection.has_levels


def test_one_recording_of_many_strokes_holds_out_one_of_each_layer(shared_data, tmp_path):
    sounds = [soundfile.read(file)[0] for file in layers(shared_data, "bobobo_bass", "*")]
    stray = 0.3 * soundfile.read(shared_data / "layers" / "cajon_sl5_vl4_rr1.flac")[0]
    soundfile.write(tmp_path / "a.wav", np.concatenate([stray, *sounds]), 44100)
    selection, velocities, held = chosen([tmp_path / "a.wav"])
    assert (velocities, held) == ([32, 32, 64, 64, 96, 96, 127, 127], [False, True] * 4)
    assert [name for name, _ in selection.left_out] == ["a.wav at 0.00 s"]


def test_normalised_files_at_mixed_rates_are_ordered_by_brightness(shared_data, tmp_path):
    for file, rate in zip(layers(shared_data, "cajon_sl1"), (96000, 22050, 44100, 48000), strict=True):
        sound = resample_poly(soundfile.read(file)[0], rate, 44100)
        soundfile.write(tmp_path / file.name, 0.9 * sound / np.abs(sound).max(), rate)
    selection, velocities, _ = chosen(sorted(tmp_path.glob("*.flac")))
    assert (velocities, selection.has_levels) == ([32, 64, 96, 127], False)


def test_takes_of_one_force_are_not_spread_over_the_velocities(shared_data):
    assert chosen(layers(shared_data, "bobobo_bass", "3*"))[1:] == ([96, 96], [False, True])


@pytest.mark.parametrize(
    "names",
    [
        ("Conga_v2_01_01", "HighConga_v2_01_01", "Conga_v3_01_01", "HighConga_v3_01_01"),
        ("Darbuka_doom_01_01", "Darbuka_tak_02_01", "Darbuka_doom_01_02", "drum_cymbal_hard"),
    ],
)
def test_strokes_unlike_the_first_are_left_out(names, shared_data):
    selection = chosen(shared_data / "drums" / f"{name}.flac" for name in names)[0]
    assert [name for name, why in selection.left_out if "another" in why] == [f"{name}.flac" for name in names[1::2]]


def test_a_clipped_stroke_is_left_out_unless_it_is_the_only_one(shared_data, tmp_path):
    file = layers(shared_data, "bobobo_bass")[3]
    soundfile.write(tmp_path / "a.wav", (8 * soundfile.read(file)[0]).clip(-1, 1), 44100)
    assert chosen([file, tmp_path / "a.wav"])[0].left_out == [("a.wav", "clipped")]
    assert chosen([tmp_path / "a.wav"])[1] == [96]
