"""The real window, on a private X server, played with xdotool."""

import itertools
import os
import signal
import sys
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from drumsurface.core.commands import Axis, Learn, Panic, Revert, Save, Select, Step, ToggleRecording, Turn
from drumsurface.core.frames import Contact, ContactFrame, Zone
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.setup.settings_file import SavedWindow
from drumsurface.live.status.snapshot import ShownVoice
from drumsurface.presets.files import load_preset
from drumsurface.sensors.pointer.events import AllReleased, ButtonDown, ButtonUp, Dragged, KeyDown, KeyUp
from drumsurface.view.kit.widgets import slider_track
from drumsurface.view.play.layout import View, lay_out
from drumsurface.view.process.parent import WindowProcess
from tests.support.screen import DEADLINE_S, virtual_screen, wait_for
from tests.view.show import BLOCK, BROKEN_FILE, CROWDED, PLAIN, RATE, USUAL, Show

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests drive an X server")

SIZE, SCREEN = (800, 600), (1280, 800)
LAYOUT = lay_out(SIZE)
AWAY = 1279, 799
REPEATING_S = 0.9  # Xvfb repeats a key after 0.66 s


@pytest.fixture(scope="module")
def screen():
    with virtual_screen(*SCREEN) as screen:
        yield screen


@pytest.fixture(scope="module")
def opened(screen):
    show = Show()
    with closing(WindowProcess(show.snapshot, saved=SavedWindow(has_seen_hints=True))) as show.window:
        show.window.wait_until_open()
        show.pictures = show.instrument.pictures
        yield show


@pytest.fixture
def drum(screen, opened):
    opened.status, opened.raw, opened.instrument.pictures = USUAL, None, opened.pictures
    opened.id = screen.focus_window()
    screen.xdotool("windowsize", opened.id, *SIZE, "mousemove", *AWAY)
    opened.touch()
    see(opened, lambda: screen.xdotool("getwindowname", opened.id) == "drumsurface - Frame drum", "the status")
    return opened


def see(drum, condition, what):
    return wait_for(lambda: drum.step() or condition(), what)


def receive(drum, count):
    """The next events, leaving out those that changes of focus cause."""
    events = []
    while len(events) < count:
        assert drum.window.events.poll(DEADLINE_S), f"only these arrived: {events}"
        if (event := drum.window.events.recv()) != AllReleased():
            events.append(event)
    return events


def on_stage(x, y):
    return map(round, LAYOUT.panes["stage"].camera.from_pad(x, y))


def at(box):
    return "mousemove", *map(round, box.centre)


def look(screen, box):
    return np.asarray(screen.grab().crop(tuple(map(round, (box.left, box.top, box.right, box.bottom)))), int)


def watch_change(screen, drum, box, change):
    """Waits until that part of the picture is at rest, makes the change, and waits until it shows."""

    def settled():
        first = look(screen, box)
        for _ in range(10):
            drum.step()
            time.sleep(0.01)
        return first.any() and (look(screen, box) == first).all() and [first]

    (before,) = wait_for(settled, "the picture to rest")
    change()
    see(drum, lambda: (abs(look(screen, box) - before).max(axis=-1) > 15).sum() > 20, "the picture to change")


def glow_centre(screen, box):
    """The middle of the amber pixels within the box, or None if there are none."""
    red, green, _ = np.moveaxis(look(screen, box), -1, 0)
    rows, columns = np.nonzero(red - green > 65)
    return (round(box.left) + columns.mean(), round(box.top) + rows.mean()) if len(rows) else None


@pytest.mark.parametrize(
    ("size", "pane", "part"),
    [
        ((1200, 760), "stage", ShownVoice()),
        (SIZE, "stage", ShownVoice(zone=Zone(0.5, 0, 1, 0.8), aspect=1.6, circular=False)),
        (SIZE, "stage", ShownVoice(kind="a kind with no drawing of its own")),
        ((1200, 760), "force", ShownVoice()),
    ],
)
def test_a_click_on_a_drawn_force_arrives_at_its_place_on_the_pad(screen, drum, size, pane, part):
    force, still = np.zeros((2, 64, 64), np.float32)
    force[13:19, 37:43] = 0.5  # centred on x 0.625, y 0.25 of its zone
    picture = drum.pictures()[0][1]._replace(
        kind=part.kind, motion=still, force=force, aspect=part.aspect, circular=part.circular
    )
    drum.instrument.pictures = lambda: [(part.zone, picture)]
    screen.xdotool("windowsize", drum.id, *size)
    left, top, right, bottom = part.zone
    place, shown = (left + 0.625 * (right - left), top + 0.25 * (bottom - top)), lay_out(size, (part,)).panes[pane]
    pixel = pytest.approx(shown.camera.from_pad(*place), abs=2)
    see(drum, lambda: glow_centre(screen, shown.box) == pixel, "the glow")
    screen.xdotool("mousemove", *map(round, glow_centre(screen, shown.box)), "click", 1)
    down, up = receive(drum, 2)
    assert (down.x, down.y) == pytest.approx(place, abs=0.012)
    assert (down.button, up) == ("left", ButtonUp("left"))


