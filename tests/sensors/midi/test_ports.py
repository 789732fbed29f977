"""The MIDI drivers, end to end on real JACK ports."""

import signal
import subprocess
import sys
from contextlib import closing

import pytest

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.core.frames import SCRIPTED_IDS, ProgramChange
from drumsurface.sensors.midi import driver as midi_live
from drumsurface.sensors.midi import ports
from drumsurface.sensors.radio_baton import driver as radio_baton
from drumsurface.surface.strokes import STROKES
from drumsurface.system.timers import WINDOWS_TAP_LOOKAHEAD_S
from tests.emulators.midi_device import LinnStrument, MidiDevice, RadioBaton
from tests.emulators.reading import ids, read_for_ever, read_until
from tests.support.jack_server import jack_server
from tests.support.screen import wait_for


@pytest.fixture
def server():
    with jack_server(synchronous=True) as running:
        yield running


def midi(address="", **options):
    return closing(midi_live.open_sensor(address, midi_live.Settings(**options)))


def until_lifted(sensor):
    return read_until(sensor, lambda frames: frames and frames[-1][1] == ())


def test_a_pad_is_listed_found_and_played_in_silence(server, capfd):
    with MidiDevice("TD-17") as pad:
        assert "midi:TD-17:out" in [found.source for found in midi_live.discover()]
        with pytest.raises(UserError, match=r"midi:Octapad: there is no MIDI input.*present:.*TD-17"), midi("Octapad"):
            pass
        with midi("td-17") as sensor:
            pad.wait_for_listeners()
            pad.send("C9 02", "99 24 7F", "89 24 00")
            program, *tap = until_lifted(sensor)
    assert (type(program), program.program, ids(tap)) == (ProgramChange, 2, [[SCRIPTED_IDS], []])
    assert (pad.received, capfd.readouterr()) == ([], ("", ""))


def test_where_timers_are_coarse_a_taps_end_comes_with_its_start(server, monkeypatch):
    monkeypatch.setattr(ports, "TAP_LOOKAHEAD_S", WINDOWS_TAP_LOOKAHEAD_S)
    with MidiDevice("TD-17") as pad, midi("td-17") as sensor:
        pad.wait_for_listeners()
        pad.send("99 24 7F")
        reads = (frames for _ in range(100) if (frames := sensor.read(0.1)))
        down, up = next(reads)
    assert (len(down.contacts), up.contacts) == (1, ())
    assert up.time - down.time == pytest.approx(STROKES["bass"].hold_s)


def test_unplugging_lifts_all_15_notes_and_the_port_opens_again(server):
    for _ in range(2):
        with MidiDevice("Seaboard") as keys, midi("Seaboard", layout="mpe") as sensor:
            keys.wait_for_listeners()
            keys.send(*((0x90 + channel, 40 + channel, 100) for channel in range(1, 16)))
            read_until(sensor, lambda frames: frames and len(frames[-1].contacts) == 15)
            keys.close()
            until_lifted(sensor)
            with pytest.raises(UnpluggedError):
                read_for_ever(sensor)


def test_with_no_port_it_hears_a_late_device_once_although_that_also_connects_to_ours(server):
    with midi() as sensor, MidiDevice() as pad:
        pad.connect("drumsurface:in")
        pad.wait_for_listeners(2)
        pad.send("99 24 7F")
        frames = until_lifted(sensor)
        pad.send("C0 05")
        frames += read_until(sensor, lambda frames: frames and isinstance(frames[-1], ProgramChange))
    assert ids(frames[:-1]) == [[SCRIPTED_IDS], []]


def test_a_linnstrument_is_in_user_mode_only_while_it_is_open(server):
    with LinnStrument() as linn:
        with midi("Linn") as sensor:
            wait_for(lambda: linn.user_mode and linn.reports_every_axis, "user mode")
            linn.press(row=6, column=19, velocity=100, x=3199, y=0, pressure=127)
            read_until(sensor, lambda frames: frames and frames[-1].contacts[0][1:4] == (3199 / 4265, 0.25, 1))
            linn.lift(6, 19)
            until_lifted(sensor)
        wait_for(lambda: not linn.user_mode, "the ordinary mode")


def test_a_baton_reports_positions_only_while_it_is_open(server):
    with RadioBaton() as baton:
        assert [found.source for found in radio_baton.discover()] == ["radio-baton:Radio Baton:out"]
        with closing(radio_baton.open_sensor("Baton", radio_baton.Settings())) as sensor:
            wait_for(lambda: baton.reports_positions, "position reports")
            baton.hit(1, 127, 0, 127)
            assert until_lifted(sensor)[0].contacts[0][1:4] == (0, 0, 1)
            baton.move(2, 127, 0, 120)
            assert read_until(sensor)[0].contacts[0][1:3] == (1, 1)
        wait_for(lambda: not baton.reports_positions, "the end of position reports")


def test_a_device_is_restored_when_the_program_is_killed(server):
    script = "from drumsurface.sensors.radio_baton.driver import *; sensor = open_sensor('', Settings()); input()"
    with RadioBaton() as baton, subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as program:
        wait_for(lambda: baton.reports_positions, "position reports")
        program.kill()
        wait_for(lambda: not baton.reports_positions, "the end of position reports")


def test_a_server_that_hangs_as_a_device_leaves_is_an_unplugging(server):
    with MidiDevice("Pad") as pad, midi("Pad") as sensor:
        pad.wait_for_listeners()
        pad.close()
        server.process.send_signal(signal.SIGSTOP)  # the driver is about to close its port, and waits for the server
        try:
            with pytest.raises(UnpluggedError):
                read_for_ever(sensor)
        finally:
            server.process.kill()


def test_a_server_that_dies_is_an_unplugging(server):
    with midi() as sensor:
        server.process.kill()
        with pytest.raises(UnpluggedError):
            read_for_ever(sensor)
    assert radio_baton.discover() == []
