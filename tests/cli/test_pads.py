"""Pads as their own sketches and apps send them, through the real command."""

import io
import time

import numpy as np
import pytest

from drumsurface.live.inputs.calibration_files import save_profile, stored_path
from drumsurface.surface.calibration.profile import Profile, Taxels, table
from tests.emulators import evdev, osc
from tests.emulators.sensel import SenselMorph, fingertip, image_payload
from tests.emulators.serial_matrix import PacedPad, printing
from tests.emulators.sketches import FLAT, SHAPED
from tests.support.command import finish, refusal, running, succeed
from tests.support.jack_server import jack_server
from tests.support.playing import blob
from tests.support.screen import wait_for

DRUM = ("--preset", "frame-drum", "--set", "grid=32")
PLAY = ("play", "--no-window", "--block", 1024, *DRUM, "--seconds", 90, "--record", "take.npz", "--input")
PLACES = [(0.25, 0.3), (0.75, 0.7), (0.5, 0.5)]


@pytest.fixture(autouse=True)
def jack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with jack_server(period=2048):
        yield


def peaks(*options):
    """The x, y and force of each touch of the take, where it is hardest."""
    text = succeed("touches", "take.npz", *options).stdout
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    touches = [rows[rows["id"] == one] for one in np.unique(rows["id"])]
    assert all(touch["force"][-1] == 0 for touch in touches)
    return np.array([touch[touch["force"].argmax()][["x", "y", "force"]].tolist() for touch in touches])


def hold(pad, place, scans):
    pad.place, until = place, pad.scans + scans
    wait_for(lambda: pad.scans >= until, "the pad to be scanned")


def stop(play):
    time.sleep(0.3)
    play.terminate()
    return finish(play)


@pytest.mark.parametrize(
    ("sketch", "shape", "baud", "rest", "depth"),
    [
        (SHAPED["title"], (16, 16), 115_200, 20, 700),
        (FLAT["tabs"], (7, 7), 9600, 950, -700),
        (FLAT["tag and time"], (8, 8), 57_600, 20, 700),
    ],
    ids=["title lines", "pull-ups at 9600 baud", "tag and time"],
)
def test_a_home_made_pad_plays_with_no_settings(sketch, shape, baud, rest, depth):
    with (
        PacedPad(printing(sketch), shape, baud, rest, depth) as pad,
        running(*PLAY, f"serial:{pad.path}", until="from lines such as") as play,
    ):
        for place in PLACES:
            hold(pad, None, 4)
            hold(pad, place, 3)
        hold(pad, None, 3)
        said = stop(play)
    assert ("invert=true" in said, "from lines such as" in said) == (depth < 0, False)
    with np.load("take.npz") as take:
        assert take["force"].shape[1:] == shape
    assert peaks("--calibration", "serial") == pytest.approx(np.array([(*place, 0.69) for place in PLACES]), abs=0.04)


def test_rows_with_nothing_between_frames_are_refused_with_a_line_and_the_remedy():
    with PacedPad(lambda *_: b"11,12,13,14,15,16,17,18,19,20,21,22\r\n" * 9, (1, 1), 115_200, 0, 0) as pad:
        said = refusal(*PLAY, f"serial:{pad.path},rows=12,columns=12")
    assert '"11,12,13,14' in said
    assert "blank line" in said


def test_the_soundplanes_matrix_plays_and_not_the_touches_beside_it():
    with osc.OscSender() as app, running(*PLAY, f"t3d:{app.port}") as play:
        for x, y in PLACES:
            for force in (0, 0, 0.6, 0.6, 0.6, 0):
                matrix = osc.message("/t3d/matrix", (force * blob(x, y, 0.06, (8, 64))).astype("<f4").tobytes())
                app.send(osc.bundle(osc.soundplane_frame(x, y, force), matrix))
                time.sleep(0.02)
        stop(play)
    assert peaks()[:, :2] == pytest.approx(np.array(PLACES), abs=0.03)


@pytest.mark.parametrize(("options", "detail"), [("", 0), (",detail=medium", 1)])
def test_a_sensel_calibration_that_was_stored_at_high_detail_keeps_working(options, detail):
    spans = np.where(np.arange(92) < 40, 0.5, 1.0) * np.ones((52, 1))
    path = stored_path("sensel", "")
    path.parent.mkdir(parents=True)
    save_profile(Profile(driver="sensel", taxels=Taxels(table(0 * spans), table(spans), table(0 * spans))), path)
    presses = [
        lambda detail, place=place, peak=peak: image_payload(fingertip(*place, peak, detail))
        for place in PLACES[:2]
        for peak in [0] * 10 + [400] * 5 + [0]
    ]
    with SenselMorph(presses) as pad, running(*PLAY, f"sensel:{pad.path}{options}") as play:
        wait_for(lambda: not pad.queue, "the presses to be read")
        assert pad.registers[0x23][0] == detail
        assert "Calibrate this pad" not in stop(play)
    weak, strong = peaks("--calibration", path)
    assert [*weak[:2], *strong[:2]] == pytest.approx([*PLACES[0], *PLACES[1]], abs=0.01)
    assert weak[2] / strong[2] == pytest.approx(2, rel=0.1)


def test_a_touchpad_that_cannot_be_asked_plays_a_finger_that_moves_long_after_lost_events(tmp_path):
    with evdev.Touchpad(tmp_path / "event0") as pad, running(*PLAY, f"evdev:{pad.path},x_max=100,y_max=100") as play:
        pad.send(evdev.down(1, 25, 30, 200) + evdev.packed(evdev.DROPPED, evdev.REPORT))
        time.sleep(1)
        pad.send(evdev.packed((3, 0x35, 75), (3, 0x3A, 255), evdev.REPORT))
        time.sleep(0.2)
        pad.send(evdev.up())
        stop(play)
    assert peaks()[-1] == pytest.approx([0.75, 0.3, 1])
