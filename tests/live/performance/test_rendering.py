import shutil
from collections import OrderedDict

import numpy as np
import pytest
import soundfile

from drumsurface.core.frames import AxisChange, Contact, ContactFrame, ProgramChange
from drumsurface.instrument.synthesis import mixer
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.live.performance.rendering import LONG_PAUSE_S
from drumsurface.presets.files import load_preset
from drumsurface.takes import open_take
from drumsurface.takes.performance.entries import FadeEntry, PresetEntry
from tests.live.card import BLOCK, RATE
from tests.live.performance.stepped import Show, rendered
from tests.support.listening import cents, difference_db, level_db, onset, part, strongest_hz

EXACT_DB = -100


def logged(path, kind):
    return [entry for _, entry in open_take(path).performance.entries() if isinstance(entry, kind)]


def assert_renders_as(heard, path):
    assert np.abs(heard).max() > 0.05
    assert difference_db(rendered(path, len(heard)), heard) < EXACT_DB


def test_every_kind_of_voice_renders_as_it_was_heard_through_knobs_rebuilds_switches_and_panics(tmp_path, monkeypatch):
    names = ["tabla", "plucked-string", "clarinet", "cymatic", "djembe"]
    monkeypatch.setattr(mixer, "EASY_LOAD", 0.0)  # as on a slow computer, every tail is cut short
    show = Show([load_preset(name) for name in names], monkeypatch)
    finish = show.record(path := tmp_path / "take.npz")
    for program, rebuilding in enumerate(
        [{"grid": 24}, {"coupling": "bow"}, {"register": 2}, {"element.0.size.0": 50}]
    ):
        show.controls.feed(ProgramChange(show.now_s + 0.001, program))
        for changes in ({"pitch": 3, "room": 0.5}, {"brightness": 0.4}, rebuilding, {"pitch": 12}):
            show.turn(**changes)
            show.controls.feed(AxisChange(show.now_s, "cc.1", show.random.random()))
            show.play(16)
        if program % 2:
            show.controls.feed(Silence(show.now_s + 0.001))
            show.wait(2)
    show.instrument.load(0, load_preset("cajon"))
    show.wait(1)
    show.controls.choose(show.now_s, 0)
    show.play(16)
    assert_renders_as(finish(), path)
    assert logged(path, FadeEntry)
    assert not any(b"Djembe" in bytes(entry.preset) for entry in logged(path, PresetEntry))  # it was never played


def test_drums_render_on_the_grids_that_each_quality_gave_them(tmp_path, monkeypatch):
    show = Show([load_preset("darbuka")], monkeypatch)
    finish = show.record(path := tmp_path / "take.npz")
    for quality in ("low", "high", None):
        show.instrument.builder.quality = quality
        show.turn(pitch=1 if quality == "high" else 0.5)
        show.play(16)
    assert_renders_as(finish(), path)
    assert len({entry.grids for entry in logged(path, PresetEntry)}) > 1


def test_a_reed_that_was_tuned_once_its_knob_had_rested_is_tuned_at_that_sample(tmp_path, monkeypatch):
    show = Show([load_preset("brass")], monkeypatch)
    finish = show.record(path := tmp_path / "take.npz")
    show.turn(reed_q=9.87)
    show.play(32)
    show.instrument.refine(0.0)
    show.play(64)
    heard = finish()
    monkeypatch.setattr("drumsurface.voices.reed.tuning._known", OrderedDict())  # as in another process
    assert [entry.is_refined for entry in logged(path, PresetEntry)[1:]] == [False, True]
    assert_renders_as(heard, path)


@pytest.mark.parametrize("name", ["tabla", "cajon", "plucked-string", "cymatic"])
def test_a_recording_that_begins_midway_starts_from_the_knobs_as_they_stand(name, tmp_path, monkeypatch):
    show = Show([load_preset("frame-drum"), load_preset(name, ["room=-1"])], monkeypatch)
    finish_whole = show.record(tmp_path / "whole.npz")
    show.controls.feed(ProgramChange(show.now_s, 1))
    show.controls.feed(AxisChange(show.now_s, "cc.1", 0.9))
    rebuilding = {"voice.0.grid": 32} if name in ("tabla", "cajon") else {}
    for changes in ({"pitch": 5}, rebuilding, {"pitch": -4, "decay": -1}, {"brightness": 0.3}):
        show.turn(**changes)
        show.play(16)
    show.controls.feed(Silence(show.now_s))
    show.wait(40)
    finish = show.record(tmp_path / "part.npz")
    show.play(32)
    show.turn(pitch=-3)
    show.play(16)
    assert_renders_as(finish(), tmp_path / "part.npz")
    assert_renders_as(finish_whole(), tmp_path / "whole.npz")


