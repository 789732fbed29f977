"""The contact of a hand with a head that pushes back, against independent solutions."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.integrate import solve_ivp

from drumsurface.fitting.distance import features
from drumsurface.voices.drum.contact import Collision, head_under, solve_contact
from tests.voices.drum.test_diffuse_field import HEAD, RATE, strike, treble_db

TURN = math.tau * 150 / RATE


def contact_at(reach=0.5, speed=1.0, mass=0.3, exponent=2.0):
    return Collision(TURN, mass, *head_under(0.04, reach), 8.0, exponent, speed, reach, 0.0, 0.1, 0.99)


def pulse_of(contact):
    pulses = np.zeros((1, 1920), np.float32)
    return pulses[0, : solve_contact(contact, 1, pulses, 0)]


@pytest.mark.parametrize(("reach", "speed"), [(0.1, 1.0), (0.5, 0.3), (0.9, 1.4)])
def test_the_pulse_is_that_of_a_mass_on_stiffening_flesh_on_a_damped_spring(reach, speed):
    one = contact_at(reach, speed)

    def force(dent):
        return one.resistance * (one.flesh_rate * np.maximum(dent, 0)) ** one.exponent

    def motion(_, state):
        hand, hand_speed, head = state
        return hand_speed, -force(hand - head) / one.mass, (force(hand - head) - one.stiffness * head) / one.resistance

    pulse = pulse_of(one)
    times = (np.arange(len(pulse)) + 0.5) * TURN
    hand, _, head = solve_ivp(motion, (0, times[-1]), (0, speed, 0), t_eval=times, rtol=1e-8, atol=1e-10).y
    wanted = force(hand - head)
    assert np.abs(pulse / pulse.sum() - wanted / wanted.sum()).max() < 0.12 * (wanted / wanted.sum()).max()


def test_the_rim_throws_the_hand_off_sooner_and_a_faster_hand_rises_sooner():
    assert len(pulse_of(contact_at(reach=0.9))) < 0.8 * len(pulse_of(contact_at(reach=0.1)))
    assert len(pulse_of(contact_at(mass=1.2))) > 1.6 * len(pulse_of(contact_at()))
    slow, fast = (pulse_of(contact_at(speed=speed)) for speed in (0.3, 1.4))
    assert np.argmax(fast > fast.max() / 2) < 0.7 * np.argmax(slow > slow.max() / 2)
    assert len(fast) < len(slow)


def test_skin_adds_broadband_noise_to_the_attack_and_leaves_the_tone_alone():
    voice = replace(HEAD, grid=32, diffuse=True, hand_mass_ratio=0.05, contact_exponent=2.0, contact_db=0.0)
    smooth, rough = (strike(replace(voice, skin_db=level_db), radius=0.07) for level_db in (-120.0, -14.0))
    assert treble_db(rough, 0, 0.01) > treble_db(smooth, 0, 0.01) + 10
    assert features(rough, RATE).energy_db == pytest.approx(features(smooth, RATE).energy_db, abs=1.5)


def test_the_level_follows_the_force_exponent_and_the_rim_gain():
    voice = replace(HEAD, grid=24, diffuse=True, hand_mass_ratio=0.05, press_db=-120.0, touch_loss_per_s=0.0)

    def level_db(velocity=0.7, **changes):
        return features(
            strike(replace(voice, touch_pin_ratio=0.0, **changes), 0.5, 0.9, velocity=velocity), RATE
        ).energy_db

    plain_rise = level_db(0.8) - level_db(0.2)
    steep_rise = level_db(0.8, force_exponent=1.5) - level_db(0.2, force_exponent=1.5)
    assert steep_rise / plain_rise == pytest.approx(1.5, abs=0.07)
    assert level_db(rim_db=6.0) - level_db() == pytest.approx(6 * 0.8**2, abs=0.05)
