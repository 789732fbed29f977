"""From the instrument, through the publisher and the snapshot, to what is ready to draw."""

import numpy as np
import pytest

from drumsurface.core.frames import Contact, Zone
from drumsurface.live.status.snapshot import NOTE_BYTES, Snapshot
from drumsurface.view.play.scene import Scene
from drumsurface.view.play.spectrum import BANDS, position_of
from tests.view.show import CROWDED, PITCH_HZ, Show

STEP_S = 1 / 40


def follow(show, scene, steps=1):
    for _ in range(steps):
        show.step()
        scene.follow(STEP_S)


@pytest.fixture
def show():
    return Show()


@pytest.fixture
def scene(show):
    return Scene(show.snapshot)


def test_the_largest_status_arrives_whole(show, scene):
    show.status = CROWDED
    follow(show, scene, 2)
    assert scene.status == CROWDED


def test_a_half_written_note_is_never_read_and_a_long_one_is_cut():
    snapshot = Snapshot()
    writer, reader = snapshot.note("set_list"), snapshot.note("set_list")
    assert reader.news() is None
    writer.write(["conga"])
    snapshot.fields["set_list"][20] ^= 1
    assert reader.news() is None
    snapshot.fields["set_list"][20] ^= 1
    assert (reader.news(), reader.news()) == (["conga"], None)
    writer.write(names := [str(number) for number in range(NOTE_BYTES)])
    kept = reader.news()
    assert len(kept) > 1000
    assert kept == names[: len(kept)]


def test_a_tap_between_two_pictures_is_seen_where_it_fell_and_then_all_is_still(show, scene):
    show.tap(0.75, 0.25, 0.05)
    follow(show, scene)
    glow = scene.fields.flat(0)[..., 1]
    assert np.unravel_index(glow.argmax(), glow.shape) == pytest.approx((32, 96), abs=2)
    assert (len(scene.touches.down), len(scene.touches.ripples)) == (0, 1)
    assert scene.peaks.min() > 0.01
    assert np.abs(scene.fields.surface(0)[..., 2]).max() > 0.3
    assert not scene.is_still
    follow(show, scene, 120)
    assert scene.is_still


def test_the_lowest_mode_shows_in_the_spectrum_and_the_pattern(show, scene):
    show.tap(0.5, 0.5, 0.2)
    follow(show, scene, 16)
    assert (scene.spectrum.levels.argmax() + 0.5) / BANDS == pytest.approx(position_of(PITCH_HZ), abs=1.5 / BANDS)
    swing = scene.fields.flat(0)[..., 0]
    assert swing[64, 64] > 4 * swing[64, 4] > 0


def test_each_sliding_finger_leaves_its_own_trail(show, scene):
    for x in np.linspace(0.2, 0.6, 11):
        show.touch(Contact(1, x, 0.2, 0.5), Contact(2, x, 0.8, 0.5))
        follow(show, scene)
    assert len(scene.touches.trails) == 20
    assert all(start.y == end.y for start, end, _ in scene.touches.trails)
    assert len(scene.touches.ripples) <= 2


def test_layers_are_one_part_and_zones_are_several():
    show = Show(voices=3)
    scene, left, right = Scene(show.snapshot), Zone(right=0.5), Zone(left=0.5)
    pictures = show.instrument.pictures
    show.instrument.pictures = lambda: [(zone, p) for zone, (_, p) in zip((left, right, left), pictures(), strict=True)]
    show.tap(0.4, 0.4)
    follow(show, scene)
    assert [part.zone for part in scene.voices] == [left, right]
    layered, lone = show.snapshot.pictures("motion", 2)
    assert lone.any()
    np.testing.assert_allclose(layered, 2 * lone, atol=1e-6)


@pytest.mark.parametrize(("shape", "cell", "shown"), [((3, 5), (2, 4), (2, 4)), ((1024, 600), (1023, 17), (127, 2))])
def test_one_hot_cell_of_any_raw_image_shows(show, scene, shape, cell, shown):
    show.raw = np.full(shape, 0.1, np.float32)
    show.raw[cell] = 7
    follow(show, scene)
    assert scene.sensor_shape == shape
    assert np.argwhere(scene.raw() > 0.5).tolist() == [list(shown)]
    show.raw = None
    follow(show, scene)
    assert scene.sensor_shape is None


def test_quiet_ringing_shows_yet_looks_quieter():
    def height(amplitude):
        snapshot = Snapshot()
        snapshot.fields["motion"] = amplitude
        scene = Scene(snapshot)
        scene.follow(STEP_S)
        return scene.fields.surface(0)[..., 2].max()

    assert height(1) == pytest.approx(1)
    assert 0.1 < height(1e-3) < 0.3
    assert height(1e-7) < 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -np.inf, 1e30])
def test_any_snapshot_can_be_drawn(value):
    snapshot = Snapshot()
    scene = Scene(snapshot)
    for name in ("motion", "force", "touches", "landings", "peak", "audio", "raw"):
        snapshot.fields[name] = value
    snapshot.fields["landed"] = snapshot.fields["raw_shape"] = 1000
    scene.follow(STEP_S)
    drawn = scene.fields.surface(0), scene.fields.flat(0), scene.raw(), scene.peaks, scene.spectrum.levels
    assert all(np.isfinite(part).all() for part in drawn)
    assert all(0 <= number <= 1 for touch in scene.touches.down for number in touch[1:])
