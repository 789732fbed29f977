"""The playing side of a voice allocates no array."""

import numba
import numpy as np
import pytest
from msgspec.structs import replace

from drumsurface.dsp.haptic_junction import BIND, BOW, LISTEN, PLUCK, HapticJunction
from drumsurface.dsp.limiter import Limiter
from drumsurface.haptics import link, signals
from drumsurface.instrument.synthesis.fader import Fader
from drumsurface.voices.factory import warm_up
from drumsurface.voices.network.parts import Element
from drumsurface.voices.reed.voice import Reeds
from drumsurface.voices.settings import VoiceSettings
from tests.support.allocations import counting_allocations
from tests.support.playing import RATE
from tests.support.voices import built, busy_hands, every_kind, knobs, settings_of

PRESETS = every_kind()
BLOCK = 32


def test_the_counter_catches_numpy_and_numba_but_not_a_view():
    kernel, array = numba.njit(lambda count: np.ones(count).sum()), np.zeros(8)
    kernel(1)
    with counting_allocations() as in_numpy:
        array + array
        np.zeros(1)
    with counting_allocations() as in_numba:
        kernel(3)
    with counting_allocations() as in_views:
        array[2:4].fill(1)
    assert (in_numpy.numpy.total(), in_numpy.numba) == (2, 0)
    assert all(place.startswith(__file__) for place in in_numpy.numpy)
    assert (in_numba.numpy.total(), in_numba.numba) == (0, 1)
    assert in_views.total == 0


def updates_for(voice, preset):
    """One for a turn of each knob, where that needs no new voice."""
    turned = (settings_of(preset, **{key: knob.value(0.3)}) for key, knob in knobs(preset).items())
    return [update for update in map(voice.design, turned) if update is not None]


def hold(voice, turn):
    """A haptic handle takes hold in each way in turn, listens, and lets go."""
    mode, junction = (PLUCK, BIND, BOW, LISTEN, None)[turn // 3 % 5], voice.haptic_junction
    if isinstance(voice, Reeds):
        voice.hold((0.5, 0.01 * (turn % 50)) if mode else None)
    if mode is None:
        junction.let_go()
    elif mode == LISTEN:
        junction.state["mode"], junction.state["frames"] = LISTEN, BLOCK
    elif not isinstance(voice, Reeds):
        junction.engage(mode, voice.driving_point(0.3), 0.33, 0.004)


def perform(preset, hand_over=lambda voice: voice):
    """Calls everything on the playing side of a voice, and returns what that allocated."""
    settings = settings_of(preset)
    voice, *heirs = (hand_over(built(settings, grid=grid)) for grid in (0, 0, 30))
    updates, out = updates_for(voice, preset), np.zeros((BLOCK, 2), np.float32)
    assert len(updates) > 0.7 * len(knobs(preset))
    if hasattr(settings, "element"):
        first, *others = settings.element
        locked = replace(first, locked=((0,) * len(first.size),))
        updates.append(voice.design(replace(settings, element=(locked, *others))))
    events, peaks = [busy_hands(frame) for frame in range(60)], []

    with counting_allocations() as counted:
        voice.rest(100)
        for turn, event in enumerate(events):
            voice.apply(updates[turn % len(updates)])
            hold(voice, turn)
            voice.process(out, [event])
            voice.process(out, [])
            peaks.append(voice.sounding and abs(float(out[-1, 0])))
        for heir in heirs:
            heir.inherit(voice)
            heir.rest(100)
            heir.process(out, events[:1])
        voice.reset()
        assert not voice.sounding
    assert len(updates) < len(events)
    assert max(peaks) > 0.01
    return counted


@pytest.mark.parametrize("name", PRESETS)
def test_a_voice_allocates_nothing_while_hands_play_and_every_knob_turns(name):
    warm_up()
    counted = perform(PRESETS[name])
    assert counted.total == 0, counted


def test_a_network_allocates_nothing_as_it_falls_asleep():
    warm_up()
    settings = settings_of(PRESETS["cymbals"])
    voice = built(
        replace(
            settings, element=(Element(size=(3, 3), damping_n_s_m=2.0),), join=(), microphone=(), excitation=(), map=()
        )
    )
    out, events = np.zeros((512, 2), np.float32), [busy_hands(0), busy_hands(5)]
    with counting_allocations() as counted:
        voice.process(out, events)
        assert voice.sounding
        for _ in range(40):
            voice.process(out, [])
    assert not voice.sounding
    assert counted.total == 0, counted


def test_the_fader_the_limiter_and_the_haptic_signals_allocate_nothing():
    fader, limiter, vibration, junction = (
        Fader(VoiceSettings(), RATE),
        Limiter(RATE),
        signals.Vibration(),
        HapticJunction(),
    )
    sound, out = np.ones((2, BLOCK, 2), np.float32)
    felt, coil, smoothed, shared = (
        np.ones(BLOCK),
        np.zeros(BLOCK, np.float32),
        np.zeros(2),
        np.zeros(link.FIRST_SUM + link.SUMS),
    )

    def block(level_db):
        fader.aim(VoiceSettings(level_db=level_db, pan=0.3))
        fader.close(0.01)
        fader.open(0.01, from_shut=fader.is_shut)
        fader.mix(sound, out)
        fader.reset()
        limiter.process(out)
        limiter.reset(fading_in=True)
        signals.trace_hand(shared, smoothed, junction.state["path"][: BLOCK + 1], (0.0, 1 / RATE, 0.01, 0.1))
        signals.gather(junction.records, felt, 1.0)
        vibration.shape(felt, coil, RATE, 0.01, vibration.level)
        vibration.reset()
        signals.publish(shared, felt)

    block(0.0)
    with counting_allocations() as counted:
        block(-6.0)
    assert counted.total == 0, counted
