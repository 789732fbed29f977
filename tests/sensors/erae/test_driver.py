"""The Erae's driver, end to end on real JACK ports."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.sensors.erae import driver
from tests.emulators.midi_device import MidiDevice
from tests.emulators.reading import read_for_ever, read_until
from tests.sensors.erae.emulator import DOWN, UP, Erae
from tests.support.jack_server import jack_server
from tests.support.screen import wait_for


@pytest.fixture(autouse=True)
def server():
    with jack_server(synchronous=True):
        yield


def opened(address="", **settings):
    return closing(driver.open_sensor(address, driver.Settings(**settings)))


@pytest.mark.parametrize(("name", "model", "zone"), [("Erae 2 MIDI", 2, 0), ("Erae Touch MIDI", 1, 20)])
def test_either_model_plays_from_its_main_port_and_is_left_as_it_was_found(name, model, zone):
    with MidiDevice(f"{name} (MPE)"), Erae(name, model, version=model, zones={zone: (20, 10)}) as pad:
        pad.prefix = b"old"
        assert [found.source for found in driver.discover()] == [f"erae:{name}:out"]
        with opened() as sensor:
            pad.finger(DOWN, 3, 5, 10, 0.5, zone)
            assert read_until(sensor)[0].contacts[0][1:4] == (0.25, 0, 0.5)
            pad.finger(UP, 3, 5, 10, 0.5, zone)
            assert read_until(sensor)[0].contacts == ()
        wait_for(lambda: pad.prefix is None, "the API to be off")


def test_firmware_that_listens_on_its_lab_port_plays_and_unplugging_lifts_its_finger():
    with MidiDevice("Erae 2 Lab") as lab, Erae(lab=lab) as pad, opened() as sensor:
        pad.finger(DOWN, 1, 21, 12, 1)
        read_until(sensor)
        pad.close()
        assert read_until(sensor)[-1].contacts == ()
        with pytest.raises(UnpluggedError):
            read_for_ever(sensor)


def test_a_missing_pad_a_silent_one_and_a_layout_with_no_zone_are_refused(monkeypatch):
    with pytest.raises(UserError, match="no MIDI input 'erae'"), opened():
        pass
    with Erae(zones={}) as pad:
        with pytest.raises(UserError, match="has no API Zone"), opened():
            pass
        wait_for(lambda: pad.prefix is None, "the API to be off")
    monkeypatch.setattr(driver, "ANSWER_S", 0.2)
    with MidiDevice("Erae 2 MIDI"), pytest.raises(UserError, match="does not answer"), opened():
        pass


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGHUP"])
def test_the_api_is_switched_off_when_the_whole_program_is_killed_or_its_terminal_closes(name):
    script = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL); "  # it is ignored under nohup
    script += "from drumsurface.sensors.erae.driver import *; sensor = open_sensor('', Settings()); input()"
    command = [sys.executable, "-c", script]
    with Erae() as pad, subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as program:
        wait_for(lambda: pad.prefix, "the API to be on")
        os.killpg(program.pid, getattr(signal, name))
        wait_for(lambda: pad.prefix is None, "the API to be off")
