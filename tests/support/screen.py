"""A private X server, for tests of the real window."""

import os
import select
import shutil
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

DEADLINE_S = 30


def wait_for(condition, what):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + DEADLINE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def stop(server):
    server.terminate()
    try:
        server.wait(DEADLINE_S)
    except subprocess.TimeoutExpired:
        server.kill()


class Screen:
    def __init__(self, display):
        self.display = display

    def xdotool(self, *arguments, check=True):
        command = ["xdotool", *map(str, arguments)]
        environment = os.environ | {"DISPLAY": self.display}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=DEADLINE_S, check=check)
        return done.stdout.strip()

    def focus_window(self):
        """Waits for the drum's window and gives it the keyboard, as a window manager would. Returns its id."""
        search = ("search", "--onlyvisible", "--name", "^drumsurface")
        window = wait_for(lambda: self.xdotool(*search, check=False), "the window").split()[0]
        self.xdotool("windowfocus", window)
        return window

    def window_size(self, window):
        geometry = dict(line.split("=") for line in self.xdotool("getwindowgeometry", "--shell", window).split())
        return int(geometry["WIDTH"]), int(geometry["HEIGHT"])

    def wait_for_size(self, size):
        """Gives the keyboard to the window once it has this size. Entering or leaving full screen makes a new one."""

        def has_size():
            with suppress(subprocess.CalledProcessError):
                return self.window_size(self.focus_window()) == size

        wait_for(has_size, f"a window of {size}")

    def grab(self):
        """The whole screen as a Pillow image. Pillow comes with matplotlib."""
        from PIL import ImageGrab

        return ImageGrab.grab(xdisplay=self.display)


@contextmanager
def virtual_screen(width=1280, height=800):
    """Starts Xvfb on a free display, points DISPLAY at it meanwhile, and yields a `Screen`."""
    if missing := [tool for tool in ("Xvfb", "xdotool") if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"not installed: {', '.join(missing)}")
    # Without -noreset the server restarts whenever its last client leaves, and refuses the next one meanwhile.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{width}x{height}x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            ready, _, _ = select.select([server.stdout], [], [], DEADLINE_S)
            number = server.stdout.readline().strip() if ready else ""
            assert number, "Xvfb did not start"
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("DISPLAY", f":{number}")
                yield Screen(f":{number}")
        finally:
            stop(server)
