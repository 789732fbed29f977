"""How the GPU engines sleep, fail, share a device and clean up."""

import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact
from drumsurface.mesh import backends
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import WATCH_INTERVAL_STEPS, EngineError
from drumsurface.mesh.gpu.device import Launch
from drumsurface.mesh.gpu.gl_context import merit
from drumsurface.mesh.gpu.layout import PICTURE_SIDE
from drumsurface.mesh.gpu.self_test import self_test
from drumsurface.surface.gesture import Pressure
from tests.emulators.cupy import BACKWARD, FORWARD, SHUFFLED, Card
from tests.support.gpus import GPUS, EngineHarness, engines_on, gpu, quick_head, scheme_for
from tests.support.listening import difference_db

SMALL, TILED = quick_head("circle", 16), quick_head("rectangle", 70, 4.0)
HAND = [Pressure(np.full((6, 12), 0.1, np.float32), (Contact(0, 0.4, 0.5, 0.7, 0.2),))]


def struck(make_engine, head=SMALL, steps=40):
    with EngineHarness(make_engine, head, steps) as harness:
        harness.strike()
        harness.engine.press(HAND, 10, 0.5)
        return harness.play()


@pytest.mark.parametrize("name", GPUS)
@pytest.mark.parametrize("size", [np.nan, np.inf, 1e12])
def test_nan_or_a_runaway_clears_and_the_head_plays_on(name, size):
    with (
        EngineHarness(gpu(name), SMALL, WATCH_INTERVAL_STEPS + 50) as harness,
        EngineHarness(CpuEngine, SMALL, 40) as fresh,
    ):
        harness.strike(size=size)
        heard = harness.play()
        assert not (np.abs(heard[:, WATCH_INTERVAL_STEPS - 1]) < 1e6).any()
        assert not heard[:, WATCH_INTERVAL_STEPS:].any()
        harness.strike()
        fresh.strike()
        assert difference_db(harness.play(0, 40), fresh.play()) < -70


@pytest.mark.parametrize("name", GPUS)
def test_a_reset_forgets_motion_force_and_calls_not_yet_run(name):
    with EngineHarness(gpu(name), TILED, 40) as harness:
        harness.engine.press([Pressure(np.full((2, 2), np.nan, np.float32)), *HAND], 10, 0.5)
        assert np.isfinite(harness.play(0, 27)).all()
        harness.engine.press(HAND, 3, 0.5)
        harness.engine.advance(0, 5, harness.live)
        harness.engine.reset()
        assert not np.any(harness.engine.state())
        harness.strike()
        harness.engine.press(HAND, 10, 0.5)
        assert np.array_equal(harness.play(), struck(gpu(name), TILED))


@pytest.mark.parametrize("name", GPUS)
def test_a_note_passes_from_the_cpu_to_the_gpu_and_back(name):
    with (
        EngineHarness(CpuEngine, TILED, 90) as whole,
        EngineHarness(gpu(name), TILED, 90) as middle,
        EngineHarness(CpuEngine, TILED, 90) as last,
    ):
        whole.strike()
        whole.play(0, 30)
        middle.engine.resume(*whole.engine.state())
        heard = middle.play(30, 51)
        last.engine.resume(*middle.engine.state())
        assert difference_db(np.hstack([heard, last.play(51)]), whole.play(30)) < -90


@pytest.mark.parametrize("name", GPUS)
def test_engines_are_built_and_closed_on_other_threads_while_one_plays(name):
    make_engine = gpu(name)
    expected = struck(make_engine)
    with ThreadPoolExecutor(1) as builder:
        harness = builder.submit(EngineHarness, make_engine, SMALL, 40).result()
    with ThreadPoolExecutor(2) as others:
        passing = [others.submit(struck, make_engine) for _ in range(12)]
        harness.strike()
        harness.engine.press(HAND, 10, 0.5)
        for step in range(40):
            harness.play(step, step + 1)
        others.submit(harness.engine.close).result()
    assert all(np.array_equal(heard, expected) for heard in (harness.heard, *(future.result() for future in passing)))
    harness.engine.close()
    with pytest.raises(EngineError, match="closed"):
        harness.play()


