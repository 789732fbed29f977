"""Each part of a real drum, against theory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import signal, special
from scipy.special import jn_zeros

from drumsurface.core.errors import UserError
from drumsurface.mesh.head import make_head
from drumsurface.presets.files import load_preset
from drumsurface.voices.drum.settings import BodyMode, Load
from tests.support.listening import centroid_hz, cents, difference_db, exact_hz, level_db, part, spectrum, strongest_hz
from tests.support.playing import RATE, Player, contacts, lean, plain, render, tap

ZEROS = special.jn_zeros(0, 2)[0], *(special.jn_zeros(order, 1)[0] for order in (1, 2, 3))
IDEAL = np.array(ZEROS) / ZEROS[0]
STROKE = contacts(*tap(0, 0.7, 0.72, 0.3))
PALM = [(0.2 + 0.004 * n, 9, 0.5, 0.5, min(0.002 * 1.5**n, 0.8), 0.22) for n in range(20)]
EVERYTHING = {
    "load": (Load(0.45, 0.5),),
    "uneven": 0.1,
    "rim_reflection": 0.6,
    "glide_st": 3,
    "heel_st": 3,
    "air_ratio": 2,
    "cavity_share": 0.4,
    "port_ratio": 0.5,
    "mode_cents": (0, 100),
    "mode_decays": (0.5,),
    "body": (BodyMode(0.6), BodyMode(7.0)),
    "listener_m": (0.1, 0.2, 0.2),
    "radiation_db": (3, -3, 6),
    "contact_exponent": 2.5,
    "rub_db": 0,
    "rattle": "snare",
}
RUB = [(0.1 + 0.008 * n, 3, 0.2 + 0.006 * n, 0.8, min(0.001 * 2**n, 0.3)) for n in range(60)]


def drum(seconds=1.0, frames=STROKE, **keys):
    return render(frames, seconds, plain(**{"grid": 48, "pitch_hz": 100, **keys}))


def power_db(audio, low, high):
    frequencies, power = spectrum(audio, size=1 << 17)
    return 10 * np.log10(power[(frequencies > low) & (frequencies < high)].sum())


def fall_db(audio, hertz):
    return power_db(part(audio, 0.1, 0.5), hertz - 8, hertz + 8) - power_db(part(audio, 0.6, 1), hertz - 8, hertz + 8)


def carried_air(order):
    """The mass of air that a mode with `order` nodal diameters carries in a baffle, in arbitrary units.

    This is Rayleigh's integral for incompressible air, taken over wavenumber. The air above a ripple of wavenumber k
    moves to a depth of 1 / k, and the Hankel transform of the mode's shape says how much of each ripple it holds.
    """
    zero, wavenumbers = jn_zeros(order, 1)[0], np.linspace(1e-4, 400, 40_001)
    return np.trapezoid((zero * special.jv(order, wavenumbers) / (zero**2 - wavenumbers**2)) ** 2, wavenumbers)


def timpani_mode_errors(audio, ratios):
    """In cents, for the modes with 2, 3 and 4 nodal diameters, whose `ratios` are to the mode with one."""
    principal = strongest_hz(audio, 150, 205)
    return np.array([cents(strongest_hz(audio, 0.96 * hz, 1.04 * hz), hz) for hz in principal * np.array(ratios)])


@pytest.mark.parametrize("air_ratio", [1, 3])
def test_air_spreads_the_overtones_as_it_does_on_a_membrane_in_a_baffle(air_ratio):
    loaded = np.array(
        [jn_zeros(n, 1)[0] / np.sqrt(1 + air_ratio * carried_air(n) / carried_air(0)) for n in (1, 2, 3, 4)]
    )
    errors = timpani_mode_errors(drum(air_ratio=air_ratio), loaded[1:] / loaded[0])
    assert np.abs(errors).max() < 25  # with no air they would lie 85 to 340 cents lower


def test_air_gives_the_overtones_measured_on_a_timpani_head_with_no_kettle():
    """Rossing's ratios (1982), as quoted at wtt.pauken.org/chapter-3/timpani-bowl. Only the air is fitted."""
    errors = timpani_mode_errors(drum(air_ratio=2.6), (1.48, 1.92, 2.36))
    assert np.abs(errors).max() < 35


