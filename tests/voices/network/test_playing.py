import numpy as np
import pytest
import soundfile
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.frames import AxisChange, ProgramChange
from drumsurface.presets.files import load_preset, read_preset, save_preset
from drumsurface.presets.schema import Preset
from drumsurface.voices.network.parts import Element, Excitation, Map, Microphone
from drumsurface.voices.network.settings import NetworkSettings
from tests.support.listening import band_db, centroid_hz, cents, click_db, exact_hz, level_db, part, strongest_hz
from tests.support.playing import HAND, RATE, Player, contacts, hit, lean, pad, plain, press, render, tap

STRING_HZ = np.sqrt(5e7) * np.sin(np.pi / 60) / np.pi
STRING = Element(size=(30,), touch=False, damping_n_s_m=0.002)
HELD = contacts(*tap(0.1, hold=0.6))


def network(*excitations, element=STRING, **settings):
    return Preset((NetworkSettings(element=(element,), excitation=excitations, **settings),))


def lowest_hz(audio, start, stop, near=STRING_HZ):
    return exact_hz(part(audio, start, stop), near)


@pytest.mark.parametrize("kind", ["pluck", "strike", "bow", "random"])
def test_a_touch_sets_off_an_excitation_which_sounds_the_element_and_then_lets_it_ring(kind):
    audio = render(HELD, 1.6, network(Excitation(kind, (4,))))
    assert not part(audio, 0, 0.099).any()
    assert -45 < level_db(audio, 0.4, 0.7) < -10
    assert abs(cents(lowest_hz(audio, 0.8, 1.6), STRING_HZ)) < 3
    assert level_db(audio, 1.4, 1.6) - level_db(audio, 0.8, 1.0) < -4


def test_a_bow_sustains_a_string_that_would_have_died():
    audio = render(
        contacts(*tap(0, hold=3)), 2, network(Excitation("bow", (7,)), element=replace(STRING, damping_n_s_m=0.02))
    )
    assert level_db(audio, 1.7, 2) == pytest.approx(level_db(audio, 1, 1.3), abs=1.5)
    assert abs(cents(strongest_hz(part(audio, 1, 2), 50, 2000), STRING_HZ)) < 30


@pytest.mark.parametrize(("kind", "third_db"), [("sine", None), ("square", -9.5), ("triangle", -19.1)])
def test_each_wave_has_its_own_harmonics(kind, third_db):
    stiff = Element(size=(1,), tension_n_m=2e5, damping_n_s_m=5, touch=False)  # one mass, flat up to 3 kHz
    audio = part(
        render(HELD, 0.7, network(Excitation(kind, (0,), frequency_hz=100, force=10), element=stiff)), 0.3, 0.7
    )
    third = band_db(audio, 290, 310) - band_db(audio, 90, 110)
    assert third == pytest.approx(third_db, abs=0.6) if third_db else third < -60


def test_a_sound_file_plays_once_or_loops_at_its_own_pitch(tmp_path):
    soundfile.write(tmp_path / "tone.wav", np.sin(2 * np.pi * 300 * np.arange(4410) / 22050), 22050)
    (tmp_path / "net.toml").write_text(
        '[[voice]]\nkind = "network"\n[[voice.element]]\nsize = [30]\ndamping_n_s_m = 0.2\ntouch = false\n'
        '[[voice.excitation]]\nkind = "file"\nat = [4]\nsound_file = "tone.wav"\n'
    )
    once, looped = (
        render(HELD, 0.7, load_preset(str(tmp_path / "net.toml"), more)) for more in ([], ["excitation.0.loop=true"])
    )
    assert strongest_hz(part(once, 0.15, 0.3), 50, 2000) == pytest.approx(300, abs=1)
    assert level_db(once, 0.5, 0.7) < level_db(once, 0.2, 0.3) - 60
    assert level_db(looped, 0.5, 0.7) == pytest.approx(level_db(once, 0.2, 0.3), abs=1)


def test_live_audio_drives_it():
    player = Player([network(Excitation("live", (4,), when="always"), element=replace(STRING, damping_n_s_m=0.2))])

    def hear():
        player.instrument.synthesizer.heard[:] = np.sin(
            2 * np.pi * 300 * (player.instrument.sample + np.arange(128)) / RATE
        )

    assert not player.play([], 0.096).any()
    assert strongest_hz(player.play([], 0.4, hear), 50, 2000) == pytest.approx(300, abs=1)


def test_an_excitation_keeps_its_times_and_one_that_needs_no_hand_stops_at_a_switch():
    quick = replace(STRING, damping_n_s_m=0.2)
    timed = render(
        [], 0.8, network(Excitation("sine", (4,), when="always", start_s=0.2, duration_s=0.2), element=quick)
    )
    assert not part(timed, 0, 0.199).any()
    assert level_db(timed, 0.6, 0.8) < level_db(timed, 0.3, 0.4) - 60
    switches = [ProgramChange(0.3, 1), ProgramChange(0.7, 0)]
    audio = render(switches, 1, [network(Excitation("sine", (4,), when="always"), element=quick), plain()])
    assert level_db(audio, 0.55, 0.7) < level_db(audio, 0.2, 0.3) - 60
    assert level_db(audio, 0.9, 1) == pytest.approx(level_db(audio, 0.2, 0.3), abs=0.5)


