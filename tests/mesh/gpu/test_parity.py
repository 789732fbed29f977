"""Each GPU engine against the CPU's and the reference. Run with -s for the differences."""

import numpy as np
import pytest

from drumsurface.core.frames import MAX_CONTACTS, MAX_IMAGE_SIDE, Contact, Zone
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.reference import ReferenceEngine
from drumsurface.surface.gesture import Pressure
from tests.support.gpus import GPUS, EngineHarness, gpu, quick_head, scheme_for
from tests.support.listening import cents, difference_db, level_db, strongest_hz
from tests.support.playing import HAND, contacts, hit, pad, plain, press, render, tap
from tests.support.voices import built, play, settings_of, touching
from tests.voices.drum.test_physics import EVERYTHING

pytestmark = pytest.mark.parametrize("name", GPUS)
LIMIT_DB = -70


def assert_alike(heard, exact):
    assert np.abs(exact).max() > 0
    print(f" {(difference := difference_db(heard, exact)):.0f} dB", end="")
    assert difference < LIMIT_DB


def take():
    """A stroke, a sliding finger, a palm that mutes, and a tap on the rim."""
    hands = hit(0.02, 0.6, 0.7), press([0.03, 0.06, 0.1], [0, 0.8, 0.8], [0.1, 0.2, 0.4], 0.5, 0.05)
    return pad(0.12, *hands, hit(0.09, 0.5, 0.5, width=HAND)) + contacts(*tap(0.121, 0.95, 0.1))


@pytest.mark.parametrize(
    ("head", "blocks"),
    [
        ({"grid": 8}, [128]),
        ({"grid": 16}, [1, 65536]),
        ({"grid": 16, "pitch_hz": 4000}, [4096]),
        ({"grid": 37}, [37]),
        ({"grid": 64}, [128]),
        ({"grid": 150, "pitch_hz": 40}, [100]),  # low, since llvmpipe takes long over each step
        ({"grid": 256, "pitch_hz": 24}, [128]),
        ({"grid": 70, "shape": "rectangle", "aspect": 3.3, "pitch_hz": 200}, [256]),
        ({"grid": 12, "shape": "rectangle", "aspect": 0.4}, [512]),
    ],
    ids=str,
)
def test_a_take_sounds_as_it_does_on_the_cpu(name, head, blocks):
    make_engine = gpu(name)
    is_small = name != "gl" and head["grid"] < 100
    seconds = 0.05 if head["grid"] > 100 or head.get("pitch_hz", 0) > 1000 else 0.15
    exact = render(take(), seconds, plain(**head), engine=ReferenceEngine if is_small else CpuEngine)
    assert np.abs(exact).max() > 0.01
    for block in blocks:
        assert_alike(render(take(), seconds, plain(**head), block=block, engine=make_engine), exact)


def disc(random, radius=0.1):
    return Contact(0, *random.random(3), radius * random.random())


def image(random, shape, force=0.5):
    return (force * random.random(shape)).astype(np.float32)


def busy_playing(make_engine, head, steps, block, seed=0):
    """Moves the ports, retunes, and presses at random, all in the middle of blocks. The caller's image is reused."""
    random, pad = np.random.default_rng(seed), np.zeros((5, 7), np.float32)
    with EngineHarness(make_engine, head, steps) as harness:
        start = 0
        while start < steps:
            stop = min(start + int(random.integers(2, 30)), steps)
            harness.strike(start, *random.random(2), port=int(random.integers(4)))
            harness.live[:] = random.random(4) < 0.8
            harness.pickups.place(1, head.point(*random.uniform(0.2, 0.8, 2)))
            if random.random() < 0.1:
                harness.tune(scheme_for(head, sharpen=random.uniform(0.8, 1)))
            for _ in range(random.integers(3)):
                pad[:] = image(random, pad.shape, 0.2)
                sources = [Pressure(discs=(disc(random),)), Pressure(pad), Pressure(discs=(disc(random),))]
                chosen = [source for source in sources if random.random() < 0.4]
                harness.engine.press(chosen, random.uniform(0, 40), random.random())
            for step in range(start, stop):
                harness.engine.advance(step, step + 1, harness.live)
                if step % block == 0:
                    harness.engine.finish()
            start = stop
        harness.engine.finish()
        return harness.heard, harness.engine.state()[0]


