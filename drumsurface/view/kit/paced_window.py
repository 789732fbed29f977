"""Provides a pyglet window whose input never waits for its drawing.

The two share a thread. So a frame is made in short steps, with the events read in between, and is shown only once
a fence says that the renderer has finished it.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any

import moderngl
import pyglet
from pyglet import gl

from drumsurface.view.kit import palette
from drumsurface.view.kit.box import NOWHERE, Box
from drumsurface.view.kit.mark_painter import MarkPainter
from drumsurface.view.kit.programs import GL_VERSION

MIN_SIZE_PT = (640, 480)
MAX_SCREEN_SHARE = 0.95  # at opening
FRAME_S = 1 / 60
SLICE_S = 0.001  # of work between two looks at the events
EVENT_GAP_S = 1e-5  # with no delay at all, pyglet would call back before reading them
FENCE_POLL_S = 0.003
MAX_DRAWING_SHARE = 0.42  # of the time, which on a software renderer is of a core
COCOA_TIMER_S = 0.001
MAX_REST_S = 1.0  # one stalled frame must not freeze the picture for longer still

Steps = Generator[None, None, bool]


class PacedWindow(ABC):
    """The base of every window. Methods that are named after pyglet's events receive them."""

    def __init__(
        self, caption: str, size_pt: tuple[int, int], place: Box = NOWHERE, *, takes_files: bool = False
    ) -> None:
        """`place` is where an earlier window was. It takes the place of `size_pt`, if it is on one of the screens."""
        config = gl.Config(  # type: ignore[abstract]  # pyglet's documented way to ask for a context
            major_version=3, minor_version=3, forward_compatible=True, double_buffer=True
        )
        display = pyglet.display.get_display()
        under = [one for one in display.get_screens() if place.width and _holds_title_bar(one, place)]
        screen, self._place = under[0] if under else display.get_default_screen(), place if under else None
        share, size_pt = (1.0, (int(place.width), int(place.height))) if under else (MAX_SCREEN_SHARE, size_pt)
        scale = 1.0 if pyglet.compat_platform == "darwin" else screen.get_scale()  # macOS gives its size in points
        width, height = (
            max(least, min(wanted, int(share * most / scale)))
            for least, wanted, most in zip(MIN_SIZE_PT, size_pt, (screen.width, screen.height), strict=True)
        )
        self.window = pyglet.window.Window(
            width,
            height,
            caption=caption,
            resizable=True,
            vsync=False,
            visible=False,
            config=config,
            file_drops=takes_files,
        )
        accept_short_drags(self.window)
        self.window.set_minimum_size(*MIN_SIZE_PT)
        self.window.push_handlers(self)
        self.context = moderngl.create_context(require=GL_VERSION)
        self.marks = MarkPainter(self.context)
        self._size = self.size

    @property
    def size(self) -> tuple[int, int]:
        width, height = self.window.get_framebuffer_size()
        return width, height

    @property
    def place(self) -> Box:
        """Its corner on the desktop, and its size in points."""
        return Box(*self.window.get_location(), *(round(side / self.window.scale) for side in self.size))

    @abstractmethod
    def frame(self) -> Steps:
        """Draws one frame, yielding wherever it can pause. Returns False if it drew nothing, as nothing changed."""

    def open(self) -> None:
        """Draws once before appearing, since a driver may compile the shaders only now."""
        for _ in self.frame():
            pass
        self.context.finish()
        self.window.set_visible()
        if self._place:  # only now does pyglet know how wide a frame the desktop draws
            self.window.set_location(int(self._place.left), int(self._place.top))

    def run(self) -> None:
        """Returns when the user quits."""
        pyglet.clock.schedule_once(self._begin, 0)
        limit_cocoa_timer(pyglet.app.platform_event_loop)
        pyglet.app.run(None)

    def clear(self, size: tuple[int, int]) -> None:
        self._size, screen = size, self.context.screen
        screen.viewport = screen.scissor = (0, 0, *size)  # moderngl remembers the size at which it began
        screen.use()
        screen.clear(*palette.BACKGROUND, 1.0)
        self.context.enable_only(moderngl.BLEND)
        # The window's own opacity is left whole, or a compositor could show the desktop through it.
        self.context.blend_func = (moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA, moderngl.ZERO, moderngl.ONE)  # type: ignore[assignment]

    def clip(self, box: Box | None) -> None:
        left, top, width, height = map(int, (box or Box(0, 0, *self._size)).snapped())
        self.context.screen.scissor = (left, self._size[1] - top - height, width, height)

    def forget_pressed_keys(self) -> None:
        """On X11, pyglet swallows the next press of a key whose release it missed, or saw with Shift changed."""
        getattr(self.window, "pressed_keys", set()).clear()

    def on_close(self) -> bool:
        pyglet.app.exit()
        return True

    def _begin(self, _elapsed_s: float) -> None:
        self.window.switch_to()
        self._work(0.0, self.frame(), time.perf_counter())

    def _work(self, _elapsed_s: float, steps: Steps, started: float) -> None:
        pause = time.perf_counter() + SLICE_S
        try:
            while time.perf_counter() < pause:
                next(steps)
        except StopIteration as end:
            if end.value:
                fence = gl.glFenceSync(gl.GL_SYNC_GPU_COMMANDS_COMPLETE, 0)
                gl.glFlush()
                pyglet.clock.schedule_once(self._show_when_drawn, FENCE_POLL_S, fence, started)
            else:
                pyglet.clock.schedule_once(self._begin, FRAME_S)
        else:
            pyglet.clock.schedule_once(self._work, EVENT_GAP_S, steps, started)

    def _show_when_drawn(self, _elapsed_s: float, fence: object, started: float) -> None:
        if gl.glClientWaitSync(fence, 0, 0) == gl.GL_TIMEOUT_EXPIRED:
            pyglet.clock.schedule_once(self._show_when_drawn, FENCE_POLL_S, fence, started)
            return
        gl.glDeleteSync(fence)
        self.window.flip()
        pyglet.clock.schedule_once(self._begin, rest_after(time.perf_counter() - started))


def _holds_title_bar(screen: Any, place: Box) -> bool:
    return Box(screen.x, screen.y, screen.width, screen.height).holds(place.left + MIN_SIZE_PT[0] / 2, place.top)


def accept_short_drags(window: Any) -> None:
    """On X11, pyglet 2.1 raises TypeError when a drag that offers three types or fewer enters the window."""
    if not (enter := getattr(window, "_event_drag_enter", None)):
        return

    def enter_safely(event: Any) -> None:
        try:
            enter(event)
        except TypeError:
            files = window._xdnd_atoms["text/uri-list"]
            window._xdnd_format = files if files in event.xclient.data.l[2:] else None

    window._event_drag_enter = enter_safely


def limit_cocoa_timer(platform_loop: Any) -> None:
    """On Apple silicon pyglet may run its clock from a timer, which fires every 0.1 ms unless pyglet also redraws.

    That would keep a core busy. Input does not wait for this timer, so a slower one adds no latency.
    """
    if start := getattr(platform_loop, "nsapp_start", None):
        platform_loop.nsapp_start = lambda interval_s: start(max(interval_s, COCOA_TIMER_S))


def rest_after(drawing_s: float) -> float:
    """Seconds to wait after a frame that took this long."""
    return min(MAX_REST_S, max(FRAME_S, drawing_s / MAX_DRAWING_SHARE) - drawing_s)
