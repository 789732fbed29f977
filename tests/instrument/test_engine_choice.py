"""Which engine and grid a head gets. The "GPUs" here are real engines that differ in speed, or have a fault."""

import json

import numpy as np
import pytest

from drumsurface.instrument import engine_choice
from drumsurface.instrument.engine_trials import Trials, cache_file
from drumsurface.instrument.preset_changes import PresetChanges
from drumsurface.instrument.voice_builder import QUALITY_LOADS, VoiceBuilder
from drumsurface.mesh import trial
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.head import make_head
from drumsurface.presets.set_list import read_set_list
from drumsurface.presets.set_list_entry import SetListEntry
from drumsurface.voices.drum.settings import MembraneSettings
from tests.emulators.cupy import Card
from tests.support.gpus import engines_on, gpu
from tests.support.listening import cents, level_db, part, strongest_hz
from tests.support.playing import RATE, Player, contacts, plain, render, tap

HEAVY = MembraneSettings(grid=128, pitch_hz=200)
CPU_SPEED = 1e9


class Twin(CpuEngine):
    pass


class Flat(CpuEngine):
    def __init__(self, head, scheme, *ports):
        super().__init__(head, scheme._replace(tension=0.99 * scheme.tension), *ports)


@pytest.fixture(autouse=True)
def speeds(monkeypatch, tmp_path):
    """Timing is the one thing that is not real. Yields the speed of each engine, with a count of trials."""
    speeds = {CpuEngine: CPU_SPEED, Twin: 50 * CPU_SPEED, Flat: 50 * CPU_SPEED, "trials": 0}

    def time_blocks(make_engine, grid, workload):
        speeds["trials"] += 1
        return trial.Timing(0.0, grid * grid / speeds.get(make_engine, 50 * CPU_SPEED))

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(trial, "time_blocks", time_blocks)
    monkeypatch.setattr(engine_choice, "may_have_gpu", lambda: True)
    return speeds


def builder_with(make_engine, told=None):
    builder = VoiceBuilder(tell=(told if told is not None else []).append)
    builder.engines.gpus = [Backend("gl", "a card", False, make_engine)] if make_engine else []
    return builder


def test_a_gpu_is_taken_only_for_a_heavy_head_and_only_if_it_is_clearly_faster(speeds):
    assert builder_with(Twin).plan(MembraneSettings(grid=32), RATE, 1).backend.name == "cpu"
    assert builder_with(Twin).plan(HEAVY, RATE, 1).backend.name == "gl"
    cache_file().unlink()
    speeds[Twin] = 1.2 * CPU_SPEED
    assert builder_with(Twin).plan(HEAVY, RATE, 1).backend.name == "cpu"


def test_a_fast_gpu_that_computes_wrongly_is_left_out_and_named():
    told = []
    assert builder_with(Flat, told).plan(HEAVY, RATE, 1).backend.name == "cpu"
    assert "a card" in told[0]


def test_a_software_renderer_passes_the_trial_and_is_still_no_gpu():
    assert trial.agrees_with_cpu(gpu("gl"), make_head("circle", 16), trial.Workload(256, RATE, modes=12))
    assert not any(backend.is_software for backend in engine_choice.open_gpus(Trials(), print))


@pytest.mark.parametrize("damage", [None, "", "[1]", '{"a": NaN}', "\0\0"])
def test_trials_are_run_once_unless_their_cache_is_damaged(speeds, damage):
    builder_with(Twin).plan(HEAVY, RATE, 1)
    first = speeds["trials"]
    if damage is not None:
        cache_file().write_text(damage)
    assert builder_with(Twin).plan(HEAVY, RATE, 1).backend.name == "gl"
    assert speeds["trials"] == (first if damage is None else 2 * first) > 0


def test_a_driver_that_killed_the_program_in_its_trial_is_not_tried_again():
    with Trials().trying("gl"):
        left_behind = cache_file().read_text()
    assert json.loads(cache_file().read_text()) == {}
    cache_file().write_text(left_behind)
    told = []
    engine_choice.open_gpus(Trials(), told.append)
    assert "crashed" in told[0]


def test_an_automatic_grid_grows_with_quality_and_power_and_is_the_same_drum():
    def planned(quality, make_engine=None):
        plan = builder_with(make_engine).plan(MembraneSettings(grid="auto", quality=quality, pitch_hz=100), RATE, 1)
        assert plan.load <= QUALITY_LOADS[quality]
        return plan.grid

    grids = [*map(planned, ("low", "medium", "high")), planned("high", Twin)]
    assert grids == sorted(set(grids))
    assert 300 < grids[-1] < 340  # where the top mode passes what can be heard
    coarse, fine = (render(contacts(*tap()), 0.6, plain(grid=grid, pitch_hz=100)) for grid in (grids[0], grids[2]))
    assert abs(cents(*(strongest_hz(audio, 60, 130) for audio in (coarse, fine)))) < 2
    assert abs(level_db(coarse, 0.2, 0.6) - level_db(fine, 0.2, 0.6)) < 1


def test_when_the_gpu_fails_in_a_show_the_cpu_goes_on_with_a_smaller_grid_and_says_so(speeds, tmp_path):
    speeds[CpuEngine] = 1e7
    card, told = Card(), []
    (file := tmp_path / "drum.toml").write_text('[[voice]]\nkind = "membrane"\ngrid = 40\npitch_hz = 120\n')
    slots = [SetListEntry(entry) for entry in read_set_list([str(file)], None, [])]
    builder = VoiceBuilder(Backend("cuda", "a card", False, engines_on(card)), live=True)
    player = Player([slots[0].original], builder)
    instrument = player.instrument
    before = player.play(contacts(*tap(0.01, 0.5, 0.5)), 0.064)
    card.failure = "cudaErrorLaunchFailure"
    after = player.play(contacts(*tap(0.1, 0.5, 0.5)), 0.4)
    assert np.abs(after[0] - before[-1]).max() < 0.01 < np.abs(before).max()
    assert abs(cents(strongest_hz(part(after, 0.05, 0.4), 60, 160), 120)) < 15

    PresetChanges(instrument, slots, told.append).leave_failed_gpus()
    assert "goes on from the CPU" in told[0]
    assert "grid of" in told[1]
    assert instrument.backends() == "cpu"
    assert level_db(player.play([], 0.1), 0, 0.1) > -50
