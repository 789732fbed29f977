import tomllib
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.live.inputs.calibration_files import (
    default_profile,
    find_stored,
    load_profile,
    save_profile,
    stored_path,
)
from drumsurface.sensors.drivers import DRIVERS, parse_source
from drumsurface.sensors.tactex.driver import STANDARD_WIRING
from drumsurface.surface.calibration.profile import Profile
from tests.emulators.worn_pad import read_normalisation

STORED = Path(__file__).parents[2] / "stored" / "calibration-1.toml"


def load(path):
    return load_profile(str(path), pytest.fail)


def test_a_calibration_stored_in_format_1_opens_whole_and_saves_the_same(tmp_path):
    profile = load(STORED)
    table = msgspec.json.decode(msgspec.json.encode(profile))
    assert (table["pad"].pop("impact_ratio"), table.pop("microphone", None)) == (None, None)  # which it cannot have
    assert table["response"].pop("threshold") == 0
    assert table == tomllib.loads(STORED.read_text("utf-8"))
    save_profile(profile, tmp_path / "again.toml")
    assert load(tmp_path / "again.toml") == profile


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_driver_ships_a_profile(driver):
    assert default_profile(driver).driver == driver


def test_the_previous_calibration_is_kept_and_a_lone_one_follows_its_pad_to_another_port():
    path = stored_path("tactex", "/dev/ttyUSB0")
    path.parent.mkdir(parents=True)
    assert save_profile(Profile(driver=""), path) is None
    assert load(save_profile(Profile(driver="tactex"), path)).driver == ""
    assert load(find_stored("tactex", "/dev/ttyUSB1")).driver == "tactex"
    save_profile(Profile(), stored_path("tactex", "COM3"))
    assert (find_stored("tactex", "/dev/ttyUSB1"), find_stored("tactex", "/dev/ttyUSB0")) == (None, path)
    assert find_stored("serial", "/dev/ttyUSB0") is None


def test_an_owners_files_load_as_they_are(shared_data):
    taxels = load(shared_data / "tactex" / "normal_72_a.txt").taxels
    for loaded, counts in zip((taxels.offset, taxels.span), read_normalisation(shared_data), strict=True):
        assert np.array(loaded) * 1023 == pytest.approx(counts, rel=1e-3)
    assert load(shared_data / "tactex" / "mapping_72.txt").device["wiring"] == STANDARD_WIRING


def test_a_badly_trained_file_gets_a_warning_and_no_huge_gain(shared_data):
    warnings = []
    taxels = load_profile(str(shared_data / "tactex" / "normal_72_b.txt"), warnings.append).taxels
    assert "badly trained" in warnings[0]
    assert np.min(taxels.span) * 1023 > 39


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "format is missing"),
        ("format = 2", "Upgrade"),
        ("format = 1\ndriver = 'Tactax'", "Did you mean tactex"),
        ("format = 1\n[response]\ncurv = 1", "Did you mean curve"),
        ("format = 1\n[taxels]\noffset = [[0, 0]]\nspan = [[1, 0]]\nnoise = [[0, 0]]", "taxels.span.0.1 is 0"),
        ("format = 1\n[taxels]\noffset = [[0, 0]]\nspan = [[1]]\nnoise = [[0, 0]]", "span is not 1 rows of 2"),
        ("format = 1\n[taxels]\noffset = [[nan]]\nspan = [[1]]\nnoise = [[0]]", "offset.0.0 is nan"),
        ("format = 1\n[taxels]\noffset = [[0]]\nspan = [[1]]\nnoise = [[0]]\ndead = [[0, 1]]", "off the pad"),
        (" 0 5.0\r" * 71, "71 taxels"),
        (" 0 5.0\r" * 71 + " 0 x", "line 72"),
        ("$ 72\r" + "1 1 0 0\r" * 72, "line 3.*twice"),
    ],
)
def test_a_broken_file_is_refused_with_the_place_and_the_cause(tmp_path, text, cause):
    (tmp_path / "cal").write_text(text)
    with pytest.raises(UserError, match=f"cal.*{cause}"):
        load(tmp_path / "cal")


@given(st.data())
def test_a_damaged_file_loads_or_is_explained(tmp_path, data):
    text = STORED.read_text("utf-8")
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text("019.-e[],=\n nan", max_size=4))
    (tmp_path / "cal.toml").write_text(text[:start] + patch + text[start + data.draw(st.integers(0, 9)) :], "utf-8")
    try:
        assert load(tmp_path / "cal.toml").format == 1
    except UserError as error:
        assert "cal.toml" in str(error)  # noqa: PT017


def test_a_source_is_a_driver_an_address_and_settings():
    source = parse_source("MIDI:Pads, left:0 20:0,layout=mpe,calibration=my pad.toml")
    assert source == ("midi", "Pads, left:0 20:0", {"layout": "mpe"}, "my pad.toml")
    assert parse_source("radio-drum:Box,matrix=[[1,0],[0,1]]").options == {"matrix": [[1, 0], [0, 1]]}
    assert parse_source(r"C:\takes\serial.csv") is None
