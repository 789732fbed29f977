import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from drumsurface.core.errors import UserError
from drumsurface.live.recording.audio_recorder import AudioRecorder
from drumsurface.live.recording.wav_writer import FRAME_BYTES, MAX_FRAMES, WavWriter
from drumsurface.live.render.ring_times import Mark, RingTimes
from drumsurface.system.shared_memory import SharedMemory
from tests.live.card import BLOCK, RATE, fill, playing_ring
from tests.support.screen import wait_for


class Player:
    """Writes noise to a ring as the render thread would, on a clock that is ahead of the real one."""

    def __init__(self):
        self.ring, self.ring_times, self.said = playing_ring(), RingTimes(RATE, SharedMemory()), []
        self.time_s, self._random = time.perf_counter() + 1000, np.random.default_rng(1)

    def play(self, blocks, rate=RATE):
        audio = self._random.uniform(-1, 1, (blocks, BLOCK, 2)).astype(np.float32)
        for block in audio:
            self.ring_times.add(Mark(self.ring.written, self.time_s, rate), after_break=not self.ring_times.newest)
            fill(self.ring, block)
            self.time_s += BLOCK / rate
        return audio.reshape(-1, 2)

    def lose_device(self, seconds):
        self.ring_times.pause()
        self.time_s += seconds

    def audio_recorder(self, path, **options):
        return AudioRecorder(path, self.ring, self.ring_times, self.said.append, **options)


def read(path):
    return soundfile.read(path, dtype="float32")[0]


def test_every_frame_is_kept_once_round_the_ring_and_across_full_files(tmp_path):
    player = Player()
    played = [player.play(5)[-BLOCK:]]
    (tmp_path / "a-2.wav").write_text("somebody's")
    audio_recorder = player.audio_recorder(tmp_path / "a.wav", file_frames=150_001)
    assert audio_recorder.start_s == pytest.approx(player.time_s - BLOCK / RATE, abs=1e-9)
    for _ in range(3):
        played.append(player.play(1000))
        wait_for(lambda: sum(file.stat().st_size for file in tmp_path.iterdir()) > 8 * sum(map(len, played)), "disk")
    paths = audio_recorder.stop()
    assert [path.name for path in paths] == ["a.wav", "a-3.wav", "a-4.wav"]
    np.testing.assert_array_equal(np.concatenate([*map(read, paths)]), np.concatenate(played))
    assert soundfile.info(paths[0]).subtype == "FLOAT"
    assert (tmp_path / "a-2.wav").read_text() == "somebody's"


def test_an_outage_is_silence_of_its_own_length_and_a_new_rate_is_a_new_file(tmp_path):
    player = Player()
    first = player.play(1)
    audio_recorder = player.audio_recorder(tmp_path / "a.wav")
    player.lose_device(2)
    second = player.play(10)
    player.lose_device(1)
    third = player.play(10, 44100)
    one, two = audio_recorder.stop()
    audio = read(one)
    assert len(audio) == 11 * BLOCK + 3 * RATE
    np.testing.assert_array_equal(audio[:BLOCK], first)
    assert np.abs(np.diff(audio[BLOCK - 1 : 2 * RATE], axis=0)).max() < 0.03
    assert not audio[RATE // 50 : 2 * RATE + BLOCK].any()
    np.testing.assert_array_equal(audio[2 * RATE + BLOCK :][: len(second)], second)
    np.testing.assert_array_equal(read(two), third)
    assert soundfile.info(two).samplerate == 44100


def test_a_tape_of_nothing_but_an_outage_lasts_as_long_as_it_ran(tmp_path):
    audio_recorder = Player().audio_recorder(tmp_path / "a.wav")
    time.sleep(0.1)
    before_s = time.perf_counter()
    audio = read(*audio_recorder.stop())
    assert before_s - 1e-4 < audio_recorder.start_s + len(audio) / RATE < time.perf_counter()
    assert not audio.any()


def test_frames_that_the_ring_lost_become_silence(tmp_path):
    player = Player()
    player.play(1)
    audio_recorder = player.audio_recorder(tmp_path / "a.wav")
    player.ring.header["written"] += 2 * player.ring.capacity
    last = player.play(1)
    audio = read(*audio_recorder.stop())
    assert len(audio) == player.ring.written
    np.testing.assert_array_equal(audio[-BLOCK:], last)
    assert "too busy" in player.said[0]


def test_a_full_disk_is_reported_and_what_was_written_is_kept(tmp_path):
    resource, player, room = pytest.importorskip("resource"), Player(), 1_000_003
    played = player.play(1)
    audio_recorder, limits = player.audio_recorder(tmp_path / "a.wav"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        played = np.concatenate([played, player.play(1500)])
        wait_for(lambda: player.said, "the message")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "the sound goes on" in player.said[0]
    assert not audio_recorder.is_recording
    audio = read(*audio_recorder.stop())
    assert len(audio) > room // FRAME_BYTES - 10
    np.testing.assert_array_equal(audio, played[: len(audio)])


def test_a_crash_leaves_a_playable_file(tmp_path):
    script = (
        "import os, pathlib, sys; from drumsurface.live.recording.wav_writer import WavWriter\n"
        "WavWriter(pathlib.Path(sys.argv[1]), 48000).write(memoryview(bytes(800))); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.wav"], check=False).returncode == -signal.SIGKILL
    assert read(tmp_path / "a.wav").shape == (100, 2)


def test_the_longest_file_is_legal(tmp_path):
    file = WavWriter(tmp_path / "a.wav", RATE)
    file.frames = MAX_FRAMES - 1  # the file is sparse
    file.write(np.float32([0.25, 0.5]).data.cast("B"))
    file.close()
    assert soundfile.read(tmp_path / "a.wav", start=MAX_FRAMES - 1)[0].tolist() == [[0.25, 0.5]]
    (tmp_path / "a.wav").unlink()


@pytest.mark.parametrize(("name", "words"), [("", "exists"), ("missing/a.wav", "does not exist")])
def test_a_file_that_cannot_be_made_is_refused(tmp_path, name, words):
    with pytest.raises(UserError, match=words):
        Player().audio_recorder(tmp_path / name)
