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
from drumsurface.mesh.gpu.gl_context import merit
from drumsurface.mesh.gpu.layout import PICTURE_SIDE
from drumsurface.mesh.gpu.self_test import self_test
from drumsurface.surface.gesture import Pressure
from tests.emulators.cupy import BACKWARD, FORWARD, SHUFFLED, Card
from tests.support.gpus import GPUS, Rig, engines_on, gpu, quick_head, scheme_for
from tests.support.listening import difference_db

SMALL, TILED = quick_head("circle", 16), quick_head("rectangle", 70, 4.0)
HAND = [Pressure(np.full((6, 12), 0.1, np.float32), (Contact(0, 0.4, 0.5, 0.7, 0.2),))]


def struck(make_engine, head=SMALL, steps=40):
    with Rig(make_engine, head, steps) as rig:
        rig.strike()
        rig.engine.press(HAND, 10, 0.5)
        return rig.play()


@pytest.mark.parametrize("name", GPUS)
@pytest.mark.parametrize("size", [np.nan, np.inf, 1e12])
def test_nan_or_a_runaway_clears_and_the_head_plays_on(name, size):
    with Rig(gpu(name), SMALL, WATCH_INTERVAL_STEPS + 50) as rig, Rig(CpuEngine, SMALL, 40) as fresh:
        rig.strike(size=size)
        heard = rig.play()
        assert not (np.abs(heard[:, WATCH_INTERVAL_STEPS - 1]) < 1e6).any()
        assert not heard[:, WATCH_INTERVAL_STEPS:].any()
        rig.strike()
        fresh.strike()
        assert difference_db(rig.play(0, 40), fresh.play()) < -70


@pytest.mark.parametrize("name", GPUS)
def test_a_reset_forgets_motion_force_and_calls_not_yet_run(name):
    with Rig(gpu(name), TILED, 40) as rig:
        rig.engine.press([Pressure(np.full((2, 2), np.nan, np.float32)), *HAND], 10, 0.5)
        assert np.isfinite(rig.play(0, 27)).all()
        rig.engine.press(HAND, 3, 0.5)
        rig.engine.advance(0, 5, rig.live)
        rig.engine.reset()
        assert not np.any(rig.engine.state())
        rig.strike()
        rig.engine.press(HAND, 10, 0.5)
        assert np.array_equal(rig.play(), struck(gpu(name), TILED))


@pytest.mark.parametrize("name", GPUS)
def test_a_note_passes_from_the_cpu_to_the_gpu_and_back(name):
    with Rig(CpuEngine, TILED, 90) as whole, Rig(gpu(name), TILED, 90) as middle, Rig(CpuEngine, TILED, 90) as last:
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
        rig = builder.submit(Rig, make_engine, SMALL, 40).result()
    with ThreadPoolExecutor(2) as others:
        passing = [others.submit(struck, make_engine) for _ in range(12)]
        rig.strike()
        rig.engine.press(HAND, 10, 0.5)
        for step in range(40):
            rig.play(step, step + 1)
        others.submit(rig.engine.close).result()
    assert all(np.array_equal(heard, expected) for heard in (rig.heard, *(future.result() for future in passing)))
    rig.engine.close()
    with pytest.raises(EngineError, match="closed"):
        rig.play()


@pytest.mark.parametrize("name", GPUS)
def test_the_picture_comes_with_the_block_after_it_is_asked_for(name):
    with Rig(gpu(name), quick_head("rectangle", 3 * PICTURE_SIDE, 32.0), 8) as rig:
        rig.engine.press(HAND, 10, 0.5)
        rig.play()
        assert not rig.engine.motion().any()
        rig.play()
        picture = rig.engine.motion().copy()
        assert picture.shape == (4, PICTURE_SIDE)
        assert picture.any()
        assert np.array_equal(picture, rig.engine.state()[0][[1, 4, 6, 9], 1::3])


@pytest.mark.parametrize(("grid", "launches"), [(64, 1), (512, 16)])
def test_a_block_is_one_upload_a_few_launches_and_one_read_back(grid, launches):
    card = Card()
    with Rig(engines_on(card), quick_head("circle", grid), 128) as rig:
        card.calls.clear()
        rig.strike()
        rig.engine.motion()
        for start in range(0, 128, 16):
            rig.engine.tune(scheme_for(rig.head))
            rig.engine.press(HAND, 16, 0.5)
            rig.engine.advance(start, start + 16, rig.live)
        assert not card.calls
        rig.engine.finish()
        assert rig.engine.motion().any()
        once = "upload stretch_across stretch_down fold_and_stamp weigh total report download wait"
        assert card.calls == dict.fromkeys(once.split(), 1) | {"advance": launches}


def test_a_block_allocates_no_array():
    with Rig(gpu("gl"), quick_head("circle", 64), 64) as rig:
        hand = [Pressure(np.full((105, 185), 0.1, np.float32))]
        peaks = []
        for _ in range(3):
            tracemalloc.start()
            rig.engine.motion()
            rig.engine.press(hand, 10, 0.5)
            rig.engine.advance(0, 64, rig.live)
            rig.engine.finish()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert min(peaks) < 12_000  # Python's own tuples and views; one picture would be 16,384


def test_a_silent_head_leaves_the_device_alone_even_under_an_idle_sensor():
    card = Card()
    with Rig(engines_on(card), SMALL, 100, scheme_for(SMALL, decay_s=0.01)) as rig:

        def idle(blocks):
            card.calls.clear()
            for _ in range(blocks):
                rig.engine.press([Pressure(np.zeros((6, 12), np.float32)), Pressure()], 150, 0.5)
                heard = rig.play()
                rig.engine.motion()
            return heard

        idle(10)
        assert not card.calls
        rig.strike()
        rig.engine.press(HAND, 10, 0.5)
        assert rig.play().any()
        idle(50)
        assert not idle(10).any()
        assert not card.calls
        assert not rig.engine.motion().any()


@pytest.mark.parametrize("barrier", [None, "BARRIER();\n            taut[STRIP]", "BARRIER();\n        }\n"])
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
    with Rig(make_engine, SMALL, 9000) as rig:
        card.failure = "cudaErrorLaunchTimeout: the launch timed out and was terminated"
        rig.strike()
        rig.engine.advance(0, 9000, rig.live)
        with pytest.raises(EngineError, match=r"CUDA harness.*timed out"):
            rig.engine.finish()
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

    with Rig(make_engine, SMALL, 8) as rig:
        buffer = rig.engine._memory
    assert type(buffer.mglo) is type(next_buffer().mglo)  # moderngl's mark of a released object

    with Rig(make_engine, SMALL, 8) as rig, monkeypatch.context() as patch:
        run = device.run
        patch.setattr(device, "run", lambda head, plan, launches, reply: run(head, plan, [], reply))
        rig.strike()
        with pytest.raises(EngineError, match="stopped answering"):
            rig.play()
        patch.setattr(device, "run", run)
    with Rig(make_engine, SMALL, 8) as rig, monkeypatch.context() as patch:
        too_many = (2**31 - 1, 2**31 - 1)
        patch.setattr(device, "run", lambda h, p, launches, r: run(h, p, [launches[-1]._replace(groups=too_many)], r))
        rig.strike()
        with pytest.raises(EngineError, match="GL_INVALID_VALUE"):
            rig.play()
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
