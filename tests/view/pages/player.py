"""Works the window of a real `drumsurface play` with xdotool.

To know where a control is, it reads the memory that the window reads, and lays the same page out.
"""

import ctypes
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

from drumsurface.core.page_status import SETUP_PAGE, SOUNDS_PAGE
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.system.shared_memory import Region
from drumsurface.view.kit.controls import name_of
from drumsurface.view.pages.setup import setup_page
from drumsurface.view.pages.sheet import PageState, Sheet
from drumsurface.view.pages.sounds import sounds_page
from drumsurface.view.play.layout import View, lay_out
from drumsurface.view.play.scene import Scene
from drumsurface.view.process.heartbeat import Heartbeat
from tests.support.command import finish, running
from tests.support.screen import wait_for

PAGE_KEYS = {SOUNDS_PAGE: "F4", SETUP_PAGE: "F5"}


def window_pids(process):
    command = ["pgrep", "-P", str(process.pid), "-f", "view.process.child"]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()


def shared_with_window(process):
    """The snapshot and the heartbeat, which lie in the only shared memory that the window has."""
    files = Path("/proc", wait_for(lambda: window_pids(process), "the window's process")[0], "fd")
    descriptor = os.open(next(file for file in files.iterdir() if "drumsurface" in str(file.readlink())), os.O_RDWR)
    snapshot = Snapshot()
    places = snapshot._region.place, snapshot.memory.allocate(ctypes.sizeof(Heartbeat)).place
    snapshot._region, heartbeat = (Region(f"{process.pid} {at}", descriptor, at, size) for _, at, size in places)
    return snapshot, Heartbeat.from_buffer(heartbeat.map())


class Player:
    def __init__(self, screen, process):
        self.screen, self.process, self.window = screen, process, screen.focus_window()
        snapshot, self.heartbeat = shared_with_window(process)
        self._scene, self._state = Scene(snapshot), PageState()
        self.see(lambda scene: scene.status.rate, "the status")

    @property
    def scene(self):
        self._scene.follow(0.02)
        return self._scene

    @property
    def layout(self):
        return lay_out(self.screen.window_size(self.window), view=View(page=self.heartbeat.page))

    def see(self, condition, what):
        return wait_for(lambda: condition(self.scene), what)

    def hear_of(self, words):
        self.see(lambda scene: words in scene.status.message, words)
        return self.scene.status.message

    def playing(self):
        status = self.scene.status
        return status.unlisted or status.set_list[status.program]

    def wait_for_sound(self, name):
        wait_for(lambda: self.playing() == name, name)

    def input(self, source):
        return next((one for one in self.scene.setup.inputs if one.source == source), None)

    def wait_for_input(self, source, state):
        return wait_for(lambda: (one := self.input(source)) and one.state == state and one, f"{source} to be {state}")

    def resize(self, *size):
        self.screen.xdotool("windowsize", self.window, *size, "windowmove", self.window, 0, 0)
        wait_for(lambda: (self.heartbeat.width, self.heartbeat.height) == size, "the new size")

    def follow_to_new_window(self):
        """Waits until another window has taken the place of this one."""
        search = ("search", "--onlyvisible", "--name", "^drumsurface")
        wait_for(lambda: self.window not in self.screen.xdotool(*search, check=False).split(), "the window to go")
        self.window = self.screen.focus_window()

    def press(self, *keys):
        self.screen.xdotool("key", *keys)

    def open_page(self, page):
        self.press(PAGE_KEYS[page])
        wait_for(lambda: self.heartbeat.page == page, "the page")

    def click_at(self, x, y):
        self._let_the_window_catch_up()
        self.screen.xdotool("mousemove", "--window", self.window, round(x), round(y), "click", 1)

    def click(self, name, share=0.5):
        box, control = self.find(name)
        self.click_at(box.left + share * box.width, box.centre[1])
        control.act()  # which keeps this copy of the page in step, and sends nothing

    def drag(self, name, by):
        """Moves a slider by this share of its width."""
        box, _ = self.find(name)
        x, y = map(round, box.centre)
        start, end = (("mousemove", "--window", self.window, at, y) for at in (x, round(x + by * box.width)))
        self.screen.xdotool(*start, "mousedown", 1, *end, "mouseup", 1)

    def type(self, field, text):
        self.click(field)
        self.screen.xdotool("type", "--delay", 1, text)
        self.press("Return")
        self._state.typing = None

    def find(self, name):
        def found():
            usable = ((box, one) for box, one in self._sheet().controls if getattr(one, "act", True))
            return next((placed for placed in usable if name_of(placed[1]) == name), None)

        return wait_for(found, f"the control {name}")

    def quit(self):
        self.press("ctrl+q")
        return finish(self.process)

    def _sheet(self):
        scene, layout = self.scene, self.layout
        sheet = Sheet(layout.point, self._state, lambda _: None)
        if self.heartbeat.page == SOUNDS_PAGE:
            sounds_page(sheet, layout.body, scene.status, scene.sounds, scene.progress)
        else:
            setup_page(sheet, layout.body, scene.setup)
        return sheet

    def _let_the_window_catch_up(self):
        beats = self.heartbeat.beats
        wait_for(lambda: self.heartbeat.beats > beats + 1, "the window")


@contextmanager
def playing(screen, *arguments):
    with running("play", *arguments) as process:
        yield Player(screen, process)
