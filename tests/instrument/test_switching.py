import gc
import itertools
import sys
import tracemalloc

import numpy as np
import pytest

from drumsurface.core.frames import ProgramChange
from drumsurface.core.shipped import shipped
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.presets.files import load_preset
from tests.support.listening import cents, click_db, difference_db, level_db, onset, part, strongest_hz
from tests.support.playing import FINGER, HAND, RATE, Player, contacts, hit, pad, plain, press, render, tap

LOW, HIGH = plain(pitch_hz=110, grid=40), plain(pitch_hz=190, grid=32, shape="rectangle")
SHIPPED = sorted(file.stem for file in shipped("presets").glob("*.toml"))
HELD = {
    "nothing": contacts(*tap()),
    "a bending finger": contacts(*tap(), (0.1, 2, 0.3, 0.5, 0.1), (0.15, 2, 0.3, 0.5, 0.3), (0.2, 2, 0.3, 0.5, 0.5)),
    "a finger on a pad": pad(0.8, hit(0.05, 0.6, 0.7), press([0.1, 0.2, 9], [0, 0.6, 0.6], 0.3, 0.5, FINGER)),
    "a palm on a pad": pad(0.8, hit(0.05, 0.6, 0.7), press([0.2, 0.3, 9], [0, 0.4, 0.4], 0.5, 0.5, HAND)),
}


def switched(frames, *switches):
    return sorted([*(ProgramChange(*switch) for switch in switches), *frames], key=lambda frame: frame.time)


@pytest.mark.parametrize("held", HELD)
def test_a_switch_under_a_ringing_drum_cannot_be_heard(held):
    same, changed = (render(switched(HELD[held], *at), 0.6, [LOW, HIGH]) for at in ([], [(0.35, 1)]))
    assert level_db(same, 0.35, 0.55) > -90
    assert difference_db(part(changed, 0.35, 0.55), part(same, 0.35, 0.55)) < -120


@pytest.mark.parametrize("after_s", [0.001, 0.004, 0.01])
def test_a_stroke_that_is_under_way_finishes_on_the_drum_that_it_began_on(after_s):
    frames = contacts((0.05, 1, 0.6, 0.7, 0.3), (0.053, 1, 0.6, 0.7, 0.9), (0.062, 1, 0.6, 0.7, 0.0))
    old = render(frames, 0.3, LOW)
    new = render(switched(frames, (0.05 + after_s, 1)), 0.3, [LOW, HIGH]) - old
    assert level_db(new, 0, 0.3) < level_db(old, 0, 0.3) - 20


@pytest.mark.parametrize("form", ["contacts", "images"])
def test_new_strokes_go_to_the_new_drum_and_leave_the_old_one_ringing(form):
    def strokes(*times):
        if form == "images":
            return pad(0.6, *(hit(time, 0.6, 0.7, force=0.4) for time in times))
        return contacts(*(row for time in times for row in tap(time, force=0.3)))

    both = render(switched(strokes(0.05, 0.3), (0.29, 1)), 0.6, [LOW, HIGH])
    assert difference_db(both, render(strokes(0.05), 0.6, LOW) + render(strokes(0.3), 0.6, HIGH)) < -80


def test_a_switch_lands_at_its_own_sample_before_a_stroke_at_the_same_time():
    silent = plain(level_db=-120)
    frames = switched(contacts(*tap(1000 / RATE), *tap(1001 / RATE, finger=2)), (1001 / RATE, 1))
    assert onset(render(frames, 0.1, [silent, LOW])) == 1001


def test_a_palm_that_is_held_through_a_switch_mutes_the_new_drum():
    palm = [(0.01 * n, 2, 0.4, 0.4, 0.05 * n, 0.25) for n in range(1, 13)]
    free, muted = (render(switched(contacts(*tap(0.3), *rows), (0.2, 1)), 0.6, [LOW, HIGH]) for rows in ([], palm))
    assert level_db(muted, 0.45, 0.6) < level_db(free, 0.45, 0.6) - 30


def test_a_bent_note_stays_bent_after_a_switch_until_the_finger_lifts():
    finger = [*((0.01 * n, 2, 0.3, 0.5, 0.06 * n) for n in range(1, 13)), (1.4, 2, 0.3, 0.5, 0.0)]
    presets = [plain(pitch_hz=110, decay_s=20, touch_loss_per_s=0), plain(level_db=-120)]
    audio = render(switched(contacts(*tap(0.2, 0.55, 0.5), *finger), (0.3, 1)), 2, presets)
    assert cents(strongest_hz(part(audio, 0.8, 1.4), 80, 160), 110) > 100
    assert abs(cents(strongest_hz(part(audio, 1.45, 2), 80, 160), 110)) < 5


@pytest.mark.parametrize("block", [1, 128, 5000])
def test_block_size_does_not_change_switching_even_where_a_drum_falls_asleep(block):
    short = plain(pitch_hz=100, grid=24, decay_s=0.02)
    strokes = contacts(*tap(0.01), *tap(0.05, hold=0.1), *tap(0.2), *tap(0.401, hold=0.05))
    frames = switched(strokes, (0.06, 1), (0.4, 0))
    expected, audio = (render(frames, 0.5, [short, HIGH], block=size) for size in (777, block))
    np.testing.assert_allclose(audio, expected, atol=1e-7)


