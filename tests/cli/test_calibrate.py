import io
import tomllib

import numpy as np
import pytest
from matplotlib.image import imread

from tests.emulators import serial_matrix
from tests.emulators.tactex import TactexPad
from tests.emulators.worn_pad import WornPad, read_normalisation
from tests.support.command import finish, refusal, running, succeed, wait_for_line
from tests.support.jack_server import jack_server
from tests.support.screen import virtual_screen, wait_for

PLACES = [(0.21, 0.25), (0.46, 0.42), (0.79, 0.75), (0.62, 0.25)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def equal_presses(pad, calibration):
    """The force and place that `touches` gives each."""
    pad.save("presses.npz", pad.rest(0.3), *(pad.press(x, y, 0.5) for x, y in PLACES))
    text = succeed("touches", "presses.npz", "--calibration", calibration).stdout
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    middles = np.array([rows[rows["id"] == one][5] for one in np.unique(rows["id"])])
    return middles["force"], np.column_stack([middles["x"], middles["y"]])


def test_two_takes_give_a_calibration_a_report_and_a_picture_and_the_last_one_is_kept(folder):
    pad = WornPad(dead=[(2, 5)])
    arguments = (
        pad.save("sweep.npz", pad.rub(), pad.strokes()),
        "--idle",
        pad.save("idle.npz", pad.rest()),
        "-o",
        "pad.toml",
    )
    assert "row 2, column 5" in succeed("calibrate", *arguments).stdout
    first = (folder / "pad.toml").read_text()
    assert imread("pad.report.png").std() > 0.05
    forces, places = equal_presses(pad, "pad.toml")
    assert forces == pytest.approx([0.5] * 4, rel=0.12)
    assert places == pytest.approx(np.array(PLACES), abs=0.02)

    succeed("calibrate", *arguments, "--turn", 180)
    assert (folder / "pad.previous.toml").read_text() == first
    assert equal_presses(pad, "pad.toml")[1] == pytest.approx(1 - places, abs=0.01)

    kept = (folder / "pad.toml").read_text()
    pad.save("sweep.npz", pad.rub(right=0.5))
    assert "far right" in refusal("calibrate", *arguments)
    assert (folder / "pad.toml").read_text() == kept
    other = WornPad(shape=(8, 8))
    assert "6 by 12" in refusal(
        "render", other.save("other.npz", other.rest()), "-o", "out.wav", "--calibration", "pad.toml"
    )


def test_an_owners_files_import_as_they_are(shared_data, user_files):
    files = [shared_data / "tactex" / name for name in ("normal_72_a.txt", "mapping_72.txt")]
    succeed("calibrate", *files)
    forces, _ = equal_presses(WornPad(*read_normalisation(shared_data)), user_files / "calibration/tactex/default.toml")
    assert forces == pytest.approx([0.5] * 4, rel=0.12)


def test_the_guide_in_the_window_calibrates_a_pad_that_then_finds_its_calibration(user_files):
    pad = WornPad()

    def play(*hands):
        device.queue.extend(pad.counts(np.concatenate([*hands, pad.rest(0.1)])))

    with virtual_screen() as screen, TactexPad(pad.counts(pad.rest(0.1))) as device:
        with running("calibrate", f"tactex:{device.path}", until="Hands off") as guide:
            play(pad.rest())
            wait_for_line(guide, "Rub")

            def covered_pixels():
                red, green, _ = np.asarray(screen.grab().convert("RGB"), int).transpose(2, 0, 1)
                return np.count_nonzero(green - red > 35)

            assert covered_pixels() < 5000
            play(pad.rub(seconds=4, passes=7))
            wait_for(lambda: covered_pixels() > 200_000, "the coverage map to fill")
            wait_for_line(guide, "Play a few strokes")
            play(pad.strokes())
            wait_for_line(guide, "of 8 strokes")
            wait_for_line(guide, "Tap two corners")
            play(pad.press(0.95, 0.1, 0.6), pad.press(0.05, 0.1, 0.6))
            finish(guide)
        (stored,) = (user_files / "calibration" / "tactex").glob("*.toml")
        written = tomllib.loads(stored.read_text())
        assert np.array(written["taxels"]["span"]) * 1023 == pytest.approx(pad.span, rel=0.25)
        assert (written["response"]["mirror"], written["response"]["turn_degrees"]) == (True, 0)
        with jack_server(period=1024):
            assert (
                str(stored) in succeed("play", "--no-window", "--input", f"tactex:{device.path}", "--seconds", 0).stderr
            )


@pytest.mark.parametrize("has_pull_ups", [False, True])
def test_the_guide_in_a_terminal_pins_a_full_scale_that_grew_as_the_pad_was_pressed(folder, has_pull_ups):
    pad = WornPad(shape=(8, 8), finger_mm=14)

    def counts(*hands):
        rising = 4 * pad.counts(np.concatenate([*hands, pad.rest(0.1)])).astype(int)
        return list(4095 - rising if has_pull_ups else rising)

    with (
        serial_matrix.MatrixPad(serial_matrix.rows, counts(pad.rest(0.1)), rate_hz=120) as device,
        running(
            "calibrate", f"serial:{device.path},baud=115200", "--no-window", "-o", "mat.toml", until="Hands"
        ) as guide,
    ):
        device.queue.extend(counts(pad.rest()))
        wait_for_line(guide, "Rub")
        device.queue.extend(counts(pad.rub(seconds=3, passes=8)))
        wait_for_line(guide, "100% covered")
        device.queue.extend(counts(pad.strokes(), pad.rest(1), pad.press(0.05, 0.1, 0.6), pad.press(0.95, 0.1, 0.6)))
        finish(guide)
    written = tomllib.loads((folder / "mat.toml").read_text())
    assert written["device"] == {"baud": 115200, "full_scale": 4095}
    assert np.array(written["taxels"]["offset"]) * 4095 == pytest.approx(0 if has_pull_ups else 4 * pad.offset, abs=12)
    assert np.array(written["taxels"]["span"]) * 4095 == pytest.approx(4 * pad.span, rel=0.25)
