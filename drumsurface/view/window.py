"""The pyglet window, and the pace of its drawing.

Input and drawing share a thread, so that thread never waits for the renderer: it queues a frame, goes back to
the events, and shows the frame once a fence says that it is finished.
"""

import time
from collections.abc import Callable

import pyglet
from pyglet import gl

from drumsurface.sensors.pointer_events import PointerEvent
from drumsurface.snapshot import Snapshot
from drumsurface.view.controls import Controls
from drumsurface.view.layout import Layout, lay_out
from drumsurface.view.painter import Painter
from drumsurface.view.panel import Panel
from drumsurface.view.picture import Picture

TITLE = "drumsurface"
OPENING_SIZE_PT = (960, 680)
MIN_SIZE_PT = (640, 480)
FRAME_S = 1 / 60
FOLLOW_S = 1 / 90
FENCE_POLL_S = 0.003
MAX_DRAWING_SHARE = 0.42  # of the time, which on a software renderer is of a core
MAX_REST_S = 0.5  # one stalled frame must not freeze the picture for longer still


class DrumWindow:
    def __init__(self, snapshot: Snapshot, send: Callable[[PointerEvent], None]) -> None:
        config = gl.Config(  # type: ignore[abstract]  # pyglet's documented way to ask for a context
            major_version=3, minor_version=3, forward_compatible=True, double_buffer=True
        )
        self._window = pyglet.window.Window(*OPENING_SIZE_PT, caption=TITLE, resizable=True, vsync=False, config=config)
        self._window.set_minimum_size(*MIN_SIZE_PT)
        self._picture = Picture(snapshot)
        self._painter = Painter()
        self._panel = Panel(self._layout())
        self._controls = Controls(send, self._layout, pyglet.app.exit)
        self._window.push_handlers(self)
        self._window.push_handlers(self._controls)
        self._preset = ""

    def run(self) -> None:
        """Returns when the user quits."""
        pyglet.clock.schedule_interval(self._picture.follow, FOLLOW_S)
        pyglet.clock.schedule_once(self._draw, 0)
        pyglet.app.run(None)

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        """Keeps Escape from pyglet's own handler, which would close the window."""
        return True

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        self._forget_pressed_keys()

    def on_deactivate(self) -> None:
        self._forget_pressed_keys()

    def on_close(self) -> bool:
        pyglet.app.exit()
        return True

    def _forget_pressed_keys(self) -> None:
        """On X11, pyglet swallows the next press of a key whose release it missed, or saw with Shift changed."""
        getattr(self._window, "pressed_keys", set()).clear()

    def _layout(self) -> Layout:
        return lay_out(self._window.get_framebuffer_size(), self._picture.aspect)

    def _draw(self, _elapsed_s: float) -> None:
        started = time.perf_counter()
        picture, controls, layout = self._picture, self._controls, self._layout()
        self._window.switch_to()
        if layout != self._panel.layout:
            self._panel.delete()
            self._panel = Panel(layout)
        if (preset := picture.preset) != self._preset:
            self._preset = preset
            self._window.set_caption(f"{TITLE} - {preset}" if preset else TITLE)
        self._panel.write(preset or TITLE, picture.status, controls.strength)
        self._painter.paint(layout, picture, self._panel.shapes(picture.peaks, controls.strength, controls.held_keys))
        self._panel.draw_text()
        fence = gl.glFenceSync(gl.GL_SYNC_GPU_COMMANDS_COMPLETE, 0)
        gl.glFlush()
        pyglet.clock.schedule_once(self._show_when_drawn, FENCE_POLL_S, fence, started)

    def _show_when_drawn(self, _elapsed_s: float, fence: object, started: float) -> None:
        if gl.glClientWaitSync(fence, 0, 0) == gl.GL_TIMEOUT_EXPIRED:
            pyglet.clock.schedule_once(self._show_when_drawn, FENCE_POLL_S, fence, started)
            return
        gl.glDeleteSync(fence)
        self._window.flip()
        pyglet.clock.schedule_once(self._draw, rest_after(time.perf_counter() - started))


def rest_after(drawing_s: float) -> float:
    """Seconds to wait after a frame that took this long."""
    return min(MAX_REST_S, max(FRAME_S, drawing_s / MAX_DRAWING_SHARE) - drawing_s)