@pytest.mark.parametrize("first", SHIPPED)
def test_every_shipped_preset_switches_mid_roll_with_touches_held(first, request):
    """There is no click if, until the next stroke, the sound is just what it would have been with no switch."""
    stride = 1 if request.config.getoption("every_pair") else 5  # each is still switched to, from four or five others
    rests = [(0.01 * n, 8 + side, 0.3 + 0.4 * side, 0.3, 0.04 * n) for n in range(1, 11) for side in (0, 1)]
    roll = [row for n in range(6) for row in tap(0.12 + 0.04 * n, 0.35 + 0.3 * (n % 2), 0.7, 1.0, hold=0.01)]
    frames, switch_s = contacts(*rests, *roll), 0.215
    alone = render(frames, 0.24, load_preset(first))
    for second in list(SHIPPED)[list(SHIPPED).index(first) % stride :: stride]:
        audio = render(switched(frames, (switch_s, 1)), 0.4, [load_preset(first), load_preset(second)])
        assert 0.05 < np.abs(audio).max() < 1
        np.testing.assert_allclose(audio[: len(alone)], alone, atol=1e-5)


def test_a_thousand_switches_leak_no_memory():
    player = Player([plain(grid=16, decay_s=0.05, pitch_hz=pitch) for pitch in (100, 200, 300)])
    ids, sizes = itertools.count(), []
    tracemalloc.start()
    for _ in range(6):
        for number in itertools.islice(ids, 200):
            rows = tap(player.now, finger=number, hold=0.002)
            player.play(switched(contacts(*rows), (player.now + 0.001, number % 3)), 256 / RATE)
        gc.collect()
        sys._clear_type_cache()  # it keeps up to 4096 names that numpy has looked up
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[0] < 10_000


def test_presets_that_are_silent_are_not_computed():
    player = Player([plain(decay_s=0.02, grid=16)] * 3)
    player.play(switched(contacts(*tap(0.01), *tap(0.05)), (0.03, 1)), 0.06)
    assert [preset_voices[0].is_awake for preset_voices in player.instrument.synthesizer.channels] == [
        True,
        True,
        False,
    ]
    player.play([], 0.5)
    assert not any(preset_voices[0].is_awake for preset_voices in player.instrument.synthesizer.channels)


@pytest.mark.parametrize(("load", "survivors"), [(0.1, [0, 1, 2, 3]), (0.19, [1, 2, 3]), (0.25, [2, 3]), (0.9, [3])])
def test_when_tails_would_overload_the_machine_the_oldest_fade_first_with_no_click(load, survivors):
    pitches = (100, 113, 127, 143)
    player = Player([plain(pitch_hz=pitch, grid=16, decay_s=9) for pitch in pitches])
    strokes = contacts(*(row for n in range(4) for row in tap(0.02 + 0.05 * n, 0.5, 0.5, 0.2)))
    player.play(switched(strokes, *((0.05 * n, n) for n in range(4))), 0.3)

    def keep_up():
        for preset_voices in player.instrument.synthesizer.channels:
            preset_voices[0].load = load
        player.instrument.synthesizer.shed_load()

    audio = player.play([], 0.4, between_blocks=keep_up)
    assert [
        n for n, preset_voices in enumerate(player.instrument.synthesizer.channels) if preset_voices[0].is_awake
    ] == survivors
    assert click_db(audio) < -70


def test_panic_silences_every_drum_and_a_stuck_touch_mutes_no_more():
    stuck = [(0.01 * n, 2, 0.4, 0.4, min(0.05 * n, 0.6), 0.25) for n in range(10, 90)]
    frames = switched(contacts(*tap(0.01), *tap(0.08), *tap(0.5), *stuck), (0.05, 1))
    player = Player([LOW, HIGH])
    audio = player.play(sorted([*frames, Silence(0.13)], key=lambda frame: frame.time), 0.9)
    assert level_db(audio, 0.1, 0.13) > -40
    assert level_db(audio, 0.25, 0.5) < -120
    assert not player.instrument.synthesizer.touches
    assert difference_db(part(audio, 0.5, 0.9), part(render(contacts(*tap(0.5)), 0.9, HIGH), 0.5, 0.9)) < -60


@pytest.mark.parametrize("rate", [48000, 44100])
def test_with_no_sound_card_strokes_are_dropped_and_switches_kept_and_then_it_fades_in_in_tune(rate):
    instrument = Instrument([HIGH, LOW], RATE, RATE)
    source, out = instrument.add_input(), np.zeros((rate, 2), np.float32)
    for frame in switched(contacts(*tap(0.1)), (0.05, 1)):
        source.feed(frame)
    instrument.synthesizer.idle()
    assert not any(instrument.synthesizer.waiting.values())
    if rate != instrument.rate:
        instrument.rebuild(rate)
    instrument.synthesizer.restart()
    for frame in contacts(*tap(0.2, 0.5, 0.5)):
        source.feed(frame)
    instrument.process(out)
    assert onset(out) == round(0.2 * rate)
    assert abs(cents(strongest_hz(out, 50, 160, rate), 110)) < 3
