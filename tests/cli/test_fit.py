import numpy as np
import soundfile

from benchmarks.drums import compare, played
from drumsurface.fitting.timbre import distance, levels
from drumsurface.presets.files import read_preset
from drumsurface.takes import open_take
from tests.support.command import succeed
from tests.support.listening import level_db
from tests.support.playing import RATE, contacts, tap


def test_a_real_stroke_becomes_a_drum_that_answers_place_and_palm(shared_data, tmp_path):
    file, written = shared_data / "drums" / "tabla_tun2.flac", [tmp_path / f"a.{end}" for end in ("toml", "npz", "png")]
    sound, rate = soundfile.read(file)
    soundfile.write(tmp_path / "two.wav", np.concatenate([0.2 * sound[:rate], sound]), rate)
    said = succeed("fit", tmp_path / "two.wav", "-o", written[0], "--take", written[1], "--plot", written[2]).stderr
    assert "stroke 2 of 2, at 1.00 s" in said
    assert written[0].stat().st_size < 3000 < written[2].stat().st_size

    preset = read_preset(written[0])
    apart_db, error_cents, longer = compare(played(preset, open_take(written[1]).frames()), file)
    assert apart_db < 5
    assert f"{apart_db:.0f}" == f"{float(said.split(' dB from')[0].split()[-1]):.0f}"
    assert abs(error_cents) < 20
    assert abs(longer - 1) < 0.25
    palm = [(0.1 + 0.004 * n, 9, 0.5, 0.5, min(0.002 * 1.5**n, 0.8), 0.22) for n in range(20)]
    middle, rim, muted = (
        played(preset, contacts(*rows)) for rows in (tap(0, 0.5, 0.5), tap(0, 0.5, 0.93), [*tap(0, 0.5, 0.5), *palm])
    )
    assert distance(levels(middle, RATE), levels(rim, RATE)) > 5
    assert level_db(muted, 0.3, 0.6) < level_db(middle, 0.3, 0.6) - 15
