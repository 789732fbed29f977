from contextlib import closing

import pytest

from drumsurface.core.commands import Controller, Panic
from drumsurface.live.inputs.reconnecting_sensor import ReconnectingSensor
from drumsurface.protocols.midi.port_events import PortMessage
from drumsurface.sensors.midi import driver as midi_live
from drumsurface.sensors.midi.ports import PortMerger
from drumsurface.sensors.radio_baton import driver as radio_baton
from drumsurface.sensors.sensor import CommandSource
from tests.emulators.midi_device import MidiDevice
from tests.support.jack_server import jack_server
from tests.support.screen import wait_for

ZONE = "B06500 B06406 B0060F"


def commands(messages, decoder=None, ports=("pad",), **options):
    merger, obeyed = PortMerger(lambda _: decoder or midi_live.new_decoder(midi_live.Settings(**options))), []
    merger.obey = obeyed.append
    for number, text in enumerate(messages.split()):
        for port in ports:
            merger.decode(PortMessage(number / 1000, port, bytes.fromhex(text)))
    return obeyed


def baton(messages, **options):
    return commands(messages, radio_baton.BatonDecoder(radio_baton.Settings(**options)))


@pytest.mark.parametrize(
    ("layout", "messages"),
    [
        ("auto", "B00001 B02001 B06301 B06201 B00601 B02601 B06000 B05810 B07900 B07B00 B07E01"),
        ("auto", f"{ZONE} B14A01 B14A02 B14A03 B14A04 B15701"),
        ("auto", "E10040 B14A40 D100 913C64 B14A41 B14A42 B14A43"),  # MPE that was never announced
        ("auto", "B24A40 923C64 B24A41 B24A42 B24A43 823C00 B24A40 923C64"),  # the same, with no pressure
        ("mpe-upper", "B04A01 B04A02 B04A03"),
        ("auto", "B90400 B90420 B90440 B9045A" + " B91020 992664" * 4),  # a kit's hi-hat, and places on its snare
        ("auto", "902A64 B00410 B00420 B00430 B01020 902664"),
        ("drums", "B30410 B31120 933364"),
        ("linnstrument", "900564 B00510 B02510 B04510 B07705 B86301"),
    ],
)
def test_what_is_part_of_playing_is_no_controller(layout, messages):
    assert commands(messages, layout=layout) == []


@pytest.mark.parametrize(
    ("messages", "controller"),
    [
        ("B0407F", Controller(0, 64, 127)),
        ("B04A10", Controller(0, 74, 16)),
        (f"{ZONE} B04A10", Controller(0, 74, 16)),
        (f"{ZONE} B3407F", Controller(3, 64, 127)),
        ("B54A10 B54A11 B54A12", Controller(5, 74, 18)),
        ("B00410", Controller(0, 4, 16)),
        ("B01010", Controller(0, 16, 16)),
        ("992664 B91010 B91011 B91012", Controller(9, 16, 18)),
        ("992664 B9407F", Controller(9, 64, 127)),
    ],
)
def test_a_knob_or_a_pedal_is_one(messages, controller):
    assert commands(messages) == [controller]


@pytest.mark.parametrize("layout", ["auto", "mpe", "linnstrument"])
def test_all_sound_off_on_every_channel_is_one_panic(layout):
    assert commands(" ".join(f"B{channel:X}7800" for channel in range(16)), layout=layout) == [Panic()]


def test_a_button_that_comes_by_two_routes_is_pressed_once():
    assert commands("B0507F B05000", ports=("box", "through")) == [Controller(0, 80, 127), Controller(0, 80, 0)]


def test_a_batons_buttons_and_pedals_are_controllers():
    pressed = [(one.number, one.value) for one in baton("A00300 A00301 A00302 A00303 A00304 A00305 A00306 A00840")]
    assert pressed == [(80, 127), (80, 0), (81, 127), (81, 0), (64, 127), (64, 0), (67, 127), (67, 0)]


def test_a_batons_dial_counts_only_when_it_is_turned():
    reports = " ".join(f"A005{value:02X}" for value in (40, 40, 41, 40, 41, 42, 43, 42, 43, 41))
    assert baton(reports) == [Controller(0, 17, value) for value in (42, 43, 41)]


def test_a_controller_that_carries_a_sticks_axis_is_not_passed_on():
    assert baton("B01440 B0407F B07800", message="control", x1=20) == [Controller(0, 64, 127), Panic()]
    assert baton("A00410 A00440", x1=4) == []


def test_a_box_of_knobs_commands_before_and_after_it_is_unplugged():
    obeyed, told = [], []

    def read_until(condition):
        wait_for(lambda: (sensor.read(0.02), condition())[1], "the box")

    with jack_server(synchronous=True), MidiDevice("Knobs") as box:
        sensor = ReconnectingSensor(lambda: midi_live.open_sensor("Knobs", midi_live.Settings()), told.append)
        with closing(sensor):
            assert isinstance(sensor, CommandSource)
            sensor.send_commands_to(obeyed.append)
            box.wait_for_listeners()
            box.send("B0 15 01")
            read_until(lambda: obeyed)
            box.close()
            read_until(lambda: not sensor.connected)
            with MidiDevice("Knobs") as again:
                read_until(lambda: sensor.connected)
                again.wait_for_listeners()
                again.send("B0 15 02")
                read_until(lambda: len(obeyed) == 2)
    assert obeyed == [Controller(0, 21, 1), Controller(0, 21, 2)]
    assert told[-1] == "midi:Knobs is back."
