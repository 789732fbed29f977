import threading

import numpy as np
import pytest

from drumsurface.mesh.cpu import layout, sharing
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import Patch, Skin, make_head
from drumsurface.mesh.low_modes import Air
from drumsurface.mesh.scheme import Physics, coefficients_of, design
from drumsurface.system.helper_threads import HelperStalledError, HelperThreads

RATE, STEPS = 48_000, 700
SKIN = Skin((Patch(0.4, 0.55, 0.25, 3.0, 0.05),), 0.03, has_lossy_rim=True)
HEADS = {"round": ("circle", 101, 1.0, SKIN), "wide": ("rectangle", 150, 4.0)}


@pytest.fixture(autouse=True)
def narrow_bands(monkeypatch):
    """So that a head that is quick to solve has a band for every thread."""
    monkeypatch.setattr(layout, "LEAST_BAND_STRIPS", 1)
    monkeypatch.setattr(layout, "LEAST_BAND_JUNCTIONS", 1)


def scheme_for(head, sharpen=1.0):
    pitch_hz = sharpen * 0.5 * head.lowest_eigenvalue**0.5 * RATE / (2 * np.pi)
    return design(head, Physics(pitch_hz, 1.0, 0.4, 36.0, 300.0, glide=0.1, air=Air(0.5, 0.2, 0.3)), RATE, 24)


def built(head):
    strikes, pickups, random = Ports.allocate(12, STEPS), Ports.allocate(12, STEPS), np.random.default_rng(1)
    for port in range(12):  # on every strip, and astride two
        for ports in (strikes, pickups):
            ports.place(port, head.point(min(8 * (port + 1) / head.grid, 0.9), random.uniform(0.4, 0.6)))
        strikes.signals[port, 20 * port : 20 * port + 30] = random.normal(size=30)
    return CpuEngine(head, scheme_for(head), strikes, pickups), pickups.signals


def played(head, helpers=None, block=STEPS):
    """Strikes, a hand that leaps about, and a glide."""
    (engine, heard), random, live = built(head), np.random.default_rng(2), np.ones(12, np.bool_)

    def play(start, stop):
        for step in range(start, stop):
            if step % 100 == 0:
                force = np.zeros(head.size, np.float32)
                column = random.integers(head.grid - 30)
                force[5:25, column : column + 30] = 0.2 * random.random((20, 30))
                engine.press_matrix(force, 80, 0.5)
            if step == 300:
                engine.tune(coefficients_of(head, scheme_for(head, 1.1)))
            if step == start or step % 100 == 0:
                engine.advance(step, min(stop, step - step % 100 + 100), live)
        engine.finish()

    for start in range(0, STEPS, block):
        task = lambda start=start: play(start, min(start + block, STEPS))  # noqa: E731
        helpers.share([task]) if helpers else task()
    return heard, *engine.state(), engine._board[sharing.POSTED]


def assert_same(one, other):
    assert np.abs(one[0]).max() > 0.1
    for mine, theirs in zip(one[:3], other[:3], strict=True):
        assert np.array_equal(mine, theirs)


@pytest.mark.parametrize("name", HEADS)
@pytest.mark.parametrize(("count", "block"), [(1, STEPS), (2, 37), (6, 128)])
def test_the_samples_do_not_depend_on_the_threads_or_the_blocks(name, count, block):
    head, helpers = make_head(*HEADS[name]), HelperThreads(count, 60.0)
    shared = played(head, helpers, block)
    helpers.close()
    assert shared[-1] > 0
    assert_same(shared, played(head))


@pytest.mark.parametrize("levels", [2, 5, 16])
def test_nor_on_how_many_steps_a_sweep_takes(levels, monkeypatch):
    head, helpers = make_head(*HEADS["round"]), HelperThreads(1, 60.0)
    monkeypatch.setattr(layout, "sweep_levels_of", lambda *_: 1)
    singly = played(head)
    monkeypatch.setattr(layout, "sweep_levels_of", lambda *_: levels)
    assert_same(played(head), singly)
    assert_same(played(head, helpers), singly)
    helpers.close()


def test_a_helper_that_never_wakes_is_not_waited_for():
    head, wake = make_head(*HEADS["wide"]), threading.Event()
    helpers = HelperThreads(2, 0.01, on_start=wake.wait)
    shared = played(head, helpers)
    wake.set()
    helpers.close()
    assert shared[-1] > 0
    assert_same(shared, played(head))


def test_one_that_stops_in_the_middle_of_a_band_is_given_up_on():
    (engine, _), wake = built(make_head(*HEADS["wide"])), threading.Event()
    helpers, live = HelperThreads(1, 0.01, on_start=wake.wait), np.ones(12, np.bool_)

    def play():
        engine.advance(0, 5, live)
        engine.advance(5, 10, live)
        engine._board[sharing.LINE_WORDS + sharing.CLAIMED] += 1  # as the helper would claim the next job
        engine.advance(10, 20, live)

    with pytest.raises(HelperStalledError):
        helpers.share([play])
    engine.finish()
    wake.set()
    helpers.close()
