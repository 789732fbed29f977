"""Counts what a block of a shipped drum asks of a GPU. Run with -s for the figures of docs/gpu.md."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import moderngl
import numpy as np
import pytest

from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.scheme import NO_AIR, choose_clock, design
from drumsurface.surface.gesture import Pressure
from drumsurface.voices.drum.head_builder import head_of, physics_of
from tests.emulators.cupy import Card, CountingCard
from tests.support.gpus import EngineHarness, at_grid, engines_on, gpu, quick_head
from tests.support.playing import HAND, RATE, Player, blob, pad

MANUAL = Path(__file__).parents[3] / "docs" / "gpu.md"
BLOCK_S = Player.BLOCK / RATE
BUDGET_GRID = 256
MOST_DISPATCHES = 24
MOST_AIR_COST = 1.25
MOST_COARSE_AIR_COST = 1.5  # with no hand on a coarser head, whose kicks come after fewer steps
PERIOD_STEPS = 48
MOST_STEPS = 1792  # in a block of any shipped drum at grid 512: the tabla's small drum then takes 14 for each sample
PALM = [Pressure(np.full((6, 12), 0.1, np.float32))]


def under_hands(preset, make_engine):
    """Returns a function that plays a block, in which a pad sends a frame with a hand on each drum of a pair.

    Without a rebound, the drums feel those hands from the first frame on.
    """
    player = Player([preset], VoiceBuilder(Backend("tested", "", False, make_engine)))

    def hands(time, shape):
        return (0.6 + time) * (blob(0.25, 0.5, HAND / 2, shape) + blob(0.75, 0.5, HAND / 2, shape))

    return lambda: player.play(pad(0, hands, times=[player.now]), BLOCK_S)


@pytest.fixture
def dispatches(monkeypatch):
    """Counts the real calls to OpenGL. A launch that is repeated, as on a loaded machine, counts once."""
    calls, run, device = Counter(), moderngl.ComputeShader.run, gpu("gl").args[0]
    submit, receipts = device.run, set()

    def counted_submit(jobs, *sizes):
        receipt = int(device.plan[layout.offset_of(layout.BATCH, "receipt")])
        calls["is_first"] = receipt not in receipts
        calls["wait"] += calls["is_first"]
        receipts.add(receipt)
        submit(jobs, *sizes)

    def counted_run(*arguments):
        calls["dispatch"] += calls["is_first"]
        run(*arguments)

    monkeypatch.setattr(device, "run", counted_submit)
    monkeypatch.setattr(moderngl.ComputeShader, "run", counted_run)
    return calls


def test_both_drums_of_a_pair_share_one_wait_and_a_few_dispatches_on_gl(dispatches):
    play = under_hands(at_grid("tabla", 72, rebound=False), gpu("gl"))
    play()
    dispatches.clear()
    assert play().any()
    assert (dispatches["wait"], dispatches["dispatch"]) == (1, 14)


def test_the_longest_block_at_grid_512_is_one_batch_of_as_few_launches(monkeypatch):
    """It is planned and not run, which would take a minute here."""
    make_engine, submitted = engines_on(Card()), []
    monkeypatch.setattr(make_engine.args[0], "run", lambda jobs, *_: submitted.append(jobs))
    small_drum = at_grid("tabla", 32).voice[1]
    sixteen_times_finer = replace(physics_of(small_drum), pitch_hz=16 * small_drum.pitch_hz, air=NO_AIR)
    assert choose_clock(head_of(small_drum, 32), sixteen_times_finer, RATE).mesh_rate * BLOCK_S <= MOST_STEPS
    head = quick_head("circle", 512)
    scheme = design(head, replace(physics_of(small_drum), air=NO_AIR, glide=0.0), MOST_STEPS / BLOCK_S)
    with EngineHarness(make_engine, head, MOST_STEPS, scheme) as harness:
        harness.engine.press(PALM, 100, 0.0)
        harness.engine.advance(0, MOST_STEPS, harness.live)
        harness.engine.submit()
    ((job,),) = submitted
    assert len(job.launches) == 7 <= MOST_DISPATCHES / 2


def test_the_manual_states_the_budget_of_the_congas():
    card = CountingCard()
    play = under_hands(at_grid("conga", BUDGET_GRID, rebound=False), engines_on(card))
    play()
    for counter in (card.calls, card.done, card.copied_bytes):
        counter.clear()
    card.take_counts()
    assert play().any()
    moved_bytes, operations = card.take_counts()
    print(f"\n{card.calls}\n{card.done}\n{card.copied_bytes}\n{moved_bytes:,} bytes, {operations:,} operations")
    assert card.calls == {"graph": 1, "wait": 1}
    counted = {
        "launches in that graph": card.done.total() - card.done["upload"] - card.done["download"],
        "upload": card.copied_bytes["upload"] / 1e3,
        "read-back": card.copied_bytes["download"] / 1e3,
        "device memory moved": moved_bytes / 1e6,
        "floating-point operations": operations / 1e6,
    }
    stated = dict(re.findall(r"^\| ([^|,]+)[^|]* \| (\d+)", MANUAL.read_text("utf-8"), re.MULTILINE))
    assert counted == pytest.approx({item: int(stated[item]) for item in counted}, rel=0.05)


@pytest.mark.parametrize("is_touched", [False, True])
@pytest.mark.parametrize("grid", [40, 128, BUDGET_GRID])
def test_air_costs_little_more_than_a_bare_head(grid, is_touched):
    card, settings = CountingCard(), at_grid("conga", grid).voice[0]
    make_engine, head, physics = engines_on(card), head_of(settings, grid), physics_of(settings)
    mesh_rate = choose_clock(head, physics, RATE).mesh_rate
    with_air, counts = design(head, physics, mesh_rate), []
    for scheme in (with_air, design(head, replace(physics, air=NO_AIR, glide=0.0), mesh_rate)):
        with EngineHarness(
            make_engine, head, PERIOD_STEPS // with_air.kick_steps * with_air.kick_steps, scheme
        ) as harness:
            harness.engine.press(PALM * is_touched, 100, 0.0)
            for _ in range(2):
                card.done.clear()
                card.take_counts()
                harness.strike()
                harness.play()
            counts.append([card.done.total(), *card.take_counts()])
    ratios = np.divide(*counts)
    print(f"\ngrid {grid}:", "launches {:.2f}, bytes {:.2f}, operations {:.2f}".format(*ratios))
    assert ratios[0] == 1
    assert (
        1
        < ratios[1:].min()
        <= ratios.max()
        < (MOST_AIR_COST if is_touched or grid == BUDGET_GRID else MOST_COARSE_AIR_COST)
    )