@pytest.mark.parametrize(
    "box", [LAYOUT.panes["stage"].box, LAYOUT.panes["pattern"].box, LAYOUT.spectrum, LAYOUT.meters]
)
def test_a_stroke_shows(screen, drum, box):
    watch_change(screen, drum, box, lambda: drum.touch(Contact(1, 0.4, 0.5, 0.9, 0.05)))


@pytest.mark.parametrize(
    ("change", "box"),
    [
        ({"program": 1}, LAYOUT.title),
        ({"program": 2}, LAYOUT.rows[2]),
        ({"edited": True}, LAYOUT.title),
        ({"sliders": (PLAIN[0]._replace(position=0.9), *PLAIN[1:])}, LAYOUT.sliders[0]),
        ({"learning": "decay"}, LAYOUT.sliders[1]),
        ({"recording_s": 1.0}, LAYOUT.buttons["record"]),
        ({"device_lost": True}, LAYOUT.footer),
        ({"message": BROKEN_FILE}, LAYOUT.long_message),
        (CROWDED._asdict(), LAYOUT.set_list),
    ],
)
def test_the_picture_follows_the_status(screen, drum, change, box):
    watch_change(screen, drum, box, lambda: setattr(drum, "status", USUAL._replace(**change)))


def test_the_raw_image_shows(screen, drum):
    drum.raw = np.zeros((4, 8), np.float32)
    drum.raw[1, 6] = 0.4
    pane = lay_out(SIZE, sensor_aspect=2).panes["sensor"]
    pixel = pytest.approx(pane.camera.from_pad(6.5 / 8, 1.5 / 4), abs=2)
    see(drum, lambda: glow_centre(screen, pane.box) == pixel, "the cell")


def test_keys_send_strokes_and_commands_in_order(screen, drum):
    screen.xdotool("key", "3", "f", "0", "Right", "Down", "Next", "Left", "Up", "Prior", "ctrl+d", "alt+Left")
    stroke = [KeyDown("f", 0.6), KeyUp("f")]
    assert receive(drum, 10) == [Select(2), *stroke, Select(9), *[Step(1)] * 3, *[Step(-1)] * 3]
    screen.xdotool("key", "Escape", "BackSpace", "F9", "ctrl+r", "F2", "ctrl+s", "f")
    assert receive(drum, 8) == [Panic(), Panic(), ToggleRecording(), ToggleRecording(), Save(), Save(), *stroke]


def test_a_held_key_commands_once(screen, drum):
    screen.xdotool("keydown", "f", "keydown", "Next", "keyup", "f", "sleep", REPEATING_S, "keyup", "Next", "key", "1")
    assert receive(drum, 4) == [KeyDown("f", 0.6), Step(1), KeyUp("f"), Select(0)]
    screen.xdotool("keydown", "2", "keydown", "shift", "keyup", "2", "keyup", "shift", "key", "2")
    assert receive(drum, 2) == [Select(1)] * 2


def test_the_set_list_and_the_buttons_are_clicked_and_learnt(screen, drum):
    for box in (
        LAYOUT.rows[1],
        LAYOUT.rows[5],
        *(LAYOUT.buttons[name] for name in ("next", "record", "save", "panic")),
    ):
        screen.xdotool(*at(box), "click", 1, "click", 3)
    learnt = [Step(1), Learn("next"), ToggleRecording(), Learn("record"), Save(), Panic(), Learn("panic")]
    assert receive(drum, 8) == [Select(1), *learnt]


def test_a_slider_is_dragged_wheeled_reverted_and_learnt(screen, drum):
    box = LAYOUT.sliders[1]
    moved = 0.5 + 20 / slider_track(box, LAYOUT.point).width
    screen.xdotool(*at(box), "mousedown", 1, "mousemove_relative", 20, 0, "mousemove_relative", 300, 0, "mouseup", 1)
    assert receive(drum, 2) == [Turn("decay", pytest.approx(moved)), Turn("decay", 1.0)]
    screen.xdotool(*at(LAYOUT.sliders[0]), "click", 4, "click", "--repeat", 2, "--delay", 0, 1, "click", 3)
    assert receive(drum, 3) == [Turn("pitch", pytest.approx(0.51)), Revert("pitch"), Learn("pitch")]


def test_the_panel_opens_and_pages_through_the_voices(screen, drum):
    layout = lay_out(SIZE, view=View(panel=True))
    watch_change(screen, drum, layout.panel, lambda: screen.xdotool("key", "Tab"))
    screen.xdotool(*at(layout.cells[1]), "click", 3, *at(layout.buttons["page on"]), "click", 1)
    screen.xdotool(*at(layout.cells[0]), "click", 4, "key", "Tab")
    assert receive(drum, 2) == [Learn("1.key_1"), Turn("2.key_0", 0.01)]