@pytest.mark.parametrize("name", GPUS)
def test_the_picture_comes_with_the_block_after_it_is_asked_for(name):
    with EngineHarness(gpu(name), quick_head("rectangle", 3 * PICTURE_SIDE, 32.0), 8) as harness:
        harness.engine.press(HAND, 10, 0.5)
        harness.play()
        assert not harness.engine.motion().any()
        harness.play()
        picture = harness.engine.motion().copy()
        assert picture.shape == (4, PICTURE_SIDE)
        assert picture.any()
        assert np.array_equal(picture, harness.engine.state()[0][[1, 4, 6, 9], 1::3])


@pytest.mark.parametrize("grid", [64, 150])
def test_a_block_is_one_graph_of_one_upload_a_few_launches_and_one_read_back(grid):
    card = Card()
    with EngineHarness(engines_on(card), quick_head("circle", grid), 128) as harness:
        card.calls.clear()
        card.done.clear()
        harness.strike()
        harness.engine.motion()
        for start in range(0, 128, 16):
            harness.tune(scheme_for(harness.head))
            harness.engine.press(HAND, 16, 0.5)
            harness.engine.advance(start, start + 16, harness.live)
        assert not card.calls
        harness.engine.finish()
        assert harness.engine.motion().any()
        work = "upload stretch_across stretch_down fold_and_stamp weigh total advance report download"
        once = dict.fromkeys(work.split(), 1)
        assert card.done == once
        assert card.calls == once | {"capture": 1, "graph": 1, "wait": 1}


def test_a_block_allocates_no_array():
    with EngineHarness(gpu("gl"), quick_head("circle", 64), 64) as harness:
        hand = [Pressure(np.full((105, 185), 0.1, np.float32))]
        peaks = []
        for _ in range(3):
            tracemalloc.start()
            harness.engine.motion()
            harness.engine.press(hand, 10, 0.5)
            harness.engine.advance(0, 64, harness.live)
            harness.engine.finish()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert min(peaks) < 12_000  # Python's own tuples and views; one picture would be 16,384


def test_a_silent_head_leaves_the_device_alone_even_under_an_idle_sensor():
    card = Card()
    with EngineHarness(engines_on(card), SMALL, 100, scheme_for(SMALL, decay_s=0.01)) as harness:

        def idle(blocks):
            card.calls.clear()
            for _ in range(blocks):
                harness.engine.press([Pressure(np.zeros((6, 12), np.float32)), Pressure()], 150, 0.5)
                heard = harness.play()
                harness.engine.motion()
            return heard

        idle(10)
        assert not card.calls
        harness.strike()
        harness.engine.press(HAND, 10, 0.5)
        assert harness.play().any()
        idle(50)
        assert not idle(10).any()
        assert not card.calls
        assert not harness.engine.motion().any()


@pytest.mark.parametrize("barrier", [None, "BARRIER();\n        taut[STRIP]", "BARRIER();\n    }\n}\n"])
def test_the_order_of_threads_matters_only_if_a_barrier_is_taken_out(barrier):
    card = Card(lambda source: source.replace(barrier, barrier.removeprefix("BARRIER();")) if barrier else source)
    make_engine, results = engines_on(card), set()
    for card.order in (FORWARD, BACKWARD, SHUFFLED):
        results.add(struck(make_engine, TILED).tobytes())
    is_sound = len(results) == 1 and np.isfinite(np.frombuffer(results.pop(), np.float32)).all()
    assert is_sound == (not barrier)  # shared memory starts as NaN
    if barrier:
        with pytest.raises(EngineError, match="wrong results"):
            self_test(make_engine, is_software=False)


