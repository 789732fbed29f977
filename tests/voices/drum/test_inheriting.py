"""A drum that is built anew takes over everything that was sounding in the old one."""

import numpy as np
import pytest

from drumsurface.core.frames import Contact
from drumsurface.presets.assignments import assigned
from drumsurface.presets.files import load_preset
from drumsurface.voices.drum.settings import BodyMode
from tests.support.listening import click_db, difference_db, level_db
from tests.support.playing import RATE, Player, contacts, plain, tap
from tests.support.voices import built, play, settings_of, touching

FINGER = Contact(1, 0.4, 0.6, 0.7, 0.05)


@pytest.mark.parametrize(
    ("preset", "frames", "is_held"),
    [("conga", 4800, False), ("tabla", 4800, True), ("timpani", 4800, False), ("conga", 48, False)],
    ids=["body and air", "a finger's grip", "a listener", "a strike under way"],
)
def test_a_like_drum_goes_on_as_the_old_one_would(preset, frames, is_held):
    settings = settings_of(load_preset(preset, ["press_db=-120", "strike_hardness=0.1"]))
    old, new = built(settings), built(settings)
    play(old, frames, [touching(FINGER, strikes=True), *[touching(offset=1)] * (not is_held)])
    assert new.inherit(old)
    new.rest(frames)
    held = [touching(*[FINGER] * is_held, quiet=True)]
    assert difference_db(play(new, 2400, held), play(old, 2400, held)) < -35


@pytest.mark.parametrize(("grid", "pitch_hz"), [(24, 1500), (40, 100)], ids=["faster clock", "finer grid"])
def test_a_strike_under_way_is_as_loud_on_another_clock_or_grid(grid, pitch_hz):
    drum = plain(grid=24, pitch_hz=100, strike_hardness=0.1, press_db=-120, body=(BodyMode(3, 1),))
    old, new = built(settings_of(drum)), built(settings_of(drum, grid=grid, pitch_hz=pitch_hz))
    new.apply(new.design(settings_of(drum, grid=grid)))
    assert (new.clock, new.head) != (old.clock, old.head)
    play(old, 60, [touching(FINGER, strikes=True), touching(offset=1)])
    assert new.inherit(old)
    new.rest(12_345)
    assert level_db(play(new, 4800), 0, 0.1) == pytest.approx(level_db(play(old, 4800), 0, 0.1), abs=0.5)


@pytest.mark.parametrize("name", ["conga", "tabla"])
def test_a_sweep_of_two_octaves_rebuilds_a_ringing_drum_with_no_click_or_dip(name):
    preset = load_preset(name, ["decay=1", "pitch=-12", "strike_hardness=0.2"])
    player, voices = Player([preset]), set()
    sounds = [player.play(contacts(*tap(0.001, 0.3, 0.6, 0.3)), 0.096)[-1024:]]
    for pitch in np.linspace(-12, 12, 60):
        player.instrument.change(0, assigned(preset, [("pitch", float(pitch))], ""))
        voices.add(player.instrument.voices[0][0].voice)
        sounds.append(player.play([], 256 / RATE))
    audio = np.concatenate(sounds)
    levels = [level_db(audio, start, start + 0.04) for start in np.arange(0, 0.3, 0.01)]
    assert len(voices) > 2
    assert click_db(audio, 14_000) < -75
    assert np.abs(np.diff(levels)).max() < 3
