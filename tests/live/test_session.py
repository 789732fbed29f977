"""A whole performance in this process, on a real JACK server."""

import gc
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
import soundfile

from benchmarks.silent_callback import silent_callback
from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.audio import device_watch
from drumsurface.live.audio.output import Output
from drumsurface.live.performance import Performance
from drumsurface.presets.files import load_preset
from tests.support.jack_server import jack_server
from tests.support.listening import onset
from tests.support.screen import wait_for

BLOCK = 1024


@contextmanager
def performing(before_start=lambda: None):
    interval_s, policy = sys.getswitchinterval(), (os.sched_getscheduler(0), os.sched_getparam(0))
    with closing(Output("", None, BLOCK)) as output:
        output.find()
        output.open()
        instrument = Instrument([load_preset("frame-drum", ["grid=32"])], output.rate, BLOCK)
        performance, source = Performance(instrument, output, print), instrument.add_input()

        def strike():
            now_s = time.perf_counter()
            source.feed(ContactFrame(now_s, (Contact(1, 0.5, 0.5, 0.8),)))
            source.feed(ContactFrame(now_s + 0.004, ()))
            return now_s

        try:
            before_start()
            performance.start()
            yield performance, strike
            performance.check()
        finally:
            performance.stop()
            gc.unfreeze()
            sys.setswitchinterval(interval_s)
            os.sched_setscheduler(0, *policy)


def play_on(performance, seconds):
    end = performance.ring.written + seconds * performance.rate
    wait_for(lambda: performance.ring.written > end, "more sound")


def test_a_tape_stays_in_step_with_the_frames_through_an_outage(tmp_path):
    with jack_server(period=BLOCK) as server, performing() as (performance, strike):
        start_s = performance.start_audio_recording(tmp_path / "a.wav")
        with pytest.raises(UserError, match="another recording"):
            performance.start_audio_recording(tmp_path / "b.wav")
        server.process.kill()
        server.process.wait()
        wait_for(lambda: performance.device_lost and not performance.load, "the loss")
        strike()
        with jack_server(44100, BLOCK, name=server.name):
            wait_for(lambda: not performance.device_lost, "the return")
            play_on(performance, 0.1)
            struck_s = strike()
            wait_for(lambda: performance.ring.recent(BLOCK).any(), "the stroke")
            play_on(performance, 0.1)
            assert performance.rate == 44100
            assert performance.load > 0
            dropouts_s = performance.underruns * 0.1  # the tape leaves out the short ones
            (before, old_rate), (after, rate) = map(soundfile.read, performance.stop_audio_recording())
    assert not before.any()
    heard_s = start_s + len(before) / old_rate + onset(after) / rate
    assert heard_s == pytest.approx(struck_s, abs=0.01 + dropouts_s)
    assert performance.stop_audio_recording() == []


def test_a_stream_that_never_calls_back_is_replaced(monkeypatch):
    monkeypatch.setattr(device_watch, "FIRST_BLOCK_S", 0.5)

    def freeze_the_stream():
        search = ["pgrep", "-P", str(os.getpid()), "-f", "output_child"]
        os.kill(int(subprocess.check_output(search)), signal.SIGSTOP)

    with jack_server(period=BLOCK), performing(freeze_the_stream) as (performance, strike):
        wait_for(lambda: performance.device_lost, "the loss")
        wait_for(lambda: not performance.device_lost, "a new stream")
        strike()
        wait_for(lambda: np.abs(performance.ring.recent(8 * BLOCK)).max() > 0.01, "the stroke")


def test_the_silent_callback_counts_its_blocks_and_the_servers_dropouts():
    with jack_server(period=BLOCK) as server, silent_callback(BLOCK) as silent:
        wait_for(lambda: silent.counts().blocks > 10, "blocks")
        earlier = silent.counts()
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(0.2)
        server.process.send_signal(signal.SIGCONT)
        wait_for(lambda: silent.counts().underruns > earlier.underruns, "the dropout")
    assert silent.counts().underruns < silent.counts().blocks
