import numpy as np
import pytest

from drumsurface.snapshot import Snapshot
from drumsurface.view.picture import Picture


@pytest.fixture
def snapshot():
    return Snapshot()


def drawn_height(snapshot, amplitude):
    snapshot.fields["motion"] = amplitude
    return Picture(snapshot).surface()[..., 2].max()


def test_quiet_ringing_shows_yet_looks_quieter(snapshot):
    hard, quiet, silent = (drawn_height(snapshot, amplitude) for amplitude in (1, 1e-3, 1e-7))
    assert hard == pytest.approx(1)
    assert 0.1 < quiet < 0.3
    assert silent < 1e-3


def test_a_tap_seen_once_lingers_and_then_goes(snapshot):
    picture, fields = Picture(snapshot), snapshot.fields
    for force in (0.8, 0):
        fields["force"] = fields["peak"] = force
        fields["touches"][0] = (0.5, 0.5, force, 0.05)
        picture.follow(0.03)
    assert (len(picture.touches), len(picture.ripples)) == (0, 1)
    assert min(picture.surface()[..., 3].min(), picture.peaks.min()) > 0.5
    picture.follow(5)
    assert not picture.ripples
    assert not picture.surface().any()
    assert not picture.peaks.any()


def test_a_sliding_finger_makes_one_ripple(snapshot):
    picture = Picture(snapshot)
    for x in np.linspace(0.2, 0.6, 20):
        snapshot.fields["touches"][0] = (x, 0.5, 0.8, 0.05)
        picture.follow(0.01)
    assert len(picture.ripples) == 1


@pytest.mark.parametrize("value", [0, np.nan, np.inf, -np.inf, 1e30])
def test_any_snapshot_can_be_drawn(snapshot, value):
    for name in ("motion", "force", "touches", "peak", "aspect"):
        snapshot.fields[name] = value
    snapshot.fields["status"] = "two\nlines"
    picture = Picture(snapshot)
    picture.follow(0.01)
    assert all(np.isfinite(part).all() for part in (picture.surface(), picture.peaks, picture.touches))
    assert 0 < picture.aspect < 100
    assert picture.status == "two lines"
