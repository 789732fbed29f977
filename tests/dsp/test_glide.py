import numpy as np
import pytest

from drumsurface.dsp.glide import GLIDE_S, NOW, Glide


def followed(targets, steps_each, rate):
    glide, values = Glide(np.zeros(1), rate), []
    for target in targets:
        glide.aim(np.array([target]))
        for _ in range(steps_each):
            glide.skip(1)
            values.append(glide.table[NOW, 0])
    return np.array(values), glide


@pytest.mark.parametrize("rate", [11_025, 48_000, 192_000])
def test_it_is_nine_tenths_of_the_way_in_11_ms_and_lands_exactly_with_no_jump(rate):
    values, glide = followed([0.3], round(GLIDE_S * rate) + 1, rate)
    assert values[round(0.011 * rate)] > 0.9 * 0.3
    assert (values[-1], glide.is_moving) == (0.3, False)
    assert np.diff(values)[-5:].max() < 1e-7


def test_under_random_leaps_it_stays_between_its_targets_and_has_no_corner():
    targets = np.random.default_rng(0).choice([0.0, 1.0], 100)
    values, _ = followed(targets, 240, 48_000)
    assert 0 <= values.min() < values.max() <= 1
    assert np.abs(np.diff(values, 3)).max() < 3e-6  # a straight ramp of 10 ms would give 2e-3


def test_a_value_that_heads_for_zero_while_another_keeps_moving_is_never_denormal():
    glide = Glide(np.ones(2), 48_000)
    for turn in range(400):
        glide.aim(np.array([0.0, turn]))
        glide.skip(240)
        assert not 0 < glide.table[NOW, 0] < 1e-40
    assert glide.table[NOW, 0] == 0


def test_the_same_targets_start_no_glide_and_may_be_read_only():
    values = np.array([1.0, 2.0])
    values.flags.writeable = False
    glide = Glide(values, 48_000)
    glide.aim(values)
    assert not glide.is_moving