def test_a_click_closes_the_help_and_strikes_nothing(screen, drum):
    watch_change(screen, drum, LAYOUT.set_list, lambda: screen.xdotool("key", "F1"))
    screen.xdotool("mousemove", *on_stage(0.5, 0.5), "click", 1, "key", "1", "click", 1)
    assert [type(event) for event in receive(drum, 3)] == [Select, ButtonDown, ButtonUp]


def test_the_full_screen_is_played_from_above_and_left_again(screen, drum):
    screen.xdotool("key", "F3", "F11")
    screen.wait_for_size(SCREEN)
    camera = lay_out(SCREEN, view=View(full_screen=True, from_above=True)).panes["stage"].camera
    screen.xdotool("mousemove", *map(round, camera.from_pad(0.3, 0.8)), "click", 1, "key", "Escape", "F3", "F11")
    down, _, panic = receive(drum, 3)
    assert (down.x, down.y, panic) == (pytest.approx(0.3, abs=0.005), pytest.approx(0.8, abs=0.005), Panic())
    screen.wait_for_size(SIZE)


def test_the_mouse_and_its_buttons_are_axes_for_a_preset_that_maps_them(screen, drum):
    status = USUAL._replace(axes=frozenset({"mouse.y", "button.121", "joystick.0"}), program=1)
    drum.status = status
    see(drum, lambda: screen.xdotool("getwindowname", drum.id).endswith("Conga"), "the status")
    screen.xdotool("mousemove", *on_stage(0.5, 0.25), "click", 2)
    *moved, down, up = receive(drum, 3)
    assert moved == [Axis("mouse.y", pytest.approx(0.25, abs=0.01))]
    assert (down, up) == (Axis("button.121", 1), Axis("button.121", 0))


def test_each_kind_of_voice_has_its_own_picture_which_moves_as_it_sounds(screen, drum):
    stage, seen = LAYOUT.panes["stage"].box, []
    for name in ("plucked-string", "clarinet", "cymatic"):
        other = Instrument([load_preset(name)], RATE, BLOCK)
        watch_change(screen, drum, stage, partial(setattr, drum.instrument, "pictures", other.pictures))
        seen.append(look(screen, stage))

        def sound(other=other):
            other.add_input().feed(ContactFrame(0.0, (Contact(1, 0.3, 0.5, 0.8),)))
            for _ in range(4):
                other.process(np.zeros((BLOCK, 2), np.float32))

        watch_change(screen, drum, stage, sound)
    assert all((one != other).any() for one, other in itertools.combinations(seen, 2))


def test_a_right_drag_arrives(screen, drum):
    screen.xdotool("mousemove", *on_stage(0.3, 0.3), "mousedown", 3, "mousemove", *on_stage(0.6, 0.7), "mouseup", 3)
    down, moved, up = receive(drum, 3)
    assert (type(down), down.button, type(moved), up) == (ButtonDown, "right", Dragged, ButtonUp("right"))
    assert (moved.x, moved.y) == pytest.approx((0.6, 0.7), abs=0.01)


def test_shift_accents_even_when_it_is_let_go_first(screen, drum):
    for _ in range(2):
        screen.xdotool("keydown", "shift", "keydown", "semicolon", "keyup", "shift", "keyup", "semicolon")
        assert receive(drum, 2) == [KeyDown(";", pytest.approx(0.96)), KeyUp(";")]


def test_the_wheel_sets_the_strength(screen, drum):
    screen.xdotool("mousemove", *on_stage(0.5, 0.5), "click", 5, "key", "k", "click", 4)
    assert receive(drum, 2) == [KeyDown("k", pytest.approx(0.55)), KeyUp("k")]


def test_a_key_released_out_of_focus_is_let_go_and_plays_again(screen, drum):
    screen.xdotool("mousemove", 1279, 799, "keydown", "space")
    assert receive(drum, 1) == [KeyDown("space", pytest.approx(0.6))]
    root = screen.xdotool("search", "--maxdepth", 0, "--name", "")
    screen.xdotool("windowfocus", root, "keyup", "space")
    assert drum.window.events.poll(DEADLINE_S)
    assert drum.window.events.recv() == AllReleased()
    screen.xdotool("windowfocus", drum.id, "key", "space")
    assert receive(drum, 2) == [KeyDown("space", pytest.approx(0.6)), KeyUp("space")]


def test_it_yields_to_the_sound_and_leaves_interrupts_to_its_parent(screen, drum):
    os.kill(drum.window.pid, signal.SIGINT)
    screen.xdotool("key", "j")
    assert receive(drum, 2)[1] == KeyUp("j")
    assert os.getpriority(os.PRIO_PROCESS, drum.window.pid) == min(19, os.nice(0) + 5)