def test_after_a_drum_has_died_away_a_new_recording_has_its_noises_too(tmp_path, monkeypatch):
    show = Show([load_preset("conga", ["room=-1", "decay=-1"])], monkeypatch)
    show.play(16)
    show.wait(600)
    finish = show.record(tmp_path / "take.npz")
    show.play(32)
    assert_renders_as(finish(), tmp_path / "take.npz")


def test_a_finger_that_is_down_when_a_recording_begins_does_not_strike(tmp_path, monkeypatch):
    show = Show([load_preset("frame-drum", ["room=-1"])], monkeypatch)
    for block in range(200):
        if block == 150:
            finish = show.record(tmp_path / "take.npz")
        show.feed(1, ContactFrame(show.now_s, (Contact(1, 0.4, 0.5, 0.8),)))
        show.wait(1)
    heard = finish()
    assert np.abs(rendered(tmp_path / "take.npz", len(heard))).max() < 0.01


def test_while_the_sound_card_was_away_the_render_is_silent_and_then_goes_on_in_time(tmp_path, monkeypatch):
    show = Show([load_preset("conga")], monkeypatch)
    finish = show.record(path := tmp_path / "take.npz")
    show.play(16)
    show.renderer.pause()
    show.loop.step()
    before, show.blocks = show.ring.written, show.blocks + 100
    show.instrument.rebuild(RATE)
    show.renderer.play(RATE, BLOCK, 0.002)
    show.loop.step()
    show.play(32)
    heard = finish()
    after = heard[before - show.ring.written :]
    audio = rendered(path, len(heard) + 101 * BLOCK)
    assert level_db(audio, 30 * BLOCK / RATE, 110 * BLOCK / RATE) < -120
    starts = range(len(audio) - len(after) - 3 * BLOCK, len(audio) - len(after))
    assert min(difference_db(audio[start : start + len(after)], after) for start in starts) < EXACT_DB


@pytest.mark.parametrize("has_sound_file", [False, True])
def test_time_lost_in_dropouts_is_made_up_in_pauses_unless_a_sound_file_lacks_it(has_sound_file, tmp_path, monkeypatch):
    show, lost_blocks = Show([load_preset("frame-drum", ["room=-1", "decay_s=0.05"])], monkeypatch), 3
    finish = show.record(path := tmp_path / "take.npz", has_sound_file=has_sound_file)
    start_s, struck_s = show.now_s, []
    for pause_s in (0.1, 0.5, LONG_PAUSE_S + 0.5):
        show.wait(2)
        show.blocks += lost_blocks
        show.wait(round(pause_s * RATE / BLOCK))
        struck_s.append(show.now_s - start_s)
        for contacts in ((Contact(1, 0.4, 0.5, 0.8),), ()):
            show.feed(1, ContactFrame(show.now_s, contacts))
            show.wait(1)
    show.wait(2)
    finish()
    audio = rendered(path, round((struck_s[-1] + 0.1) * RATE))
    early_s = [0.1 - onset(part(audio, max(at_s - 0.1, 0), at_s + 0.1)) / RATE for at_s in struck_s]
    dropouts = [1, 2, 3] if has_sound_file else [0, 1, 0]
    assert early_s == pytest.approx(np.multiply(dropouts, lost_blocks * BLOCK / RATE), abs=0.002)


def test_the_take_holds_the_files_of_its_presets_and_renders_at_another_rate(tmp_path, monkeypatch):
    (folder := tmp_path / "gone").mkdir()
    soundfile.write(folder / "knock.WAV", np.hanning(40), RATE)
    (folder / "mine.toml").write_text('[[voice]]\nkind = "membrane"\ngrid = 24\nstrike_file = "knock.WAV"\n')
    show = Show([load_preset(str(folder / "mine.toml"))], monkeypatch)
    finish = show.record(path := tmp_path / "take.npz")
    show.turn(pitch=12)
    show.play(16)
    show.wait(150)
    heard = finish()
    shutil.rmtree(folder)
    assert_renders_as(heard, path)
    assert not any(b"gone" in bytes(entry.preset) for entry in logged(path, PresetEntry))
    other = rendered(path, 19_000, 44_100)
    assert abs(cents(strongest_hz(other[4410:], 100, 400, 44_100), strongest_hz(heard[4800:], 100, 400))) < 5
