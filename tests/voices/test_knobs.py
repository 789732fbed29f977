"""A knob answers quickly, and makes no click or zipper noise however it is turned."""

import numpy as np
import pytest
from scipy import signal

from drumsurface.core.frames import Contact
from drumsurface.dsp import glide
from drumsurface.instrument.synthesis.fader import Fader
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.settings import BodyMode, MembraneSettings
from drumsurface.voices.network.parts import Element, Excitation, Join, Microphone
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.settings import MIX_KNOBS, VoiceSettings
from drumsurface.voices.string.settings import StringSettings
from tests.support.listening import level_db
from tests.support.playing import RATE, plain
from tests.support.voices import built, every_kind, knobs, play, settings_of, touching

UPDATE_FRAMES = 240  # 5 ms
ABOVE_THE_MODES = signal.butter(10, 9000, "highpass", fs=RATE, output="sos")
DARK_DRUM = ["grid=16", "decay_s=4", "rim_reflection=0.99", "port_ratio=0.4"]
DARK_STRING = ["hardness=0.1", "treble_decay_s=0.02"]
STRINGS = tuple(Element(name, (12,), tension_n_m=20_000, internal_damping_us=1) for name in "ab")
JOINED = NetworkSettings(
    STRINGS,
    (Join(((3,), (5,)), ("a", "b"), 1000),),
    (Excitation("sine", (4,), frequency_hz=100),),
    (Microphone((7,)),),
)

# Sounds with little treble, so that none hides a click; and the force of the finger that stays on each.
DARK = {
    "drum": (load_preset("conga", [*DARK_DRUM, "touch_pin_ratio=10"]), 0.02),
    "drum with the most frequent kicks": (load_preset("conga", DARK_DRUM), 0.02),
    "plucked": (load_preset("plucked-string", DARK_STRING), 0.02),
    "bound": (load_preset("plucked-string", ["coupling=bind", *DARK_STRING]), 0.6),
    "bowed": (load_preset("bowed-string"), 0.6),
    "reed": (load_preset("clarinet", ["noise=0"]), 0.6),
    "unvoiced reed": (load_preset("clarinet", ["noise=0", "pressure_pa=400"]), 0.6),
    "network": (Preset((JOINED,)), 0.02),
}


def ringing(settings, force, lead_frames=4800):
    voice = built(settings)
    play(voice, 512, [touching(Contact(1, 0.4, 0.6, 0.6, 0.05), strikes=True)])
    play(voice, lead_frames, [touching(*[Contact(1, 0.4, 0.6, force, 0.03)] * bool(force))])
    return voice


def turned(voice, updates, frames_each, block=512):
    sounds = [play(voice, 1024)]
    for update in updates:
        voice.apply(update)
        sounds.append(play(voice, frames_each, block=block))
    return np.concatenate(sounds)


def treble(audio):
    return np.abs(signal.sosfilt(ABOVE_THE_MODES, audio, axis=0)[512:]).max()


def splatter_db(name, key, knob):
    """The treble under leaps from end to end, over that of a slow sweep or a floor 70 dB below full scale."""
    preset, force = DARK[name]
    positions = np.linspace(0.02, 0.98, 13)
    settings = [settings_of(preset, **{key: knob.value(position)}) for position in positions]
    low, *between, high = updates = list(map(built(settings[-1]).design, settings))

    def worst(*ways):
        return max(treble(turned(ringing(settings[-1], force), *way)) for way in ways)

    slow, fast = worst(([*between[::-1], *updates], 480)), worst(([low, high], 2400), ([low, high] * 10, UPDATE_FRAMES))
    return 20 * np.log10(fast / max(slow, 10 ** (-70 / 20)))


# Where a leap gives more treble than a slow sweep, in dB. A leap in a string's pitch or loss filter drags whatever
# presses on it along the delay line, and a leap of breath starts a reed's note again.
ROUGH = {
    ("plucked", "pitch_hz"): 9,
    ("bound", "pitch_hz"): 36,
    ("bound", "treble_decay_s"): 9,
    ("bowed", "pitch"): 12,
    ("reed", "pressure_pa"): 9,
    ("unvoiced reed", "pressure_pa"): 9,
}


@pytest.mark.parametrize("name", DARK)
def test_no_knob_splatters_when_it_leaps_from_end_to_end(name):
    own = {key: knob for key, knob in knobs(DARK[name][0]).items() if key not in MIX_KNOBS}
    found = {key: round(splatter_db(name, key, knob)) for key, knob in own.items()}
    print(found)
    assert not {key: excess for key, excess in found.items() if excess > ROUGH.get((name, key), 3)}


@pytest.mark.parametrize(
    ("name", "key"),
    [("drum", "pitch_hz"), ("plucked", "pitch"), ("unvoiced reed", "rest_mm"), ("network", "microphone.0.pan")],
)
def test_that_measure_catches_a_knob_that_does_not_glide(name, key, monkeypatch):
    monkeypatch.setattr(glide, "GLIDE_S", 1e-9)
    assert splatter_db(name, key, knobs(DARK[name][0])[key]) > 12


