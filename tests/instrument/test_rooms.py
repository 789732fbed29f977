"""The room as a preset has it: its keys, its control, switches, panics and faults."""

import numpy as np
import pytest
from scipy import signal

from drumsurface.core.commands import Assign, Turn
from drumsurface.core.errors import UserError
from drumsurface.core.frames import ProgramChange
from drumsurface.dsp.room import room_response
from drumsurface.dsp.room_design import RoomSettings
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.instrument.synthesis.mixer import MAX_ROOMS
from drumsurface.presets.assignments import assigned
from drumsurface.presets.files import load_preset, save_preset
from drumsurface.presets.schema import Preset
from drumsurface.presets.set_list import read_set_list
from drumsurface.voices.custom import MODELS, CustomSettings
from tests.instrument.test_live_changes import DRUM, Show
from tests.support.feeling import feel, path
from tests.support.listening import RATE, click_db, difference_db, level_db
from tests.support.playing import Player, contacts, plain, render, tap

STROKE = contacts(*tap(0.01, 0.5, 0.5, 0.2))
DRY = plain(grid=16, pitch_hz=110, decay_s=0.15, strike_hardness=0.3)


def changed(preset, **changes):
    return assigned(preset, [(key.replace("__", "."), value) for key, value in changes.items()], "test")


WET = changed(DRY, room__decay_s=1.5, room__level_db=-6)


class Clicker:
    """A program's own voice. It gives one sample for each strike, which is NaN for a strike on the left."""

    def __init__(self, rate, parameters):
        self.reset()

    def touch(self, touches, strikes):
        self.next += sum(0.25 if strike.x > 0.3 else np.nan for strike in strikes)

    def render(self, out):
        out[:1] += self.next
        self.next *= not len(out)
        return False

    def reset(self):
        self.next = 0.0


@pytest.fixture
def clicker(monkeypatch):
    monkeypatch.setitem(MODELS, "clicker", Clicker)
    return Preset((CustomSettings(model="clicker"),), room=WET.room)


@pytest.mark.parametrize("name", ["square-drum", "plucked-string", "clarinet", "cymatic"])
def test_every_kind_of_voice_is_heard_through_the_rooms_response(name):
    frames = contacts(*tap(0.01, force=0.4, hold=0.1))
    preset = changed(load_preset(name), level_db=-20, room__size_m=3)
    dry, wet = (render(frames, 0.4, changed(preset, room=control)) for control in (-1, 0))
    assert -30 < difference_db(wet, dry) < -5


def test_a_custom_voice_gives_the_response_itself(clicker):
    dry, wet = (render(STROKE, 0.5, changed(clicker, room=control)) for control in (-1, 0))
    expected = dry + signal.fftconvolve(dry, room_response(WET.room, RATE, 0.5), axes=0)[: len(dry)]
    assert difference_db(wet, expected) < -90


def test_the_control_is_exactly_dry_at_its_bottom_and_gives_a_room_to_a_preset_that_has_none():
    dry = render(STROKE, 0.5, DRY)
    assert np.array_equal(render(STROKE, 0.5, changed(WET, room=-1)), dry)
    assert np.array_equal(render(STROKE, 0.5, changed(DRY, room=-0.5)), dry)
    over = [difference_db(render(STROKE, 0.5, changed(WET, room=control)), dry) for control in (-0.5, 0, 1)]
    assert np.diff(over) == pytest.approx([6, 12], abs=0.1)
    brought = [difference_db(render(STROKE, 0.5, changed(DRY, room=control)), dry) for control in (0.01, 0.5, 1)]
    assert brought[0] < -50 < -25 < brought[1] < brought[2] < 0


def test_its_keys_are_reached_on_any_preset_and_saved(tmp_path):
    (tmp_path / "show.toml").write_text('presets = [{ preset = "square-drum", set = { room.size_m = 9 } }]')
    (source,) = read_set_list([], tmp_path / "show.toml", ["room=0.25", "room.decay_s=2", "variation=0.5"])
    for preset in (source.load(), load_preset(str(save_preset(source.load())))):
        assert (preset.room.size_m, preset.room.decay_s, preset.controls.room, preset.variation) == (9, 2, 0.25, 0.5)
    usual = load_preset(str(save_preset(changed(DRY, room__size_m=RoomSettings().size_m))))
    assert usual.room == RoomSettings()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [("room.decay", 1, "Did you mean decay_s"), ("room.decay_s", 0, "from 0.05 to 10"), ("room", 2, "from -1 to 1")],
)
def test_a_bad_key_or_value_is_explained(key, value, words):
    with pytest.raises(UserError, match=words):
        assigned(DRY, [(key, value)], "--set")