def test_air_changes_neither_the_pitch_nor_the_decay_of_the_lowest_mode():
    audio = drum(air_ratio=3)
    assert abs(cents(exact_hz(audio, 100), 100)) < 8
    assert fall_db(audio, 100) == pytest.approx(15, abs=0.3)


def test_a_cavity_moves_only_the_symmetric_modes():
    audio = drum(cavity_share=0.4)
    assert abs(cents(exact_hz(audio, 100), 100)) < 3
    slack = exact_hz(audio, 100 * IDEAL[1] * np.sqrt(0.6)) / IDEAL[1]
    assert abs(cents(exact_hz(audio, slack * IDEAL[2]), slack * IDEAL[2])) < 4
    # Rayleigh's kettledrum: the lowest mode has J0(x) / J2(x) = -K / x², with K from the spring's share.
    x = ZEROS[0] * 100 / slack
    kettle = -special.jv(0, x) / special.jv(2, x) * x**2
    assert 4 * kettle / ZEROS[0] ** 2 / x**2 == pytest.approx(0.4, rel=0.03)


def test_a_port_adds_a_mode_under_its_own_resonance():
    audio = drum(cavity_share=0.4, port_ratio=0.5, port_q=40)
    stiffness, spring, port = 0.6, 0.4 * 0.75, 0.25
    low = 100 * np.sqrt(np.roots([1, -(stiffness + spring + port), stiffness * port]).min())
    assert abs(cents(exact_hz(audio, low), low)) < 30
    assert abs(cents(exact_hz(audio, 100), 100)) < 5
    assert power_db(audio, low - 3, low + 3) > power_db(drum(cavity_share=0.4), low - 3, low + 3) + 15


def test_each_low_mode_can_be_retuned_and_damped_alone():
    usual, audio = drum(), drum(mode_cents=(0, 200, 200), mode_decays=(1, 1, 1, 0.5, 0.5))
    assert abs(cents(exact_hz(audio, 178), 100 * IDEAL[1]) - 200) < 4
    assert fall_db(audio, 213.6) == pytest.approx(2 * fall_db(usual, 213.6), rel=0.03)
    assert fall_db(audio, 265.3) == pytest.approx(fall_db(usual, 265.3), rel=0.03)


def test_a_centred_load_gives_the_published_overtones():
    """Sathej and Adhikari (2009)."""
    audio = drum(load=(Load(),), pitch_hz=110)
    for ratio in (1.1, 2, 2.96, 3.05, 3.95):
        assert power_db(audio, 98.5 * ratio, 101.5 * ratio) > power_db(audio, 240, 260) + 30


def test_uneven_tension_splits_a_pair_of_modes():
    def peaks(audio):
        frequencies, power = spectrum(audio)
        near = power[(frequencies > 150) & (frequencies < 170)]
        return len(signal.find_peaks(near, near.max() / 300, prominence=near.max() / 300)[0])

    assert [peaks(drum(2, decay_s=20, uneven=uneven)) for uneven in (0, 0.1)] == [1, 2]


def test_an_imperfect_rim_takes_short_waves():
    hard, soft = (drum(overtone_decay_ratio=1, rim_reflection=share) for share in (1, 0.8))
    lost = [
        power_db(part(hard, 0.1, 0.3), *band) - power_db(part(soft, 0.1, 0.3), *band)
        for band in ((90, 110), (600, 900))
    ]
    assert 0 < lost[0] < 3 < 10 < lost[1]


def test_an_ellipse_and_a_triangle_have_their_own_modes(tmp_path):
    assert abs(cents(exact_hz(drum(shape="ellipse", aspect=2), 133), 100 * 5.0102 / 3.7772)) < 5  # Mathieu's zeros
    corners = ((0.02, 0.02), (0.02, 0.98), (0.98, 0.98))  # half a square: 1² + 2², then 1² + 3²
    image = Image.new("RGB", (400, 400), "white")
    ImageDraw.Draw(image).polygon([(400 * x, 400 * y) for x, y in corners], "navy")
    image.save(tmp_path / "shape.png")
    for keys in (
        {"shape": "polygon", "outline": corners},
        {"shape": "image", "shape_file": str(tmp_path / "shape.png")},
    ):
        audio = drum(frames=contacts(*tap(0, 0.9, 0.1)), **keys)
        assert abs(cents(exact_hz(audio, 100), 100)) < 1
        assert abs(cents(exact_hz(audio, 141), 100 * np.sqrt(2))) < 8


