import numpy as np
import pytest

from drumsurface.core.frames import ImageFrame
from drumsurface.presets.schema import Preset
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure
from drumsurface.voices.drum.settings import MembraneSettings
from tests.support.listening import cents, level_db, part, strongest_hz
from tests.support.playing import HAND, contacts, hit, pad, plain, press, render, tap


def pair(**right):
    left = MembraneSettings(grid=32, pitch_hz=110, zone=(0, 0, 0.5, 1), pan=-1)
    return Preset((left, MembraneSettings(grid=32, pitch_hz=140, zone=(0.5, 0, 1, 1), pan=1, **right)))


@pytest.mark.parametrize(("x", "side", "pitch"), [(0.25, 0, 110), (0.75, 1, 140)])
@pytest.mark.parametrize("form", ["contacts", "images"])
def test_each_zone_plays_its_own_voice_on_its_own_side(form, x, side, pitch):
    frames = contacts(*tap(x=x, y=0.5)) if form == "contacts" else pad(0.2, hit(0.05, x, 0.5))
    audio = render(frames, 0.6, pair())
    assert abs(cents(strongest_hz(part(audio, 0.1, 0.6), 60, 170), pitch)) < 3
    assert level_db(audio[:, 1 - side], 0, 0.6) < level_db(audio[:, side], 0, 0.6) - 100


@pytest.mark.parametrize(("x", "sides"), [(0.0, [0]), (0.499, [0]), (0.5, [1]), (1.0, [1])])
def test_a_stroke_on_any_edge_plays_exactly_one_zone(x, sides):
    assert np.flatnonzero(np.abs(render(contacts(*tap(x=x)), 0.1, pair())).max(axis=0) > 1e-4).tolist() == sides


def test_a_palm_mutes_only_the_drum_under_it():
    strokes = hit(0.05, 0.25, 0.6), hit(0.05, 0.75, 0.6)
    palm = press([0.15, 0.25, 1], [0, 0.8, 0.8], 0.2, 0.5, HAND * 0.7)
    free, muted = (render(pad(0.5, *hands), 0.5, pair()) for hands in (strokes, (*strokes, palm)))
    change = [level_db(muted[:, side], 0.4, 0.5) - level_db(free[:, side], 0.4, 0.5) for side in (0, 1)]
    assert change[0] < -30
    assert abs(change[1]) < 1


def test_a_finger_that_slides_out_of_its_zone_does_not_touch_the_next():
    audio = render(contacts(*((0.01 * n, 1, 0.3 + 0.02 * n, 0.5, 0.6) for n in range(25))), 0.3, pair())
    assert np.abs(audio[:, 1]).max() < 1e-9 < np.abs(audio[:, 0]).max()


def test_a_gap_between_zones_is_silent():
    frames = [*contacts(*tap(x=0.8)), ImageFrame(0.1, np.pad(np.ones((1, 1), np.float32), ((2, 3), (10, 1))))]
    assert not render(frames, 0.2, plain(zone=(0, 0, 0.5, 1))).any()


@pytest.mark.parametrize("size", [(40, 40), (3, 5)])
def test_a_zone_of_an_image_is_the_same_as_that_part_cut_out(size):
    image, matrix = np.random.default_rng(1).random((12, 30), np.float32), ForceMatrix(size, circular=False)
    expected = matrix.draw([Pressure(image[4:, 3:21].copy())]).copy()
    np.testing.assert_allclose(matrix.draw([Pressure(image, zone=(0.1, 1 / 3, 0.7, 1))]), expected, atol=1e-6)


def test_level_is_in_decibels_and_pan_keeps_the_power():
    frames, centred = contacts(*tap(x=0.5, y=0.5, force=0.3)), {"pickups": ((0.3, 0.5), (0.7, 0.5))}
    usual, lower, aside = (render(frames, 0.3, plain(**centred, **s)) for s in ({}, {"level_db": -12}, {"pan": 0.6}))
    assert level_db(lower, 0, 0.3) == pytest.approx(level_db(usual, 0, 0.3) - 12, abs=0.01)
    assert level_db(aside, 0, 0.3) == pytest.approx(level_db(usual, 0, 0.3), abs=0.05)
    assert level_db(aside[:, 1], 0, 0.3) > level_db(aside[:, 0], 0, 0.3) + 9
