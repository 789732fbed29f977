"""The trials run the scheme that the drum will run, and predict its load. Only the clock is not real."""

import json
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pytest

from drumsurface.instrument.engine_trials import BLOCKS_PER_S, Trials, cache_file
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.mesh import trial
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.head import EVEN_SKIN, MODES, make_head
from drumsurface.mesh.low_modes import FEWEST_MODES
from drumsurface.mesh.mode_factors import GROUP_SIGNS
from drumsurface.mesh.trial import Workload
from drumsurface.presets.files import load_preset

BLOCK_S, UPDATE_S, AIR_COST = 3e-4, 1e-9, 5.0


@pytest.fixture
def metered(monkeypatch, tmp_path):
    """An engine that moves the trial's clock by a cost for each block, and one for each update, which air raises."""
    meter = SimpleNamespace(now_s=0.0, built=[])

    class Metered(CpuEngine):
        def __init__(self, head, scheme, strikes, pickups):
            super().__init__(head, scheme, strikes, pickups)
            self.step_s = head.grid**2 * UPDATE_S * (AIR_COST if scheme.modes else 1)
            meter.built.append((scheme.modes, head.skin != EVEN_SKIN, scheme.rim_loss > 0, len(pickups.rows)))

        def advance(self, start, stop, live):
            super().advance(start, stop, live)
            meter.now_s += BLOCK_S + (stop - start) * self.step_s

        def close(self):
            assert 0 < np.abs(self.state()[0]).max() < 100

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(trial, "time", SimpleNamespace(perf_counter=lambda: meter.now_s))
    meter.backend = Backend("cpu", "a meter", False, Metered)
    return meter


def load_of(junctions, mesh_rate, cost=1.0):
    return pytest.approx(BLOCK_S * BLOCKS_PER_S + junctions * mesh_rate * UPDATE_S * cost)


def test_a_drum_is_timed_with_its_air_its_uneven_skin_and_its_listener(metered):
    conga = load_preset("conga").voice[0]
    plan = VoiceBuilder(metered.backend, live=True).plan(conga, 48000, 2)
    assert set(metered.built) == {(MODES, True, True, 16)}
    assert plan.load == load_of(conga.grid**2, 16000, AIR_COST)


def test_the_cost_of_a_block_is_not_multiplied_by_its_steps_or_its_junctions(metered):
    for junctions, mesh_rate in ((256, 12000), (50 * 50, 48000), (100 * 100, 480_000)):
        assert Trials().load(metered.backend, Workload(junctions, mesh_rate)) == load_of(junctions, mesh_rate)


def test_while_playing_nothing_is_timed_and_the_nearest_kind_of_head_stands_in(metered):
    trials = Trials()
    for modes in (0, MODES):
        trials.load(metered.backend, Workload(40 * 40, 48000, modes))
    trials.may_time, metered.built = False, []
    assert trials.load(metered.backend, Workload(50 * 50, 48000, MODES, True)) == load_of(50 * 50, 48000, AIR_COST)
    assert trials.load(metered.backend, Workload(200 * 200, 48000)) > 200 * 200 * 48000 * UPDATE_S
    assert not metered.built


def test_results_of_the_older_trial_are_not_trusted(metered):
    cache_file().parent.mkdir(parents=True)
    older = f"{version('drumsurface')}, cpu, a meter: "
    cache_file().write_text(json.dumps({f"{older}speed at 16": 1e15, f"{older}agrees at circle (16, 16)": 0.0}))
    assert Trials().load(metered.backend, Workload(256, 48000)) == load_of(256, 48000)
    assert Trials().agrees(metered.backend, make_head("circle", 16), Workload(256, 48000))


def test_the_trial_head_has_the_modes_of_a_solved_square():
    quick, solved = trial._SquareHead("rectangle", 20), make_head("rectangle", 20)
    assert quick.modes.eigenvalues == pytest.approx(solved.modes.eigenvalues)
    assert quick.lowest_eigenvalue == pytest.approx(solved.lowest_eigenvalue)
    assert quick.modes.shapes[0] == pytest.approx(np.abs(solved.modes.shapes[0]))
    assert make_head("rectangle", 20, 1.0, trial._UNEVEN_SKIN).eigenvalue_bound < trial.TOP_EIGENVALUE


@pytest.mark.parametrize("modes", [FEWEST_MODES, MODES])
def test_the_trial_head_costs_as_many_profiles_as_a_round_drum(modes):
    quick = trial._SquareHead("rectangle", 20)
    factors = quick.mode_factors(modes)
    assert factors.planes(quick.inside) == pytest.approx(quick.modes.shapes[:modes])
    assert factors.profiles[:, ::-1] == pytest.approx(
        factors.profiles * np.resize(GROUP_SIGNS, len(factors.profiles))[:, None]
    )
    assert len(factors.profiles) == len(make_head("circle", 40).mode_factors(modes).profiles)
