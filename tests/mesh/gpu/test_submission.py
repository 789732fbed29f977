"""How tasks are ordered inside a launch, how engines share a submission, and how CUDA's graphs are kept."""

import numpy as np
import pytest

from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import WATCH_INTERVAL_STEPS, EngineError
from drumsurface.mesh.gpu import cuda, layout
from drumsurface.mesh.head import make_head
from drumsurface.mesh.low_modes import Air
from drumsurface.mesh.reference import ReferenceEngine
from drumsurface.mesh.scheme import Physics, design
from drumsurface.surface.gesture import Pressure
from tests.emulators.cupy import Card, CUDARuntimeError
from tests.support.gpus import GPUS, RATE, EngineHarness, engines_on, gpu
from tests.support.listening import difference_db

PALM = [Pressure(np.full((6, 12), 0.02, np.float32))]
SMALL, LONG = ("circle", 14), ("rectangle", 200, 12.0)  # one tile, and four in a row
TICKET = "ATOMIC_ADD(HEAD_TICKETS, 1)"


def with_air(make_engine, shape, steps, kick_steps=8):
    head = make_head(*shape)
    pitch_hz = min(0.5 * head.lowest_eigenvalue**0.5, 0.3 / kick_steps) * RATE / (2 * np.pi)
    physics = Physics(pitch_hz, 1.0, 0.4, 10.0, 300.0, glide=0.05, air=Air(0.3, 0.1, 0.5))
    harness = EngineHarness(make_engine, head, steps, design(head, physics, RATE, kick_steps))
    harness.strike(x=0.58, y=0.6)
    harness.engine.press(PALM, 10, 0.5)
    return harness


def played(make_engine, shape, steps, block=None, kick_steps=8):
    with with_air(make_engine, shape, steps, kick_steps) as harness:
        for start in range(0, steps, block or steps):
            harness.play(start, min(start + (block or steps), steps))
        return np.concatenate([harness.heard.ravel(), harness.engine.state()[0].ravel()])


@pytest.mark.parametrize("name", GPUS)
@pytest.mark.parametrize(
    ("shape", "steps", "kick_steps"), [(SMALL, 600, 5), (SMALL, 600, 2), (LONG, 30, 2), (LONG, 70, 6), (LONG, 70, 16)]
)
def test_air_is_the_same_to_the_bit_wherever_blocks_end_among_the_kicks(name, shape, steps, kick_steps):
    whole = played(gpu(name), shape, steps, None, kick_steps)
    assert difference_db(whole, played(ReferenceEngine, shape, steps, None, kick_steps)) < -70
    assert np.array_equal(played(gpu(name), shape, steps, 7, kick_steps), whole)


@pytest.mark.parametrize("name", GPUS)
@pytest.mark.parametrize("shape", [SMALL, LONG])
def test_a_head_that_is_handed_its_motion_measures_it_before_the_first_kick(name, shape):
    def resumed(make_engine):
        with with_air(make_engine, shape, 24) as harness:
            motion = harness.head.modes.shapes[:3].sum(axis=0).astype(np.float32)
            harness.engine.resume(motion, motion)
            return harness.play()

    assert difference_db(resumed(gpu(name)), resumed(ReferenceEngine)) < -70


@pytest.mark.parametrize("name", GPUS)
def test_nan_leaves_nothing_behind_in_the_air(name):
    with with_air(gpu(name), SMALL, WATCH_INTERVAL_STEPS + 50, 5) as harness:
        harness.engine.reset()
        harness.strike(size=np.nan)
        heard = harness.play()
        assert np.isnan(heard[:, WATCH_INTERVAL_STEPS - 1]).all()
        assert not heard[:, WATCH_INTERVAL_STEPS:].any()
        harness.strike()
        assert 0 < np.abs(harness.play(0, 40)).max() < 10


def test_tasks_taken_in_any_order_give_up_or_run_ahead_and_change_no_sample():
    """The harness runs one group at a time, so a task that is taken too early can only be left for another launch."""
    card = Card(lambda source: source.replace(TICKET, "GROUP_Y * TILE_COUNT + GROUP_X"))
    for kick_steps in (8, 40):
        shuffled = played(engines_on(card), LONG, 130, None, kick_steps)
        assert np.array_equal(shuffled, played(gpu("harness"), LONG, 130, None, kick_steps))
    assert card.done["advance"] > 4 * card.done["weigh"]


@pytest.mark.parametrize("name", GPUS)
def test_more_engines_than_one_submission_holds_each_hear_their_own_head(name):
    shapes = [SMALL, LONG, *[SMALL] * layout.MAX_BATCHES]
    harnesses = [with_air(gpu(name), shape, 20 + index) for index, shape in enumerate(shapes)]
    for harness in harnesses:
        harness.engine.advance(0, harness.heard.shape[1], harness.live)
        harness.engine.submit()
    harnesses.pop().engine.close()
    for harness, shape in zip(harnesses[::-1], shapes[-2::-1], strict=True):
        with harness, with_air(gpu(name), shape, harness.heard.shape[1]) as alone:
            harness.engine.finish()
            assert harness.heard.any()
            assert np.array_equal(harness.heard, alone.play())


def test_a_failure_reaches_every_engine_that_shared_the_submission():
    card = Card()
    make_engine = engines_on(card)
    with with_air(make_engine, SMALL, 8) as first, with_air(make_engine, SMALL, 8) as second:
        for harness in (first, second):
            harness.engine.advance(0, 8, harness.live)
            harness.engine.submit()
        card.failure = "cudaErrorLaunchFailure"
        for harness in (first, second):
            with pytest.raises(EngineError, match="LaunchFailure"):
                harness.engine.finish()
            card.failure = None


def test_graphs_are_used_again_are_bounded_and_go_with_their_head(monkeypatch):
    monkeypatch.setattr(cuda, "MAX_GRAPHS", 3)
    card = Card()
    with with_air(engines_on(card), SMALL, 16) as harness, with_air(CpuEngine, SMALL, 16) as exact:
        for presses in (0, 1, 1, 1, 1, 2, 3, 4, 1):
            for one in (harness, exact):
                for _ in range(presses):
                    one.engine.press(PALM, 10, 0.5)
            assert difference_db(harness.play(), exact.play()) < -70
        assert (card.calls["graph"], card.calls["capture"], len(card.graphs)) == (9, 5, 3)
    assert not card.graphs


def test_a_failed_recording_leaves_the_device_fit_for_the_next():
    card = Card()
    make_engine = engines_on(card)
    kernels = make_engine.args[0]._kernels
    report = kernels["report"]
    kernels["report"] = lambda *_, stream: stream.synchronize()
    with pytest.raises(EngineError, match="CaptureUnsupported"):
        played(make_engine, SMALL, 8)
    kernels["report"] = report
    assert played(make_engine, SMALL, 8).any()


def test_the_stand_in_refuses_what_stream_capture_forbids():
    card = Card()
    card.cuda.runtime.setDevice(0)
    stream = card.cuda.Stream(non_blocking=True)
    stream.begin_capture()
    for call, error in (
        (stream.begin_capture, "IllegalState"),
        (stream.synchronize, "CaptureUnsupported"),
        (stream.end_capture, "CaptureInvalidated"),
        (stream.end_capture, "IllegalState"),
    ):
        with pytest.raises(CUDARuntimeError, match=error):
            call()
