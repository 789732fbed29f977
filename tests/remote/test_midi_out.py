"""The MIDI output, end to end on real JACK ports."""

import signal
import subprocess
import sys
import time
from contextlib import closing
from itertools import count

import pytest

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame, ProgramChange
from drumsurface.remote.midi_out import BACKLOG, MidiOut
from drumsurface.sensors.midi import driver as midi_live
from drumsurface.sensors.midi.ports import output_names
from drumsurface.surface.reader import SurfaceReader
from tests.emulators.midi_device import Loopback, MidiDevice
from tests.emulators.mpe_synth import hear
from tests.emulators.reading import read_until
from tests.support.jack_server import jack_server
from tests.support.screen import wait_for

ALL_NOTES_OFF = b"\xbf\x7b\x00"  # on the last channel


@pytest.fixture
def server():
    with jack_server(synchronous=True) as running:
        yield running


class Hand:
    def __init__(self, out):
        self._listen, self._reader = out.listener(), SurfaceReader(count(1))

    def hold(self, *places, ahead_s=0.0):
        contacts = tuple(Contact(round(100 * x), x, 0.25, 0.5) for x in places)
        self._listen(self._reader.read(ContactFrame(time.perf_counter() + ahead_s, contacts)))


def await_notes(synth, number):
    wait_for(lambda: len(hear(synth.received)[1]) == number, f"{number} notes")


def midi(address=""):
    return closing(midi_live.open_sensor(address, midi_live.Settings()))


def test_notes_end_at_release_panic_and_close(server, capfd):
    with MidiDevice("My Synth") as synth:
        assert output_names() == ["My Synth:in"]
        with pytest.raises(UserError, match=r"--midi-out Moog: there is no MIDI output.*present: My Synth"):
            MidiOut("Moog", pytest.fail)
        with closing(MidiOut("synth", pytest.fail)) as out:
            hand = Hand(out)
            hand.hold(0.25, 0.5)
            await_notes(synth, 2)
            hand.hold(0.5)
            await_notes(synth, 1)
            out.panic()
            await_notes(synth, 0)
            for index in (3, 3, 200):
                out.program(index)
            started_s = time.perf_counter()
            hand.hold(0.5, 0.75, ahead_s=0.2)
            await_notes(synth, 1)
            assert time.perf_counter() - started_s >= 0.2
        await_notes(synth, 0)
    assert synth.received[:3] == [b"\xb0\x65\x00", b"\xb0\x64\x06", b"\xb0\x06\x0f"]
    assert [note.pitch for note in hear(synth.received)[0]] == [48, 60, 72]
    assert [message for message in synth.received if message[0] == 0xC0] == [b"\xc0\x03"]
    assert b"\xb0\x78\x00" in synth.received
    assert capfd.readouterr() == ("", "")


def test_notes_end_when_the_program_is_killed(server):
    script = (
        f"import runpy; n = runpy.run_path({__file__!r}); n['Hand'](n['MidiOut']('Synth', print)).hold(0.5); input()"
    )
    with MidiDevice("Synth") as synth, subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as main:
        try:
            await_notes(synth, 1)
        finally:
            main.kill()
        await_notes(synth, 0)


def test_it_outlives_a_pulled_cable_a_vanished_port_and_a_dead_server():
    told = []

    def await_return(times):
        wait_for(lambda: told.count("--midi-out Synth is back.") == times, "the port's return")

    with jack_server(synchronous=True) as first:
        with MidiDevice("Synth") as synth:
            out = MidiOut("Synth", told.append)
            hand = Hand(out)
            out.program(4)
            hand.hold(0.1)
            await_notes(synth, 1)
            synth.pull_cable()
            await_return(1)
            await_notes(synth, 0)
        wait_for(lambda: not out.connected, "the loss")
        hand.hold(0.2)
        hand.hold()
        with MidiDevice("Synth") as synth:
            await_return(2)
            hand.hold(0.5)
            await_notes(synth, 1)
            assert [note.pitch for note in hear(synth.received)[0]] == [60]
        first.process.kill()
    with jack_server(synchronous=True, name=first.name), MidiDevice("Synth") as synth, closing(out):
        await_return(3)
        hand.hold(0.75)
        await_notes(synth, 1)
        assert {ALL_NOTES_OFF, b"\xc0\x04"} <= set(synth.received)
    assert len(told) == 6


def test_a_frozen_child_blocks_neither_playing_nor_closing():
    with jack_server() as server, closing(MidiOut("virtual", pytest.fail)) as out:
        hand, child = Hand(out), out._child._process
        child.send_signal(signal.SIGSTOP)
        for _ in range(2 * BACKLOG):
            hand.hold(0.5)
        out.close()
        wait_for(lambda: child.poll() is not None, "the child's end")
        server.process.kill()  # it would spend ten seconds on its lost clients


def test_its_own_port_plays_our_input_when_named_and_never_otherwise(server):
    with closing(MidiOut("virtual", pytest.fail)) as out, midi("drumsurface") as named, midi() as everything:
        hand = Hand(out)
        hand.hold(0.31)
        (landed,) = read_until(named)[0].contacts
        hand.hold()
        read_until(named, lambda frames: frames and not frames[-1].contacts)
        assert landed[1:4] == pytest.approx((0.31, 0.25, 0.5), abs=0.004)
        with MidiDevice() as pad:
            pad.connect("drumsurface:in")
            pad.wait_for_listeners(2)
            pad.send("C0 05")
            assert [type(frame) for frame in read_until(everything)] == [ProgramChange]


@pytest.mark.parametrize(("kind", "heard"), [(Loopback, 6), (MidiDevice, 5)])
def test_plain_midi_ignores_the_outputs_device_only_if_it_echoes(server, kind, heard):
    with kind("Bus") as bus, MidiDevice() as pad, midi() as sensor, closing(MidiOut("Bus", pytest.fail)) as out:
        pad.wait_for_listeners()
        Hand(out).hold(0.5)
        await_notes(bus, 1)
        bus.send("C0 05")
        time.sleep(0.05)
        pad.send("C0 06")
        first = read_until(sensor)[0]
        assert first == ProgramChange(first.time, heard)
