import pytest
import soundfile
from msgspec.structs import replace

from drumsurface.fitting.distance import compare, features
from drumsurface.fitting.fit import play
from drumsurface.fitting.initial_guess import RATTLE, InitialGuess
from drumsurface.fitting.recording import RATE, read_strokes
from drumsurface.fitting.render_candidate import render_candidate
from drumsurface.fitting.selection import select
from drumsurface.fitting.target import FitTarget
from tests.fitting.test_recording import stroke


@pytest.mark.parametrize("is_held", [False, True])
def test_the_search_hears_what_the_instrument_plays(is_held, tmp_path):
    soundfile.write(tmp_path / "a.wav", stroke(), 44100)
    target = FitTarget(select([read_strokes(tmp_path / "a.wav")]).strokes, has_levels=True)
    guess = InitialGuess(target, target.partials[0], is_held=is_held)
    guess.add_body_mode(90, -20)
    preset = guess.preset({"band 3": 6, **{name: free.value for name, free in (guess.body | RATTLE).items()}})
    quick = render_candidate(preset, 100)
    real = play(replace(preset, voice=(replace(preset.voice[0], level_db=-20),)), 100)[: len(quick)]
    assert compare(features(quick, RATE), features(real, RATE)) == pytest.approx((0, 0, 0), abs=0.1)
