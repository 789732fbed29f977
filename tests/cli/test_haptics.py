import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
import soundfile

from tests.emulators.firefader import FireFader
from tests.support.command import finish, refusal, running, succeed, wait_for_line
from tests.support.feeling import path
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import exact_hz
from tests.support.screen import wait_for


def write_take(file, rows):
    file.write_text("time,id,x,y,force\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return file


def lean_on(fader):
    """From below the string, to short of where it lets go."""
    fader.move(100, 100, 1)
    time.sleep(0.2)
    fader.move(110, 140, 0.3)
    wait_for(lambda: fader.force < -3, "a force")


def test_a_firefader_plucks_survives_every_fault_and_is_left_with_no_force(tmp_path):
    port, stats = tmp_path / "port", tmp_path / "stats.json"
    play = "play", "--no-window", "--preset", "plucked-string", "--haptic", f"firefader:{port}", "--stats", stats
    with jack_server(synchronous=True), FireFader(port) as fader, running(*play) as process, listening() as ear:
        assert np.abs(ear.listen(0.4)).max() == 0
        fader.move(110, 170, 1.5)
        ear.wait_for_sound(0.05)
        assert exact_hz(ear.listen(0.6), 146.83) == pytest.approx(146.83, rel=0.005)
        _, places, forces, others = np.array(fader.log).T
        assert forces.min() <= -5
        assert 135 < places[forces.argmin()] < 152
        assert not np.any([*forces[places < 127], *forces[places > 160], *others])

        lean_on(fader)
        render_pid = int(subprocess.check_output(["pgrep", "-P", str(process.pid), "-f", "render.child"]))
        os.kill(render_pid, signal.SIGSTOP)
        time.sleep(0.3)
        assert not any(force for _, _, force, _ in fader.log[-20:])
        assert time.monotonic() - fader.log[-1][0] < 0.1
        os.kill(render_pid, signal.SIGCONT)

        fader.unplug()
        wait_for_line(process, "is lost")
        with FireFader(port) as again:
            wait_for_line(process, "is back")
            lean_on(again)
            process.terminate()
            finish(process)
            assert again.force == 0
    assert json.loads(stats.read_text())["haptic"]["exchanges"] > 100


def test_a_killed_program_leaves_no_force():
    with jack_server(), FireFader() as fader:
        with running("play", "--no-window", "--haptic", f"firefader:{fader.path}"):
            lean_on(fader)
        wait_for(lambda: time.monotonic() - fader.log[-1][0] > 0.3, "the servo to end")
        assert fader.force == 0


def test_a_voice_coil_has_a_channel_of_its_own(tmp_path):
    import jack

    take = write_take(
        tmp_path / "take.csv", [(n / 4 + end, n, 0.6, 0.6, 0 if end else 0.8) for n in range(99) for end in (0, 0.004)]
    )
    with (
        jack_server(playback=4, synchronous=True),
        running("play", "--no-window", "--input", take, "--haptic", "audio:4") as process,
    ):
        blocks, client = [], jack.Client("coil", no_start_server=True)
        ports = [client.inports.register(str(number)) for number in range(4)]
        client.set_process_callback(lambda _: blocks.append(np.array([port.get_array() for port in ports])))
        with client:
            for number, port in enumerate(ports, 1):
                client.connect(client.get_all_connections(f"system:playback_{number}")[0], port)
            wait_for(lambda: len(blocks) > 400, "audio")
        process.terminate()
        finish(process)
    left, right, spare, coil = np.abs(np.hstack(blocks)).max(axis=1)
    assert spare == 0 < 0.1 < min(left, right, coil)
    assert coil <= 0.5


def test_render_writes_the_force_of_the_virtual_handle(tmp_path):
    take, trace = write_take(tmp_path / "push.csv", path([0, 0.3, 1], [0.45, 0.45, 0.65])), tmp_path / "force.csv"
    common = "render", take, "-o", tmp_path / "out.wav", "--preset", "plucked-string", "--tail", 0.2
    succeed(*common, "--haptic", "virtual,delay_ms=3", "--force-trace", trace)
    rows, (audio, rate) = np.genfromtxt(trace, delimiter=",", names=True), soundfile.read(tmp_path / "out.wav")
    assert len(rows) == 1200 == len(audio) // 48
    assert rows["force_x_n"].min() < -0.5
    assert np.argmax(np.abs(audio[:, 0]) > 0.02) / rate == pytest.approx(
        rows["time"][rows["force_x_n"].argmin()], abs=0.015
    )
    assert "needs `drumsurface play`" in refusal(*common, "--haptic", "firefader:COM3")