@pytest.mark.parametrize(("shape", "grid", "aspect", "steps"), [("circle", 13, 1, 1100), ("rectangle", 65, 1, 60)])
def test_the_output_is_the_same_to_the_bit_however_steps_are_grouped(name, shape, grid, aspect, steps):
    head = quick_head(shape, grid, aspect)
    heard, state = busy_playing(gpu(name), head, steps, steps)
    for mine, exact in zip((heard, state), busy_playing(ReferenceEngine, head, steps, steps), strict=True):
        assert_alike(mine, exact)
    for block in (1, 11):
        assert np.array_equal(busy_playing(gpu(name), head, steps, block)[0], heard)


def test_lifting_a_hand_and_falling_asleep_do_not_depend_on_the_block(name):
    def played(make_engine, block):
        head = quick_head("circle", 12)
        with EngineHarness(make_engine, head, 3200, scheme_for(head, decay_s=0.01)) as harness:
            hand = [Pressure(discs=(Contact(0, 0.4, 0.5, 0.7, 0.2),))]
            for start in range(0, 3200, block):
                if start % 800 == 0:
                    harness.engine.press(hand if start in (0, 2400) else [], 20, 0.5)
                harness.play(start, start + block)
            return harness.heard

    heard = played(gpu(name), 800)
    assert not heard[:, 2100:2400].any()
    assert_alike(heard, played(ReferenceEngine, 800))
    assert np.array_equal(played(gpu(name), 25), heard)


def felt(make_engine, head, pressures):
    """The first steps after a press are a picture of its force."""
    with EngineHarness(make_engine, head, 2) as harness:
        harness.engine.press(pressures, 0, 0.9)
        harness.play()
        return harness.engine.state()[0]


@pytest.mark.parametrize("head", [("circle", 8), ("circle", 9), ("circle", 50), ("rectangle", 16, 3.4)], ids=str)
def test_force_is_drawn_as_on_the_cpu(name, head):
    random, head = np.random.default_rng(2), quick_head(*head)
    largest = (MAX_IMAGE_SIDE, MAX_IMAGE_SIDE)
    hands = [Pressure(discs=tuple(disc(random, 0.03) for _ in range(MAX_CONTACTS))) for _ in range(5)]
    rim = Pressure(discs=(Contact(0, 0.0, 0.0, 0.5, 0.3), Contact(1, 1.2, 0.5, 1.0, 0.01)))
    for pressures in (
        [Pressure(image(random, (6, 12)))],
        [Pressure(image(random, (1, 1), 3.0))],
        [Pressure(image(random, (105, 185)), zone=Zone(0.21, 0.5, 0.77, 1.0))],
        [Pressure(image(random, (4, 4)), zone=Zone(0.25, 0.1, 0.5, 0.2))],
        [Pressure(image(random, (40, 30)).T[::2])],
        [rim, Pressure(np.zeros((2, 2), np.float32)), Pressure(image(random, (3, 3)), rim.discs)],
        hands,
        [Pressure(image(random, largest, 0.3)), rim, Pressure(image(random, largest, 0.3))],  # too much for a batch
        [Pressure(image(random, (3, 3), 0.05)) for _ in range(2 * layout.MAX_ROUNDS + 1)],
    ):
        assert_alike(felt(gpu(name), head, pressures), felt(ReferenceEngine, head, pressures))


