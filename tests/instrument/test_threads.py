import threading

import numpy as np
import pytest
from msgspec.structs import replace

from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.speed import square_head
from drumsurface.instrument.synthesis import voice_threads
from drumsurface.presets.files import load_preset
from drumsurface.system.helper_threads import HelperThreads
from drumsurface.takes.busy import busy_take
from tests.support.allocations import counting_allocations
from tests.support.playing import RATE

PATIENCE_S = 60.0


def preset_named(name):
    if name != "large":
        return load_preset(name)
    preset = load_preset("conga")
    return replace(preset, voice=(replace(preset.voice[0], grid=112), preset.voice[1]))


def instrument_with(preset, helpers, block=128):
    instrument = Instrument([preset], RATE, block)
    instrument.synthesizer.threads.use(helpers and HelperThreads(helpers, PATIENCE_S), instrument.synthesizer.playing)
    return instrument


def played(instrument, seconds=0.15):
    blocks = render_blocks(instrument, busy_take(seconds).frames(), round(seconds * RATE))
    audio = np.concatenate([block.copy() for block in blocks])
    instrument.synthesizer.threads.close()
    assert np.abs(audio).max() > 0.01
    return audio


@pytest.mark.parametrize("name", ["tabla", "drum-and-string", "large"])
def test_the_samples_do_not_depend_on_the_threads(name):
    preset = preset_named(name)
    alone = played(instrument_with(preset, None))
    for helpers, block in ((1, 128), (3, 1000)):
        assert np.array_equal(played(instrument_with(preset, helpers, block)), alone)
    assert np.array_equal(played(Instrument([preset], RATE, 4096)), alone)


def test_sharing_a_block_allocates_no_array():
    instrument, out = instrument_with(preset_named("large"), 2), np.zeros((128, 2), np.float32)
    source = instrument.add_input()
    for frame in busy_take(0.1).frames():
        source.feed(frame)
    with counting_allocations() as counted:
        for _ in range(20):
            instrument.process(out)
    instrument.synthesizer.threads.close()
    assert out.any()
    assert counted.total == 0, counted


@pytest.mark.parametrize(
    ("cores", "safe_load", "worthwhile_share", "is_tried", "is_helped"),
    [
        (1, 0.0, np.inf, True, True),
        (1, 0.0, 0.0, True, False),
        (1, np.inf, np.inf, False, False),
        (0, 0.0, np.inf, False, False),
    ],
    ids=["faster", "no faster", "light", "one core"],
)
def test_live_helpers_need_a_heavy_preset_and_a_good_trial(
    cores, safe_load, worthwhile_share, is_tried, is_helped, monkeypatch
):
    """The limits are set so that the outcome does not depend on this machine's speed."""
    monkeypatch.setattr(voice_threads, "spare_cores", lambda: cores)
    monkeypatch.setattr(voice_threads, "SAFE_LOAD", safe_load)
    monkeypatch.setattr(voice_threads, "WORTHWHILE_SHARE", worthwhile_share)
    preset, started = replace(square_head(96), voice=square_head(96).voice * 2), threading.Event()
    instrument = Instrument([preset], RATE, 128)
    synthesizer = instrument.synthesizer
    synthesizer.threads.is_offline = False
    synthesizer.threads.try_live(synthesizer.channels, RATE, lambda: None, started.set)
    assert started.wait(PATIENCE_S * is_tried) == is_tried
    assert [channel.is_helped for channel in synthesizer.playing] == [is_helped] * 2
    assert np.array_equal(played(instrument), played(instrument_with(preset, None)))  # the trial has left no trace