def test_a_picture_with_no_shape_is_refused(tmp_path):
    Image.new("L", (9, 9)).save(tmp_path / "blank.png")
    (tmp_path / "text.png").write_text("no")
    for name, words in (("blank", "no shape"), ("text", "not a picture"), ("absent", "No such file")):
        with pytest.raises(UserError, match=words):
            drum(shape="image", shape_file=str(tmp_path / f"{name}.png"))


def test_a_hard_stroke_starts_sharp_and_settles_and_a_soft_one_does_not():
    hard, soft = (drum(2, contacts(*tap(0, 0.55, 0.6, force, 0.06)), glide_st=3, pitch_hz=200) for force in (1, 0.1))
    assert 50 < cents(exact_hz(part(hard, 0.02, 0.12), 205), 200) < 200
    assert abs(cents(exact_hz(part(hard, 1, 2), 200), 200)) < 2
    assert abs(cents(exact_hz(part(soft, 0.02, 0.12), 200), 200)) < 8


def test_a_leaning_heel_tightens_the_head_by_what_is_asked():
    heel = [(*row, 0.11) for row in lean(0.1, 9, 0.5, 0.9)]
    audio = drum(1, contacts(*tap(0), *heel), heel_st=5, touch_pin_ratio=0, touch_loss_per_s=0)
    assert abs(cents(exact_hz(part(audio, 0.5, 1), 133), 100) - 500) < 3


def test_a_harder_stroke_is_brighter_and_a_stick_a_finger_and_a_palm_differ():
    def centroid(force, radius, exponent=3):
        return centroid_hz(
            drum(0.1, contacts(*tap(0, force=force, radius=radius)), contact_exponent=exponent, press_db=-20)
        )

    assert centroid(0.9, 0.05) / centroid(0.1, 0.05) > 1.5 * centroid(0.9, 0.05, 1) / centroid(0.1, 0.05, 1) > 1.5
    assert centroid(0.6, 0.015) > 1.4 * centroid(0.6, 0.05) > 2 * centroid(0.6, 0.2)


def test_a_distant_listener_on_the_axis_hears_only_the_modes_that_move_air():
    above, beside = (drum(listener_m=place) for place in ((0, 0, 5), (0.15, 0.1, 0.05)))
    over = [power_db(audio, 152, 166) - power_db(audio, 95, 105) for audio in (above, beside)]
    assert over[0] < over[1] - 12


def test_the_bands_radiate_as_they_are_told():
    levels = (0, 6, 12, -6, -12, 0, 3, 0)
    usual, audio = drum(), drum(radiation_db=levels)
    gain = np.abs(np.fft.rfft(audio[:, 0] * np.linspace(1, 0, RATE) ** 2))
    gain /= np.abs(np.fft.rfft(usual[:, 0] * np.linspace(1, 0, RATE) ** 2))
    for hertz, level in zip(np.geomspace(63, 10_000, 8)[:6], levels, strict=False):
        assert 20 * np.log10(np.median(gain[round(hertz) - 3 : round(hertz) + 4])) == pytest.approx(level, abs=1)


def test_the_shell_rings_by_where_it_is_struck_and_a_palm_stops_it():
    body = (BodyMode(0.6, 0.5, 0, rim=0),)
    middle, rim, muted = (
        drum(frames=contacts(*rows), body=body, press_db=-40)
        for rows in (tap(0, 0.5, 0.5), tap(0, 0.5, 0.96), (*tap(0, 0.5, 0.5), *PALM))
    )
    assert abs(cents(exact_hz(middle, 60), 60)) < 2
    assert fall_db(middle, 60) == pytest.approx(30, abs=0.5)
    assert power_db(middle, 55, 65) > power_db(rim, 55, 65) + 15
    assert level_db(muted, 0.4, 0.6) < level_db(middle, 0.4, 0.6) - 30


@pytest.mark.parametrize("rattle", ["snare", "jingles"])
def test_a_rattle_answers_only_a_swing_past_its_gap(rattle):
    light = contacts(*tap(0, force=0.02))
    assert np.allclose(drum(0.4, light, rattle=rattle, rattle_gap=0.05), drum(0.4, light), atol=1e-7)
    rattling, usual = (part(drum(0.4, **keys), 0.1, 0.3) for keys in ({"rattle": rattle}, {}))
    assert power_db(rattling, 3000, 12_000) > power_db(usual, 3000, 12_000) + 30
    assert -25 < power_db(rattling, 1500, 15_000) - power_db(usual, 20, 15_000) < 0


