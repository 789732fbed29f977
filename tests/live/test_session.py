"""A whole live session in this process, on a real JACK server."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.live.silent_callback import silent_callback
from drumsurface.core.commands import ToggleRecording
from drumsurface.live.audio import device_watch
from drumsurface.takes import open_take
from tests.live.session import BLOCK, child_pid, live_session
from tests.support.jack_server import jack_server
from tests.support.listening import onset
from tests.support.screen import wait_for
from tests.support.unpacked import package_file

STEP_S = 0.01


def test_a_recording_stays_in_step_with_its_take_through_an_outage():
    """The recording leaves out the gap of a short dropout, so a run that had one before the stroke is made again."""
    for _ in range(5):
        with jack_server(period=BLOCK) as server, live_session() as live:
            live.obey(ToggleRecording())
            live.wait_until_told("Recording to")
            server.process.kill()
            server.process.wait()
            live.wait_until_told("has stopped")
            live.wait_until(lambda: not live.session._renderer.load, "the pause")
            live.strike()
            with jack_server(44100, BLOCK, name=server.name):
                late = live.stats()["late_renders"]
                live.wait_until_told("is back")
                underruns = live.stats()["underruns"] - live.stats()["late_renders"] + late  # the outage is counted too
                live.play_on(0.1)
                live.strike()
                live.wait_until(lambda: live.ring.recent(BLOCK).any(), "the stroke")
                had_dropout = live.stats()["underruns"] > underruns
                live.play_on(0.1)
                assert live.stats()["rate"] == 44100
                live.obey(ToggleRecording())
                files = live.wait_until_told("Recorded").removeprefix("Recorded ").rstrip(".").split(" and ")
        if not had_dropout:
            break
    (before, old_rate), (after, rate) = map(soundfile.read, files[:2])
    struck_s = [
        frame.time for track in open_take(Path(files[2])).tracks for frame in track() if getattr(frame, "contacts", ())
    ]
    assert not before.any()
    assert len(struck_s) == 2
    assert len(before) / old_rate + onset(after) / rate == pytest.approx(struck_s[1], abs=STEP_S)


@pytest.mark.parametrize("with_alsas_jack_plugin", [False, True])
def test_a_stream_that_never_calls_back_is_replaced(monkeypatch, tmp_path, with_alsas_jack_plugin):
    if with_alsas_jack_plugin:  # as on a desktop that has libasound2-plugins
        ports = "playback_ports { 0 system:playback_1 } capture_ports { 0 system:capture_1 }"
        (tmp_path / "alsa.conf").write_text(f"pcm.default {{ type absent }} pcm.jack {{ type jack {ports} }}")
        monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
        monkeypatch.setenv("ALSA_PLUGIN_DIR", str(package_file("usr/lib/*/alsa-lib/*pcm_jack.so").parent))
    monkeypatch.setattr(device_watch, "FIRST_BLOCK_S", 0.5)
    with jack_server(period=BLOCK), live_session(lambda: os.kill(child_pid("output_child"), signal.SIGSTOP)) as live:
        live.wait_until_told("has stopped")
        live.wait_until_told("is back")
        live.strike()
        live.wait_until(lambda: np.abs(live.ring.recent(8 * BLOCK)).max() > 0.01, "the stroke")


def test_the_silent_callback_counts_its_blocks_and_the_servers_dropouts():
    with jack_server(period=BLOCK) as server, silent_callback(BLOCK) as silent:
        wait_for(lambda: silent.counts().blocks > 10, "blocks")
        earlier = silent.counts()
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(0.2)
        server.process.send_signal(signal.SIGCONT)
        wait_for(lambda: silent.counts().underruns > earlier.underruns, "the dropout")
    assert silent.counts().underruns < silent.counts().blocks
