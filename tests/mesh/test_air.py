from dataclasses import replace

import numpy as np
import pytest

from drumsurface.core.frames import Contact
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import MODES, Patch, Skin, make_head
from drumsurface.mesh.low_modes import BASE_KICK_STEPS, Air
from drumsurface.mesh.mode_factors import MOST_MISSED
from drumsurface.mesh.scheme import Physics, choose_clock, design, keeps_up
from drumsurface.presets.files import load_preset
from drumsurface.surface.gesture import Pressure
from drumsurface.voices.drum.head_builder import head_of, physics_of

PASTE = Skin((Patch(0.4, 0.55, 0.25, 6.6, 0.045),), 0.03)
HEADS = {
    "circle": ("circle", 40),
    "fewest rows": ("rectangle", 16, 3.4),
    "odd rows": ("circle", 21),
    "tall": ("rectangle", 17, 0.25),
    "loaded": ("circle", 36, 1.0, PASTE),
}


@pytest.mark.parametrize("name", HEADS)
def test_a_few_profiles_hold_every_low_mode(name):
    head = make_head(*HEADS[name])
    factors = head.mode_factors(MODES)
    missed = ((factors.planes(head.inside) - head.modes.shapes) ** 2 / head.mobility).sum(axis=(1, 2))
    assert missed.max() < 1.01 * MOST_MISSED
    assert len(factors.profiles) <= 12


def test_kicks_do_not_whistle():
    """Only the low modes ring on, so whatever is left above them is the kicks' own."""
    head, steps, rate = make_head("circle", 28), 12_000, 24_000
    physics = Physics(160, 0.05, 0.02, air=Air(cents=(0, *[300] * 11), decays=(20,) * MODES))
    scheme, strikes, pickups = design(head, physics, rate, 6), Ports.allocate(1, steps), Ports.allocate(1, steps)
    strikes.place(0, head.point(0.6, 0.7))
    strikes.signals[0, :2] = 1, -1
    pickups.place(0, head.point(0.3, 0.4))
    CpuEngine(head, scheme, strikes, pickups).advance(0, steps, np.ones(1, np.bool_))
    tail = pickups.signals[0, steps // 2 :]
    levels, hertz = np.abs(np.fft.rfft(tail * np.blackman(len(tail)))), np.fft.rfftfreq(len(tail), 1 / rate)
    assert 20 * np.log10(levels[hertz > 3000].max() / levels.max()) < -95  # without smoothing, they are at -66 dB


@pytest.mark.parametrize("name", ["conga", "bongos", "djembe", "darbuka", "tabla", "timpani", "cajon"])
def test_a_real_drum_with_rare_kicks_dies_away_under_fingers_that_only_pin_it(name):
    voice, random = load_preset(name).voice[0], np.random.default_rng(1)
    head, physics = head_of(voice, 64), replace(physics_of(voice), touch_loss_per_s=0.0, press_gain=0.0)
    scheme = design(head, physics, choose_clock(head, physics, 48_000).mesh_rate)
    assert scheme.kick_steps > BASE_KICK_STEPS or name == "bongos"
    steps, live = round(0.1 * scheme.mesh_rate), np.ones(1, np.bool_)
    engine = CpuEngine(head, scheme, Ports.allocate(1, steps), Ports.allocate(1, steps))
    for fingers in range(1, 4):
        engine.reset()
        discs = tuple(Contact(n, *random.uniform(0.25, 0.75, 2), 1.0, 0.05) for n in range(fingers))
        engine.press([Pressure(discs=discs)], 1, 0)
        engine.resume(*[head.modes.shapes.sum(axis=0).astype(np.float32)] * 2)
        sizes = []
        for _ in range(8):
            engine.advance(0, steps, live)
            sizes.append(np.linalg.norm(engine.motion()))
        assert max(sizes[6:]) < max(sizes[:2])


def swelling(head, physics, scheme, fingers):
    """How many times larger the motion of all the low modes is after 200 periods."""
    steps, live = round(25 * scheme.mesh_rate / physics.pitch_hz), np.ones(1, np.bool_)
    engine = CpuEngine(head, scheme._replace(grip_rate=0.5), Ports.allocate(1, steps), Ports.allocate(1, steps))
    engine.press([Pressure(discs=fingers)], 1, 0)
    engine.advance(0, steps, live)
    engine.resume(*[1e-6 * head.modes.shapes.sum(axis=0).astype(np.float32)] * 2)
    sizes = []
    for _ in range(8):
        engine.advance(0, steps, live)
        sizes.append(np.linalg.norm(engine.motion()))
    return max(sizes) / max(sizes[:3])


def test_far_retuned_heads_that_would_swell_under_stiff_fingers_are_kicked_often_enough_not_to():
    random, at_base, as_designed = np.random.default_rng(7), [], []
    for _ in range(40):
        head = make_head(("circle", "rectangle")[random.integers(2)], int(random.choice([12, 20])))
        air = Air(random.uniform(0, 4), cents=tuple(random.uniform(-900, 900, MODES)))
        physics = Physics(random.uniform(100, 400), random.uniform(2, 100), 1.0, 100.0, 30.0, 0.0, air=air)
        fingers = tuple(Contact(n, *random.uniform(0.2, 0.8, 2), random.uniform(0.3, 1), 0.05) for n in range(2))
        rate = choose_clock(head, physics, 48_000).mesh_rate
        at_base.append(swelling(head, physics, design(head, physics, rate, BASE_KICK_STEPS), fingers))
        as_designed.append(swelling(head, physics, design(head, physics, rate), fingers))
    assert np.count_nonzero(np.greater(at_base, 10)) >= 3
    assert max(as_designed) < 2  # modes that beat make the size wander


def test_a_playing_head_is_built_anew_when_a_knob_would_let_it_swell():
    head, physics = make_head("circle", 20), Physics(200, 0.3, 1.0, 10.0, air=Air(cents=(0, *[500] * 11)))
    clock = choose_clock(head, physics, 48_000)
    kick_steps = design(head, physics, clock.mesh_rate).kick_steps
    assert keeps_up(head, replace(physics, decay_s=0.6), clock, kick_steps)
    ringing = replace(physics, decay_s=60.0, touch_pin_ratio=100.0)
    assert not keeps_up(head, ringing, clock, kick_steps)
    assert choose_clock(head, ringing, 48_000) == clock  # so its overtones stay where they were
    assert keeps_up(head, ringing, clock, design(head, ringing, clock.mesh_rate).kick_steps)