def test_cuda_failures_surface_at_the_end_of_the_block_and_nothing_leaks():
    card = Card()
    make_engine = engines_on(card)
    held = set(card.memory)
    struck(make_engine)
    assert set(card.memory) == held
    with EngineHarness(make_engine, SMALL, 9000) as harness:
        card.failure = "cudaErrorLaunchTimeout: the launch timed out and was terminated"
        harness.strike()
        harness.engine.advance(0, 9000, harness.live)
        with pytest.raises(EngineError, match=r"CUDA harness.*timed out"):
            harness.engine.finish()
    card.failure, card.free_bytes = None, 0
    with pytest.raises(EngineError, match="out of memory"):
        struck(make_engine)


def test_gl_failures_surface_and_nothing_leaks(monkeypatch):
    make_engine = gpu("gl")
    device = make_engine.args[0]

    def next_buffer():
        buffer = device.allocate(1)
        device.free(buffer)
        return buffer

    with EngineHarness(make_engine, SMALL, 8) as harness:
        buffer = harness.engine._memory
    assert type(buffer.mglo) is type(next_buffer().mglo)  # moderngl's mark of a released object

    with EngineHarness(make_engine, SMALL, 8) as harness, monkeypatch.context() as patch:
        run = device.run
        patch.setattr(device, "run", lambda jobs, plan, reply: run((), plan, reply))
        harness.strike()
        with pytest.raises(EngineError, match="stopped answering"):
            harness.play()
        patch.setattr(device, "run", run)
    with EngineHarness(make_engine, SMALL, 8) as harness, monkeypatch.context() as patch:
        too_many = (Launch("report", 0, (2**31 - 1, 2**31 - 1)),)
        patch.setattr(device, "run", lambda jobs, plan, reply: run((jobs[0]._replace(launches=too_many),), plan, reply))
        harness.strike()
        with pytest.raises(EngineError, match="GL_INVALID_VALUE"):
            harness.play()
    assert struck(make_engine).any()


def test_a_graphics_card_is_preferred_to_the_processor_and_both_to_software():
    software = ["llvmpipe (LLVM 15.0.6, 256 bits)", "softpipe", "D3D12 (Microsoft Basic Render Driver)", "SwiftShader"]
    assert {merit(renderer) for renderer in software} == {0}
    assert 0 < merit("Mesa Intel(R) UHD Graphics 620 (KBL GT2)") < merit("NVIDIA GeForce RTX 3060/PCIe/SSE2")


def test_backends_open_once_or_say_what_to_install(monkeypatch):
    monkeypatch.setattr(backends, "_outcomes", {})
    assert backends.open_backend("cpu").make_engine is CpuEngine
    with pytest.raises(UserError, match="cpu, gl, cuda"):
        backends.open_backend("metal")
    if sys.platform != "linux":
        return
    broken = Card()
    broken.failure = "cudaErrorInsufficientDriver"
    for cupy, cause in ((None, "not installed"), (broken, "InsufficientDriver")):
        monkeypatch.setitem(sys.modules, "cupy", cupy)
        with pytest.raises(UserError, match=f"{cause}.*pip install"):
            backends.open_backend("cuda")
        backends._outcomes.clear()
    monkeypatch.setitem(sys.modules, "cupy", Card())
    backend = backends.open_backend("cuda")
    assert backend[:3] == ("cuda", "CUDA harness, CUDA driver 13.2", False)
    assert backends.open_backend("cuda") is backend


@pytest.mark.skipif(sys.platform != "linux", reason="EGL and X11")
def test_without_egl_the_error_says_what_to_install():
    gpu("gl")
    script = "from drumsurface.mesh.backends import open_backend; open_backend('gl')"
    environment = os.environ | {"GLCONTEXT_LINUX_LIBEGL": "libEGL-absent.so"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "apt-get install libegl1" in done.stderr
