"""A voice is built in one process and played in another, which shares its arrays."""

import gc
import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest

from drumsurface.system import shared_pickle
from drumsurface.voices.factory import refine_design
from drumsurface.voices.reed.tuning import tuning_of
from tests.support.playing import RATE
from tests.support.voices import built, busy_hands, every_kind, play, settings_of

PRESETS = every_kind()


def twins(voice):
    """Two copies that share one set of arrays."""
    pickled = shared_pickle.SharedPickle(voice, {})
    memory = np.zeros(pickled.array_bytes + 64, np.uint8)
    memory = memory[-memory.ctypes.data % 64 :]
    pickled.copy_arrays(memory.ctypes.data)
    return [shared_pickle.load(pickled.stream, memory) for _ in range(2)]


@pytest.mark.parametrize("name", PRESETS)
def test_a_copy_plays_as_the_original_does_and_its_twin_designs_for_it_and_shows_it(name):
    first, changed = settings_of(PRESETS[name]), settings_of(PRESETS[name], pitch=-2, decay=0.5)
    original = built(first)
    player, twin = twins(original)
    for frame in range(4):
        if frame == 2:
            original.apply(original.design(changed))
            player.apply(pickle.loads(pickle.dumps(twin.design(changed), 5)))
        assert np.array_equal(*(play(voice, 700, [busy_hands(frame)]) for voice in (original, player)))
    shown, expected = twin.picture(changed), original.picture(changed)
    assert shown.motion.any()
    assert all(np.array_equal(*pair) for pair in zip(shown, expected, strict=True))


@pytest.mark.parametrize("name", PRESETS)
def test_a_voice_is_freed_with_no_collector(name):
    gc.collect()
    gc.disable()
    try:
        voice, _ = twins(built(settings_of(PRESETS[name])))
        play(voice, 64, [busy_hands(0)])
        arrays = weakref.ref(voice.haptic_junction.records.base)
        del voice, _
        assert arrays() is None
    finally:
        gc.enable()


def test_a_drum_leaves_its_mode_shapes_behind():
    voice = built(settings_of(PRESETS["tabla"]))
    assert "modes" in vars(voice.head)
    assert "modes" not in vars(twins(voice)[0].head)


def test_a_reed_answers_a_knob_with_its_last_tuning_and_is_tuned_exactly_once_that_rests():
    first, turned = (settings_of(PRESETS["clarinet"], reed_hz=hertz) for hertz in (2345.0, 2456.0))
    voice = built(first)
    assert voice.design(turned).tuning == tuning_of(first, RATE)
    assert [refine_design(turned, RATE), refine_design(turned, RATE)] == [True, False]
    assert voice.design(turned).tuning == tuning_of(turned, RATE) != tuning_of(first, RATE)


PLAYING_EVERYTHING = """
import gc
from numba.core.dispatcher import Dispatcher
from drumsurface.voices.factory import warm_up
from tests.voices.test_allocation import PRESETS, perform
from tests.voices.test_twins import twins

def signatures():
    kernels = [one for one in gc.get_objects() if type(one) in kinds]
    return {(one.py_func.__module__, one.__name__, str(types)) for one in kernels for types in one.signatures}

kinds = Dispatcher.__subclasses__()
warm_up()
known = signatures()
assert len(known) > 20, known
for preset in PRESETS.values():
    perform(preset, lambda voice: twins(voice)[0])
assert signatures() == known, signatures() - known
"""


def test_after_the_warm_up_no_kernel_is_compiled_or_loaded(request):
    subprocess.run([sys.executable, "-c", PLAYING_EVERYTHING], check=True, cwd=request.config.rootpath)
