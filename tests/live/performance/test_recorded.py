"""The stored sample of a performance, and logs that have been damaged or forged."""

import base64
import io
import json
import shutil
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from drumsurface.core.errors import UserError
from drumsurface.live.performance.recorded import performance_of
from drumsurface.takes import open_take
from drumsurface.takes.journal import save_take
from tests.live.performance.stepped import NO_FLAGS, rendered
from tests.support.command import succeed
from tests.support.listening import cents, level_db, part, strongest_hz

STORED = Path(__file__).parents[2] / "stored" / "take-2-performance.npz"
with np.load(STORED) as arrays:
    ARRAYS = dict(arrays)
TEXT = ARRAYS["performance"].tobytes()
LOW = 'name = "Low"\n[[voice]]\nkind = "membrane"\ngrid = 24\npitch_hz = 200\nstrike_file = "knock.wav"\n'
WIRE = 'name = "Wire"\n[[voice]]\nkind = "string"\npitch_hz = 330\n'


def forged(folder, text):
    np.savez(path := folder / "forged.npz", **ARRAYS | {"performance": np.frombuffer(text, np.uint8)})
    return path


def lines():
    return [json.loads(line) for line in TEXT.splitlines()]


def text_of(entries):
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


def assert_is_the_stored_performance(audio):
    """A tap, a tap with the pitch turned up an octave, a key on a string, and a panic."""
    for start, hz in ((0.05, 200), (0.35, 400), (0.65, 440)):
        assert abs(cents(strongest_hz(part(audio, start, start + 0.22), 150, 1.3 * hz), hz)) < 15
    assert level_db(audio, 0.93, 1.0) < -100


def test_the_stored_take_and_its_journal_render_with_their_own_presets_knobs_and_panic(tmp_path):
    journal = shutil.copy(STORED.with_suffix(".journal"), tmp_path / "cut.npz.20260101-000000-1.journal")
    assert save_take(journal, tmp_path / "cut.npz")
    assert open_take(tmp_path / "cut.npz").performance
    np.testing.assert_array_equal(rendered(tmp_path / "cut.npz", 48000), audio := rendered(STORED, 48000))
    assert_is_the_stored_performance(audio)
    assert "on Low, Wire" in succeed("render", STORED, "-o", tmp_path / "take.wav", "--block", 17).stderr
    np.testing.assert_array_equal(soundfile.read(tmp_path / "take.wav", dtype="float32")[0][:48000], audio)


def test_the_presets_that_it_was_played_on_give_the_performance_and_any_others_its_strokes(tmp_path):
    soundfile.write(tmp_path / "knock.wav", np.hanning(40), 48000)
    (low := tmp_path / "low.toml").write_text(LOW)
    (wire := tmp_path / "wire.toml").write_text(WIRE)

    def is_performed(**flags):
        told = []
        if performance := performance_of(open_take(STORED), replace(NO_FLAGS, **flags), told.append):
            performance.close()
        assert bool(performance) != ("knob turns and panics are left out" in "".join(told))
        return bool(performance)

    own = str(low), str(wire)
    assert is_performed(presets=own)
    assert not is_performed(presets=own[::-1])
    assert not is_performed(presets=own, assignments=("pan=0.5",))
    assert not is_performed(calibration="t3d")
    soundfile.write(tmp_path / "knock.wav", np.hanning(80), 48000)
    assert not is_performed(presets=own)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'["format",1', b'["format",2', "newer than this version"),
        (b'["format"', b'["formal"', "line 1"),
        (b'"pitch_hz":200.0', b'"pitch_hz":1e9', "pitch_hz is 1000000000.0. It must be a number from 10 to 8000"),
        (b'"shape_file":""', b'"shape_file":"../head.png"', "which the take does not hold"),
        (b'"shape_file":""', b'"shape_file":"' + STORED.as_posix().encode() + b'"', "which the take does not hold"),
        (b'["file","', b'["file","../', "line 2"),
        (b'"description":""', b'"description":"' + b"a" * 2**20 + b'"', "limit of 1 MiB"),
        (b'"description":""', b'"description":"' + b"a" * 2**24 + b'"', "limit of 8 MiB"),
        (b'"description":""', b'"description":' + b"[" * 5000 + b"]" * 5000, "line 3"),
        (b"[24]", b"[100000]", "grid is 100000"),
        (b'"cc.1"', b'"cc.999"', "axis"),
        (b"0.6,0.6,0.7", b"0.6,0.6,700", "<= 1.0"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_is_named_with_its_line_and_the_strokes_can_still_be_played(old, new, words, tmp_path):
    assert old in TEXT
    take, told = open_take(forged(tmp_path, TEXT.replace(old, new, 1))), []
    with pytest.raises(UserError, match="--preset") as refusal:
        performance_of(take, NO_FLAGS, pytest.fail)
    assert words in str(refusal.value)
    assert performance_of(take, replace(NO_FLAGS, presets=("conga",)), told.append) is None
    assert words in told[0]


@pytest.mark.parametrize("kind", ["PNG", "EPS"])
def test_a_picture_of_a_head_is_played_unless_it_is_a_program(kind, tmp_path):
    image, data, (first, *rest) = Image.new("L", (32, 32)), io.BytesIO(), lines()
    image.paste(255, (2, 2, 30, 30))
    image.save(data, kind)
    name = "0" * 32 + ".png"
    text = text_of([first, ["file", name, base64.b64encode(data.getvalue()).decode()], *rest]).decode()
    text = text.replace('"circle"', '"image"').replace('"shape_file": ""', f'"shape_file": "{name}"')
    with pytest.raises(UserError, match="none of PNG") if kind == "EPS" else nullcontext():
        assert np.abs(rendered(forged(tmp_path, text.encode()), 9600)).max() > 0.01


def test_a_performance_that_would_last_for_days_is_refused(tmp_path):
    entries = lines()
    next(entry for entry in entries if entry[0] == "begin")[-1] = -1e6
    with pytest.raises(UserError, match="limit of 6 hours"):
        rendered(forged(tmp_path, text_of(entries)), 100)


def test_a_log_that_was_cut_off_in_a_line_plays_as_far_as_it_goes(tmp_path):
    audio = rendered(forged(tmp_path, TEXT[: TEXT.index(b'["notes"') + 20]), 24000)
    np.testing.assert_array_equal(audio, rendered(STORED, 24000))


ODD_VALUES = st.sampled_from([0, 1, -1, 2, 4095, 65536, 2**40, 1e-9, 0.5, 1e9, -1e9, True, None, "", [], [0], [7, 7]])
EDITS = st.tuples(st.sampled_from(["drop", "repeat", "set", "set"]), st.integers(0, 999), st.integers(0, 9), ODD_VALUES)


@settings(max_examples=40)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_any_damaged_log_is_refused_or_renders_safely(edits, tmp_path_factory):
    entries = lines()
    for edit, choice, field, value in edits:
        tags = sorted({entry[0] for entry in entries})
        alike = [index for index, entry in enumerate(entries) if entry[0] == tags[choice % len(tags)]]
        entry = entries[index := alike[choice // len(tags) % len(alike)]]
        if edit == "set":
            entry[1 + field % (len(entry) - 1)] = value
        else:
            entries[index : index + 1] = [entry, entry.copy()] * (edit == "repeat")
    path = forged(tmp_path_factory.mktemp("forged"), text_of(entries))
    with suppress(UserError):
        if performance := performance_of(open_take(path), NO_FLAGS, pytest.fail):
            performance.close()
            assert np.abs(rendered(path, 48000)).max() <= 1