# Sounds with one strong partial at 800 Hz; and the force of the finger that stays on each.
PURE = {
    "head": (plain(grid=16, pitch_hz=800, overtone_decay_ratio=0.01, pickups=((0.5, 0.5),) * 2, air_ratio=0.01), 0),
    "body": (plain(grid=8, pitch_hz=400, decay_s=0.05, body=(BodyMode(2, 20, 12),)), 0),
    "string": (Preset((StringSettings(pitch_hz=800, treble_decay_s=0.01),)), 0),
    "reed": (Preset((ReedSettings(pitch_hz=800, span_st=0, noise=0),)), 0.6),
    "network": (Preset((NetworkSettings((Element(size=(1,), tension_n_m=6300),)),)), 0),
}


def pitch_track_st(name, pitches_st, frames_each):
    """The partial's pitch at each sample from the first change on, over what it was before."""
    preset, force = PURE[name]
    voice = ringing(settings_of(preset), force, RATE // 2)
    audio = turned(voice, [voice.design(settings_of(preset, pitch=float(one))) for one in pitches_st], frames_each)
    mixed = audio[:, 0] * np.exp(-2j * np.pi * 830 * np.arange(len(audio)) / RATE)
    partial = signal.sosfiltfilt(signal.butter(6, 350, fs=RATE, output="sos"), mixed)
    hertz = 830 + np.gradient(np.unwrap(np.angle(partial))) * RATE / (2 * np.pi)
    return 12 * np.log2(hertz[1024:-512] / hertz[700])


@pytest.mark.parametrize("name", PURE)
def test_the_pitch_is_nine_tenths_of_the_way_within_12_ms(name):
    track = pitch_track_st(name, [1], 4800)
    assert track[round(0.012 * RATE) : round(0.06 * RATE)] == pytest.approx(1, abs=0.1)
    assert track[round(0.06 * RATE)] == pytest.approx(1, abs=0.01)


def ripple_db(track, step):
    """The ripple at the rate of the updates, over that of a staircase with such steps."""
    time, window = np.arange(len(track)), np.hanning(len(track))
    ripple = window * (track - np.polyval(np.polyfit(time, track, 3), time))
    size = 2 * abs(ripple @ np.exp(-2j * np.pi * time / UPDATE_FRAMES)) / window.sum()
    return 20 * np.log10(size / (step / np.pi))


@pytest.mark.parametrize("name", PURE)
def test_a_swept_pitch_has_far_less_zipper_than_its_updates(name):
    track = pitch_track_st(name, 0.05 * np.arange(1, 41), UPDATE_FRAMES)
    assert ripple_db(track[1920:8640], 0.05) < (-20 if name == "reed" else -23)


@pytest.mark.parametrize("key", MIX_KNOBS)
def test_a_fader_answers_in_11_ms_with_little_zipper_and_no_click(key):
    def gains(values, frames_each):
        fader, out = Fader(VoiceSettings(), RATE), np.zeros((len(values), frames_each, 2), np.float32)
        for value, block in zip(values, out, strict=True):
            fader.aim(VoiceSettings(**{key: value}))
            fader.mix(np.ones_like(block), block)
        return out[..., 1].ravel().astype(np.float64)

    low, high = MIX_KNOBS[key][1:3]
    leap, sweep = gains([high], 4800), gains(np.linspace(0, -0.2, 41), UPDATE_FRAMES)[1920:8640]
    assert (leap[round(0.011 * RATE)] - 1) / (leap[-1] - 1) > 0.9
    assert ripple_db(sweep, np.ptp(sweep) * UPDATE_FRAMES / len(sweep)) < -23
    shaken = gains([low, high] * 20, UPDATE_FRAMES)
    assert treble(shaken) < 1e-5 * shaken.max()


@pytest.mark.parametrize(
    "settings",
    [
        MembraneSettings(grid=16, pitch_hz=50, decay_s=20),
        MembraneSettings(grid=16, pitch_hz=50, decay_s=20, air_ratio=8, cavity_share=0.8, port_ratio=0.9, glide_st=2),
        NetworkSettings((Element(size=(60,), damping_n_s_m=0.001),)),
        StringSettings(pitch_hz=50, decay_s=20),
    ],
    ids=["drum", "drum with air", "network", "string"],
)
def test_shaking_the_pitch_at_twice_a_low_note_does_not_pump_it_up(settings):
    preset = Preset((settings,))
    voice = ringing(settings_of(preset, pitch=12), 0)
    updates, before = [voice.design(settings_of(preset, pitch=pitch)) for pitch in (-12, 12)], play(voice, 4800)
    for frames_each in (120, 160, 200, 240, 300):
        after = turned(voice, updates * 30, frames_each)
        assert level_db(after[-4800:], 0, 0.1) < level_db(before, 0, 0.1) + 3


@pytest.mark.parametrize("name", every_kind())
def test_a_glide_is_the_same_at_any_block_size_and_a_reset_ends_it(name):
    preset = every_kind()[name]
    first, last = settings_of(preset), settings_of(preset, pitch=-0.3, decay=-0.4, brightness=-0.5, touch=0.5)
    updates = list(map(built(last).design, (settings_of(preset, pitch=-5, touch=-1), last)))
    one, other = (turned(ringing(first, 0.3), updates, 1500, block) for block in (37, 512))
    assert np.array_equal(one, other)

    def struck(voice):
        return play(voice, 2400, [touching(Contact(2, 0.6, 0.5, 0.7, 0.04), strikes=True)])

    changed = ringing(first, 0.4)
    turned(changed, updates, 100)
    changed.reset()
    fresh = built(first)
    fresh.apply(updates[-1])
    assert np.array_equal(struck(changed), struck(fresh))
    assert np.abs(one).max() > 0.01