def test_microphones_hear_their_own_masses_and_are_panned():
    odd = replace(STRING, size=(31,))
    microphones = Microphone((15,), pan=-1), Microphone((7,), pan=1), Microphone((3,), level_db=-120)
    audio = part(render(HELD, 1, network(Excitation("pluck", (4,)), element=odd, microphone=microphones)), 0.2, 1)
    middle, aside = (band_db(audio[:, [side]] * np.hanning(len(audio))[:, None], 215, 240) for side in (0, 1))
    assert middle < aside - 50  # the second mode has its node there


def test_the_force_matrix_excites_damps_and_bends_a_sheet():
    sheet, stroke = Preset((NetworkSettings(),)), hit(0.05, 0.6, 0.7)
    free = render(pad(0.8, stroke), 0.8, sheet)
    muted = render(pad(0.8, stroke, press([0.2, 0.3, 9], [0, 0.5, 0.5], 0.5, 0.5, HAND)), 0.8, sheet)
    assert level_db(muted, 0.5, 0.8) < level_db(free, 0.5, 0.8) - 40
    pitch = strongest_hz(free, 100, 300)
    bent = render(contacts(*lean(0, 9, 0.4, 0.4), *tap(0.2)), 0.8, Preset((NetworkSettings(touch_loss_per_s=0),)))
    assert cents(strongest_hz(part(bent, 0.3, 0.8), 100, 1.3 * pitch), pitch) > 50
    pulled_off = render(contacts(*lean(0, 0.4, 0.4, 0.4)), 0.8, sheet)  # with no strike
    assert level_db(pulled_off, 0.45, 0.6) > level_db(pulled_off, 0.3, 0.4) + 15
    centre, edge = (
        centroid_hz(render(contacts(*tap(x=x, y=0.5, radius=r)), 0.4, sheet)) for x, r in ((0.5, 0.2), (0.95, 0.02))
    )
    assert edge > 2 * centre


@pytest.mark.parametrize("source", ["cc.21", "joystick.2", "mouse.x", "touch.x"])
def test_any_axis_moves_a_number_and_a_suppress_button_makes_it_jump(source):
    def moved(time, value):
        return contacts(*tap(time, value, 0.5))[0] if source == "touch.x" else AxisChange(time, source, value)

    mapping = Map(source, "element.0.tension_n_m", 50_000, 800_000, "button.1")
    frames = [moved(0.3, 0.5), AxisChange(0.6, "button.1", 1), moved(0.65, 1.0), AxisChange(0.9, "button.1", 0)]
    audio = render(frames, 1.2, network(Excitation("pluck", (12,), when="always"), map=(mapping,)))
    for start, ratio in ((0, 1), (0.35, 2), (0.66, 2), (0.95, 4)):
        assert abs(cents(strongest_hz(part(audio, start, start + 0.24), 50, 600), ratio * STRING_HZ)) < 5


def test_a_map_past_the_bound_is_clamped():
    mapping = Map("cc.1", "element.0.tension_n_m", 50_000, 1e12)
    audio = render(
        [AxisChange(0.1, "cc.1", 1)], 0.6, network(Excitation("pluck", (12,), when="always"), map=(mapping,))
    )
    assert np.abs(audio).max() < 0.7
    assert strongest_hz(part(audio, 0.3, 0.6), 50, 1500) == pytest.approx(RATE / 60, rel=0.02)  # a mass a step


@pytest.mark.parametrize(("key", "ratio"), [("locked", 30 / 20.5), ("deleted", 30 / 40)])
def test_a_mass_is_locked_or_deleted_while_it_sounds(key, ratio):
    preset = network(Excitation("pluck", (9,), when="always"), microphone=(Microphone((12,)),))
    player, changed = Player([preset]), replace(preset.voice[0], element=(replace(STRING, **{key: ((20,),)}),))
    before, (old,) = player.play([], 0.4), player.instrument.synthesizer.channels[0]
    player.instrument.change(0, Preset((changed,)))
    after = player.play([], 0.8)
    assert player.instrument.synthesizer.channels[0] == (old,)
    assert abs(cents(strongest_hz(part(after, 0.2, 0.8), 50, 200), ratio * STRING_HZ)) < 5
    assert click_db(np.concatenate([before[-4800:], after])) < -50


def test_the_ringing_goes_on_when_a_part_is_added():
    preset = network(Excitation("pluck", (9,)))
    player = Player([preset])
    before = player.play(contacts(*tap()), 0.4)
    player.instrument.change(0, Preset((replace(preset.voice[0], element=(STRING, Element(size=(4, 4)))),)))
    assert level_db(player.play([], 0.2), 0.05, 0.2) == pytest.approx(level_db(before, 0.25, 0.4), abs=3)


def test_a_sound_that_was_clamped_while_playing_is_saved_so_that_it_loads():
    path = save_preset(load_preset("cymatic", ["element.1.tension_n_m=1e9"]))
    assert np.abs(render(contacts(*tap(x=0.3)), 0.2, read_preset(path), 44100)).max() > 0.001


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("microphone.0.at=[7, 1]", r"\[7, 1\] is not within an element of size \[7, 9\]"),
        ("microphone.0.on=shet", "Did you mean sheet"),
        ('element.1.locked=[["3-1", 0]]', "not within"),
        ("element.0.size=[1000, 1000, 1000]", "too large"),
        ("element.0.name=sheet", "same name"),
        ("map.0.source=joystik.0", "Did you mean joystick.0"),
        ("map.0.key=element.0.mas_g", "Did you mean element.0.mass_g"),
        ("map.0.low=0", "must keep low and high from 0.0001"),
        ("excitation.0.kind=file", "sound_file"),
    ],
)
def test_a_mistake_is_named(assignment, words):
    with pytest.raises(UserError, match=words):
        load_preset("cymatic", [assignment])
