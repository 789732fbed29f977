"""pyglet's own joystick class over a made-up device, since a real one needs /dev/input."""

import subprocess
import sys

from tests.support.screen import virtual_screen

SCRIPT = """
import pyglet
from pyglet.input.base import AbsoluteAxis, Button, Device, Joystick
from drumsurface.core.status import Status
from drumsurface.view.play.axes import Axes

controls = x, twist, trigger = AbsoluteAxis("x", 0, 1024), AbsoluteAxis("rz", -128, 128), Button("trigger")
stick = type("Stick", (Device,), {"get_controls": lambda _: controls, "get_guid": lambda _: ""})(None, "stick")
pyglet.input.get_joysticks = lambda: [Joystick(stick)]
status = Status()
axes = Axes(lambda: (None, status), lambda axis: print(axis.name, axis.value))
axes.look_for_joysticks(None)
assert not stick.is_open
status = Status(axes=frozenset({"joystick.0", "joystick.5", "button.0"}))
axes.look_for_joysticks(None)
x.value, twist.value, trigger.value = 256, 128, True
trigger.value = False
"""


def test_a_joystick_is_opened_once_a_preset_wants_it_and_its_moves_are_sent():
    with virtual_screen():
        sent = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert sent.splitlines() == ["joystick.0 0.25", "joystick.5 1.0", "button.0 1.0", "button.0 0.0"]