@pytest.mark.parametrize("head", [("circle", 1024), ("rectangle", 256, 0.25)], ids=str)
def test_the_largest_grids(name, head):
    head, steps = quick_head(*head), layout.HALO + 1
    start = np.random.default_rng(3).standard_normal((2, *head.size)).astype(np.float32) * head.inside * 1e-4

    def played(make_engine):
        with EngineHarness(make_engine, head, steps) as harness:
            harness.engine.press([Pressure(image(np.random.default_rng(4), (16, 16)))], 4, 0.5)
            harness.engine.resume(*start)
            harness.strike(size=1e-3)
            return harness.play(), *harness.engine.state()

    for mine, exact in zip(played(gpu(name)), played(ReferenceEngine), strict=True):
        assert_alike(mine, exact)


def test_a_batch_that_is_full_in_every_way_is_run_early_and_whole(name):
    """These are also the longest loops, which llvmpipe would cut short with no error."""
    head, steps, ports = quick_head("circle", 16), 3 * layout.MAX_STEPS, layout.MAX_MARKS // 4 - 2

    def played(make_engine):
        random = np.random.default_rng(5)
        with EngineHarness(make_engine, head, steps, scheme_for(head)._replace(grip_steps=1), ports) as harness:
            harness.strikes.signals[:] = random.normal(0, 0.01, harness.strikes.signals.shape)
            harness.live[:] = False
            for step in range(2 * layout.MAX_PRESSES):
                harness.engine.press([Pressure(discs=(disc(random),))], 10, 0.5)
                harness.engine.advance(step, step + 1, harness.live)
            for start, stop, live in ((step + 1, 1200, 12), (1200, 1210, ports), (1210, 1800, ports), (1800, steps, 1)):
                for port in range(ports):
                    harness.strikes.place(port, head.point(*random.random(2)))
                harness.live[:] = np.arange(ports) < live
                harness.engine.advance(start, stop, harness.live)
                if stop == 1800:
                    harness.tune(scheme_for(head))
                    harness.engine.press([], 10, 0.5)
            harness.engine.finish()
            return harness.heard

    assert_alike(played(gpu(name)), played(ReferenceEngine))


@pytest.mark.parametrize(("grid", "pitch_hz", "seconds"), [(14, 250, 0.05), (70, 25, 0.014)])
def test_a_real_drums_physics_is_the_same_on_every_engine(name, grid, pitch_hz, seconds):
    preset = plain(grid=grid, pitch_hz=pitch_hz, **EVERYTHING | {"rattle": "none", "body": (), "contact_db": -120})
    frames = contacts(*tap(0, force=1, radius=0.1), (0.002, 2, 0.4, 0.8, 0.6, 0.1), (0.006, 2, 0.42, 0.8, 0.6, 0.1))
    exact = render(frames, seconds, preset, engine=ReferenceEngine)
    assert_alike(render(frames, seconds, preset), exact)
    assert_alike(render(frames, seconds, preset, block=37, engine=gpu(name)), exact)


def test_a_glide_follows_the_reference_on_the_cpu_and_nearly_so_in_batches_on_a_gpu(name):
    preset = plain(grid=14, pitch_hz=250, **EVERYTHING | {"rattle": "none", "contact_db": -120})

    def played(make_engine):
        voice = built(settings_of(preset), make_engine=make_engine)
        play(voice, 480, [touching(Contact(1, 0.4, 0.6, 0.8, 0.05), strikes=True), touching(offset=100)])
        voice.apply(voice.design(settings_of(preset, pitch=-9, decay=0.5)))
        audio = play(voice, 3072, block=64)
        voice.close()
        return audio

    exact, in_batches = played(ReferenceEngine), played(gpu(name))
    assert_alike(played(CpuEngine), exact)
    assert level_db(in_batches, 0.02, 0.064) == pytest.approx(level_db(exact, 0.02, 0.064), abs=0.5)
    assert abs(cents(*(strongest_hz(audio[960:], 100, 200) for audio in (in_batches, exact)))) < 10