def test_the_old_room_rings_through_a_switch_and_the_new_preset_stays_out_of_it():
    late = contacts(*tap(0.2, 0.5, 0.5, 0.2, finger=2))
    both = render([*STROKE, ProgramChange(0.03, 1), *late], 1, [WET, DRY], block=100)
    assert level_db(both, 0.8, 1) > -100
    assert difference_db(both, render(STROKE, 1, WET) + render(late, 1, DRY)) < -90


def test_a_panic_ends_every_room_with_no_click_and_the_next_stroke_has_its_room():
    player = Player([dull := changed(WET, room__treble_decay_s=0.05, room__treble_db=-30), dull])
    before = player.play([*STROKE, ProgramChange(0.1, 1), *contacts(*tap(0.2, 0.5, 0.5, 0.2))], 0.256)
    after = player.play([Silence(player.now)], 0.512)
    assert click_db(np.concatenate([before[-2000:] * np.linspace(0, 1, 2000)[:, None] ** 3, after])) < -70
    assert level_db(after, 0.1, 0.5) < -140
    again = player.play(contacts(*tap(player.now + 0.01, 0.5, 0.5, 0.2)), 0.5)
    assert difference_db(again, render(STROKE, 0.5, dull)) < -60


def test_it_falls_silent_and_is_then_not_played_at_all():
    player = Player([changed(DRY, room__decay_s=0.2)])
    player.play(STROKE, 2)
    assert not player.instrument.synthesizer.playing[0].room.is_awake
    player.instrument.synthesizer.playing[0].room.process = pytest.fail
    assert not player.play([], 0.1).any()


def test_a_nan_from_a_voice_does_not_stay_in_the_room(clicker):
    frames = contacts(*tap(0.01, 0.5), *tap(0.1, 0.1), *tap(0.3, 0.5))
    audio = render(frames, 0.5, clicker, block=128)
    assert not audio[round(0.1 * RATE) : round(0.3 * RATE)].any()
    np.testing.assert_array_equal(audio[round(0.3 * RATE) :][:4000], audio[round(0.01 * RATE) :][:4000])


def test_in_real_time_only_the_last_few_rooms_ring_on(clicker):
    player = Player([clicker] * 10)
    for program in range(10):
        player.play([ProgramChange(player.now, program), *contacts(*tap(player.now))], 0.016)
    player.play([], 0.2, player.instrument.synthesizer.shed_load)
    ringing = [channel.room.is_awake for (channel,) in player.instrument.synthesizer.channels]
    assert ringing == [False] * (10 - MAX_ROOMS) + [True] * MAX_ROOMS


def test_a_room_comes_and_goes_under_a_ringing_note_with_no_click_and_its_slider_reverts(tmp_path):
    (tmp_path / "drum.toml").write_text(DRUM)
    show = Show(tmp_path / "drum.toml")
    dry, sounds = render(STROKE, 1.28, show.instrument.presets[0]), [show.play(STROKE, 0.32)]

    def shown():
        return {slider.key: slider.text for slider in show.preset_changes.sliders(0, str)}["room.level_db"]

    assert shown() == "none"
    for command in (Turn("room.level_db", 1), Assign("room.size_m", 1), Turn("room", 0)):
        show.preset_changes.adjust(0, [command])
        sounds.append(show.play([], 0.32))
    assert shown() == "+6 dB"
    assert difference_db(sounds[2], dry[2 * len(sounds[0]) :][: len(sounds[0])]) > -10
    assert difference_db(sounds[3][-4000:], dry[-4000:]) < -100
    assert click_db(np.concatenate(sounds)[10_000:]) < -70
    for key in ("room", "room.size_m", "room.level_db"):
        show.preset_changes.revert(0, key)
    assert not show.preset_changes.is_edited(0)


def test_a_handle_feels_nothing_of_the_room():
    hand = path([0.02, 0.2], [0.2, 0.8])
    dry, wet = (feel(load_preset("plucked-string", [f"room={control}"]), hand, 0.3) for control in (-1, 1))
    assert difference_db(wet.audio[:, :2], dry.audio[:, :2]) > -15
    assert dry.force.any()
    np.testing.assert_array_equal(wet.force, dry.force)
    np.testing.assert_array_equal(wet.audio[:, 2:], dry.audio[:, 2:])
