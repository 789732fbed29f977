import math
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import make_head
from drumsurface.mesh.reference import ReferenceEngine
from drumsurface.mesh.scheme import Physics, choose_clock, coefficients_of, design
from tests.support.listening import cents, difference_db, strongest_hz
from tests.support.playing import HAND, RATE, contacts, hit, pad, plain, press, render, tap

STRUCK, UNSTRUCK = np.array([True]), np.array([False])
AIR = {"air_ratio": 2.0, "cavity_share": 0.3, "port_ratio": 0.3, "glide_st": 1.0, "mode_decays": (1, 3, 3, 0.3)}


def struck_engine(kind, head, physics, steps, rate=RATE):
    strikes, pickups = Ports.allocate(1, steps), Ports.allocate(2, steps)
    strikes.place(0, head.point(0.6, 0.7))
    strikes.signals[0, :2] = 1, -1
    pickups.place(0, head.point(0.3, 0.4))
    pickups.place(1, head.point(0.5, 0.5))
    return kind(head, design(head, physics, rate), strikes, pickups), pickups.signals


@pytest.mark.parametrize(
    "head",
    [
        {"grid": 64},
        {"grid": 8},
        {"grid": 37, "pitch_hz": 900},
        {"grid": 16, "shape": "rectangle"},
        {"grid": 49, "shape": "rectangle", "aspect": 2.3},
        {"grid": 17, "shape": "rectangle", "aspect": 0.4},
        {"grid": 21, "uneven": 0.05, "rim_reflection": 0.9, **AIR},
        {"grid": 70, **AIR},
        {"grid": 33, "shape": "rectangle", "aspect": 2.3, **AIR},
        {"grid": 32, "glide_st": 4.0},
    ],
    ids=str,
)
def test_the_vectorised_engine_matches_the_reference(head):
    hands = hit(0.02, 0.6, 0.7), press([0.03, 0.06, 0.1], [0, 0.8, 0.8], [0.1, 0.2, 0.4], 0.5, 0.05)
    frames = pad(0.12, *hands, hit(0.09, 0.5, 0.5, width=HAND)) + contacts(*tap(0.121, 0.95, 0.1))
    fast, exact = (render(frames, 0.14, plain(**head), engine=engine) for engine in (CpuEngine, ReferenceEngine))
    assert np.abs(exact).max() > 0.01
    assert difference_db(fast, exact) < -70


@pytest.mark.parametrize("shape", ["circle", "rectangle"])
@pytest.mark.parametrize(("kind", "tolerance"), [(ReferenceEngine, 1e-10), (CpuEngine, 1e-4)])
def test_a_lossless_mesh_conserves_energy(shape, kind, tolerance):
    head, physics = make_head(shape, 32), Physics(500, math.inf)
    engine, _ = struck_engine(kind, head, physics, 500)
    laplacian = struck_engine(ReferenceEngine, head, physics, 2)[0].laplacian
    tension = design(head, physics, RATE).tension

    def state():
        engine.advance(0, 1, UNSTRUCK)
        return np.array(engine.now if kind is ReferenceEngine else engine.motion(), np.float64)

    engine.advance(0, 2, STRUCK)
    energies = []
    for _ in range(20):
        before, now = state(), state()
        energies.append(np.sum((now - before) ** 2) - tension * np.sum(now * laplacian(before)))
        engine.advance(0, 500, UNSTRUCK)
    assert min(energies) > 0
    assert np.ptp(energies) < tolerance * energies[0]


def test_tension_can_change_while_the_head_rings():
    head = make_head("circle", 24)
    engine, heard = struck_engine(CpuEngine, head, Physics(200, 10), RATE)
    engine.advance(0, RATE // 2, STRUCK)
    engine.tune(coefficients_of(head, design(head, Physics(231.5, 10), RATE)))
    engine.advance(RATE // 2, RATE, STRUCK)
    assert abs(cents(strongest_hz(heard.T[: RATE // 2], 100, 290), 200)) < 1
    assert abs(cents(strongest_hz(heard.T[RATE // 2 :], 100, 290), 231.5)) < 1
    with pytest.raises(ValueError, match="stability"):
        coefficients_of(head, design(head, Physics(2000, 10), RATE))


def test_a_faded_head_ends_in_exact_silence_and_no_denormal_is_ever_heard():
    engine, heard = struck_engine(CpuEngine, make_head("circle", 64), Physics(200, 0.01), 20_000)
    engine.advance(0, 20_000, STRUCK)
    assert np.abs(heard[heard != 0]).min() >= np.finfo(np.float32).tiny
    assert not heard[:, -1000:].any()
    assert np.float32(1e-38) / np.float32(100) > 0  # and the thread's own arithmetic is as it was


@pytest.mark.skipif(platform.machine() != "x86_64", reason="on ARM every other test runs this code")
def test_the_denormal_guard_compiles_for_arm():
    script = """
from llvmlite import binding, ir
from drumsurface.dsp import denormals
denormals._IS_X86, denormals._IS_ARM = False, True
module = ir.Module()
builder = ir.IRBuilder(ir.Function(module, ir.FunctionType(ir.VoidType(), []), "guard").append_basic_block())
denormals._write_mode(builder, denormals._read_mode(builder))
builder.ret_void()
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
machine = binding.Target.from_triple("arm64-apple-darwin").create_target_machine()
machine.emit_object(binding.parse_assembly(str(module)))
print(machine.emit_assembly(binding.parse_assembly(str(module))).lower())
"""
    assembly = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "mrs" in assembly
    assert "msr\tfpcr" in assembly


@settings(max_examples=40)
@given(
    shape=st.sampled_from(["circle", "rectangle"]),
    grid=st.integers(8, 40),
    rate=st.sampled_from([8000, 22050, 44100, 48000, 96000, 192000]),
    physics=st.builds(
        Physics,
        st.floats(10, 8000),
        st.floats(0.01, 120),
        st.floats(0.01, 1),
        st.floats(0, 100),
        st.floats(0, 20_000),
        st.just(0.0),
    ),
    seed=st.integers(0, 99),
)
def test_any_legal_head_is_stable_at_any_rate_under_any_hand(shape, grid, rate, physics, seed):
    head, random, steps = make_head(shape, grid), np.random.default_rng(seed), 400
    engine, _ = struck_engine(CpuEngine, head, physics, steps, choose_clock(head, physics, rate).mesh_rate)
    engine.advance(0, 2, STRUCK)
    for _ in range(50):
        patch = random.random(head.size) < random.choice([0, 0.01, 0.1, 1])
        force = (patch * random.random(head.size)).astype(np.float32)
        engine.press_matrix(force, random.uniform(0, 500), random.random())
        engine.advance(0, steps, UNSTRUCK)
        assert np.abs(engine.motion()).max() < 10
