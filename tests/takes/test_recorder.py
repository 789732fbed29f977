import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame, ImageFrame, ProgramChange, Stick, StickFrame
from drumsurface.takes import open_take
from drumsurface.takes.journal import save_take
from drumsurface.takes.recorder import Recorder
from tests.support.screen import wait_for

STORED = Path(__file__).parents[1] / "stored"
IMAGES = [ImageFrame(n / 8, np.full((2, 3), n / 4, np.float32), (145.0, 95.0)) for n in range(1, 4)]
HELD = Contact(7, 0.25, 0.5, 0.75, 0.125)
CONTACTS = [ContactFrame(0.25, (HELD,)), ContactFrame(0.5, (HELD, HELD._replace(id=8))), ContactFrame(1.0, ())]
STICKS = [StickFrame(0.125, (Stick(0, 0.5, 0.25, -0.125), Stick(1, 0.0, 1.0, 3.0))), StickFrame(0.5, ())]
PROGRAMS = [ProgramChange(0.75, 2)]
SOURCES = [IMAGES, CONTACTS, STICKS, PROGRAMS, [frame._replace(size_mm=None) for frame in IMAGES[:2]]]


def record(path, sources):
    recorder = Recorder(path, pytest.fail)
    recorder.start()
    recorder.origin_s = 0.0
    for frames in sources:
        add = recorder.source()
        for frame in frames:
            add(frame)
    return recorder


def tracks_of(path):
    return [list(track()) for track in open_take(path).tracks]


def test_every_kind_of_source_reads_back_as_it_was_played(tmp_path):
    assert record(tmp_path / "take.npz", SOURCES).finish()
    np.testing.assert_equal(tracks_of(tmp_path / "take.npz"), SOURCES)
    assert [file.name for file in tmp_path.iterdir()] == ["take.npz"]
    with np.load(tmp_path / "take.npz") as plain:
        assert (plain["force"].shape, plain["times"].tolist()) == ((3, 2, 3), [0.125, 0.25, 0.375])
        assert (plain["full_scale"], plain["size_mm"].tolist()) == (1, [145, 95])


def test_a_take_and_a_journal_stored_in_format_1_open_whole(tmp_path):
    np.testing.assert_equal(tracks_of(STORED / "take-1.npz"), SOURCES)
    save_take(STORED / "take-1.journal", tmp_path / "take.npz")
    np.testing.assert_equal(tracks_of(tmp_path / "take.npz"), SOURCES)


def test_a_tap_within_one_instant_survives_and_unplugging_lifts_an_image(tmp_path):
    record(tmp_path / "take.npz", [[CONTACTS[0], ContactFrame(0.25, ())], [IMAGES[0], ContactFrame(2.0, ())]]).finish()
    contacts, images = tracks_of(tmp_path / "take.npz")
    assert [frame.contacts for frame in contacts] == [(HELD,), ()]
    assert [(frame.time, frame.force.max()) for frame in images] == [(0.125, 0.25), (2.0, 0)]


def test_a_recording_of_nothing_replaces_no_take(tmp_path):
    (tmp_path / "old.npz").write_text("precious")
    assert not record(tmp_path / "old.npz", []).finish()
    assert not record(tmp_path / "new.npz", []).finish()
    assert (tmp_path / "old.npz").read_text() == "precious"
    with pytest.raises(UserError, match="nothing was played"):
        open_take(tmp_path / "new.npz")


@given(st.integers(120, (STORED / "take-1.journal").stat().st_size), st.sampled_from([b"", bytes(500)]))
def test_a_journal_cut_off_anywhere_gives_what_was_played_before(tmp_path_factory, length, padding):
    folder, journal = tmp_path_factory.mktemp("cut"), (STORED / "take-1.journal").read_bytes()
    (folder / "take.npz.when.journal").write_bytes(journal[:length] + padding)
    np.testing.assert_equal(tracks_of(folder / "take.npz")[0][0], IMAGES[0])


def test_a_full_disk_stops_the_recording_and_keeps_its_beginning(tmp_path):
    script = """
import sys, pathlib, threading, numpy as np
from drumsurface.core.frames import ImageFrame
from drumsurface.takes.recorder import Recorder
from tests.support.screen import wait_for
told = threading.Event()
recorder = Recorder(pathlib.Path(sys.argv[1]), lambda message: (print(message), told.set()))
recorder.start()
add = recorder.source()
for n in range(1000):
    add(ImageFrame(recorder.origin_s + n / 100, np.ones((16, 16), np.float32)))
told.wait(60)
recorder.finish()
"""

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    said = subprocess.check_output([sys.executable, "-B", "-c", script, tmp_path / "take.npz"], preexec_fn=limit)
    assert b"has stopped" in said
    assert 80 < len(tracks_of(tmp_path / "take.npz")[0]) < 100


class Log:
    def __init__(self, *batches):
        self.batches, self.is_closed = list(batches), False

    def lines(self, origin_s):
        if not self.batches:
            raise TypeError("a fault")
        return self.batches.pop(0)

    def close(self):
        self.is_closed = True


def test_a_log_alone_is_no_take(tmp_path):
    recorder = Recorder(tmp_path / "take.npz", print)
    recorder.start(log=(log := Log([b"a line\n"])))
    assert not recorder.finish()
    assert log.is_closed


def test_a_long_log_is_kept_whole_and_its_failure_costs_no_frame(tmp_path):
    told, lines = [], [b"x" * 200_000 + b"\n", b"y\n"]
    recorder = Recorder(tmp_path / "take.npz", told.append)
    recorder.start(0.0, Log(lines))
    wait_for(lambda: told, "the failure")
    add = recorder.source()
    for frame in CONTACTS:
        add(frame)
    assert recorder.finish()
    assert tracks_of(tmp_path / "take.npz") == [CONTACTS]
    with np.load(tmp_path / "take.npz") as plain:
        assert plain["performance"].tobytes() == b"".join(lines)
