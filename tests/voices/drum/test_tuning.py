import numpy as np
import pytest
from scipy import signal, special

from tests.support.listening import cents, decay_s, level_db, part, spectrum, strongest_hz
from tests.support.playing import contacts, plain, render, tap


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize("pitch", [60, 150, 440, 1500])
def test_the_lowest_mode_has_the_pitch_and_decay_asked_for(rate, pitch):
    audio = render(contacts(*tap(0.01, 0.5, 0.55)), 1.2, plain(pitch_hz=pitch, decay_s=1.5), rate)
    error = cents(strongest_hz(part(audio, 0.1, 1.2, rate), 0.7 * pitch, 1.3 * pitch, rate), pitch)
    rings_s = decay_s(audio, pitch, 0.1, 1.2, rate)
    print(f"{error:+.1f} cents, and {rings_s / 1.5 - 1:+.1%} in decay")
    assert abs(error) < 3
    assert rings_s == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_the_first_eight_modes_of_a_round_head_follow_the_bessel_zeros(rate):
    zeros = np.sort(np.concatenate([special.jn_zeros(order, 3) for order in range(6)]))[:8]
    audio = render(contacts(*tap(0.01, 0.71, 0.77)), 2, plain(pitch_hz=150, decay_s=6), rate)
    frequencies, power = spectrum(part(audio, 0.1, 2, rate), rate, "blackmanharris")
    peaks, _ = signal.find_peaks(power, height=power.max() * 1e-5, distance=2 / frequencies[1])
    worst = np.abs(cents(frequencies[peaks[:8]], 150 * zeros / zeros[0])).max()
    print(f"the worst mode: {worst:.1f} cents")
    assert worst < 10


@pytest.mark.parametrize("aspect", [1, 1.5])
def test_a_rectangle_has_the_modes_of_its_sides(aspect):
    audio = part(render(contacts(*tap(0.01)), 1.5, plain(shape="rectangle", aspect=aspect, decay_s=5)), 0.1, 1.5)
    for across, down in [(1, 1), (2, 1), (1, 2), (2, 2), (3, 1)]:
        expected = 150 * np.hypot(across, down * aspect) / np.hypot(1, aspect)
        assert abs(cents(strongest_hz(audio, 0.97 * expected, 1.03 * expected), expected)) < 5


def test_overtones_die_sooner_as_the_preset_says():
    audio = render(contacts(*tap(0.01, 0.5, 0.5)), 1, plain(decay_s=3, overtone_decay_ratio=0.1))
    ratio = special.jn_zeros(0, 3)[2] / special.jn_zeros(0, 1)[0]
    loss = 1 + (1 / 0.1 - 1) * (ratio**2 - 1) / 99
    assert decay_s(audio, 150 * ratio, 0.1, 1) == pytest.approx(3 / loss, rel=0.1)


def test_level_depends_on_neither_rate_nor_grid():
    stroke = contacts(*tap(radius=0.1))
    levels = [
        level_db(render(stroke, 0.4, plain(grid=grid), rate), 0, 0.4, rate)
        for grid, rate in [(64, 48000), (64, 22050), (64, 96000), (40, 48000), (128, 48000)]
    ]
    assert np.ptp(levels) < 1.5