def test_a_sliding_finger_rubs_until_it_stops():
    rubbed, smooth = (drum(1.6, contacts(*RUB), rub_db=level, decay_s=0.5, press_db=-30) for level in (0, -120))
    assert -15 > level_db(rubbed, 0.3, 0.55) > max(-40, level_db(smooth, 0.3, 0.55) + 20)
    assert level_db(rubbed, 1.5, 1.6) < -100


@pytest.mark.parametrize("keys", [{"grid": 24}, {"grid": 16, "pitch_hz": 2500}])
def test_live_audio_plays_the_head_at_the_touch(keys):
    def heard(x):
        player = Player([plain(**{"pitch_hz": 100, "live_db": 0, "strike_db": -120, "press_db": -120} | keys)])
        noise = np.random.default_rng(0).normal(0, 0.2, (RATE // 128, 128))
        blocks = iter(noise)
        return player.play(
            contacts(*tap(0, x, 0.5)), 1, lambda: np.copyto(player.instrument.synthesizer.heard, next(blocks))
        )

    pitch, (middle, side) = keys.get("pitch_hz", 100), map(heard, (0.5, 0.75))
    assert -50 < level_db(middle, 0.5, 1) < -5
    assert power_db(side, 1.55 * pitch, 1.63 * pitch) > power_db(middle, 1.55 * pitch, 1.63 * pitch) + 15


def test_with_everything_on_the_block_changes_nothing_and_it_falls_asleep():
    preset = plain(grid=24, decay_s=0.2, **EVERYTHING)
    frames = contacts(*tap(0), *RUB, (0.6, 3, 0.5, 0.8, 0), *tap(3))
    one, other = (render(frames, 3.2, preset, block=block) for block in (97, 4096))
    assert difference_db(one, other) < -120
    player = Player([preset])
    player.play(contacts(*tap(0)), 3)
    assert not player.instrument.synthesizer.playing[0].is_awake


def ends(*values):
    return st.sampled_from(values)


@settings(max_examples=40)
@given(
    grid=ends(8, 13, 20),
    pitch_hz=ends(30, 200, 900),
    decay_s=ends(0.01, 120),
    overtone_decay_ratio=ends(0.01, 1),
    touch_loss_per_s=ends(0, 300),
    touch_pin_ratio=ends(3, 100),
    load=ends((), (Load(0.3, 0.4, 0.2, 30, 0.005),)),
    uneven=ends(0, 0.3),
    rim_reflection=ends(0.3, 1),
    glide_st=ends(0, 12),
    heel_st=ends(0, 12),
    air_ratio=ends(0, 8),
    cavity_share=ends(0, 0.8),
    port_ratio=ends(0, 0.9),
    port_q=ends(0.5, 100),
    mode_cents=st.lists(ends(-900, 0, 900), max_size=12).map(tuple),
    mode_decays=st.lists(ends(0.02, 1, 20), max_size=12).map(tuple),
)
def test_at_its_extremes_a_head_under_a_finger_never_grows(**keys):
    seconds = 300 / keys["pitch_hz"] ** 0.85 / 2
    audio = render(contacts(*tap(0, force=1), *lean(0, 99, 0.35, 0.6)), 0.5 + seconds, plain(level_db=-40, **keys))
    assert np.abs(audio).max() < 0.5
    assert level_db(audio, 0.4 + seconds * 0.75, 0.5 + seconds) < max(level_db(audio, 0.3, 0.4 + seconds / 4) + 2, -150)


def test_a_very_fine_head_has_its_air_too():
    """Its modes come from a coarser head's, and must still be the Bessel zeros."""
    head = make_head("circle", 264)
    zeros = np.sort([*jn_zeros(0, 2), *[zero for order in (1, 2, 3, 4) for zero in jn_zeros(order, 2)] * 2])[:12]
    assert np.sqrt(head.modes.eigenvalues / head.modes.eigenvalues[0]) == pytest.approx(zeros / zeros[0], rel=3e-4)
    flat = head.modes.shapes.reshape(12, -1)
    assert flat @ flat.T == pytest.approx(np.eye(12), abs=1e-9)
    assert load_preset("frame-drum", ["grid=1024"]).voice[0].air_ratio
