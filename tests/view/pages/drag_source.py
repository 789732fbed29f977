"""Drops files on a window as a file manager does, by the XDND protocol. Run it with the window's id and the files."""

import ctypes
import sys
from pathlib import Path

from pyglet.libs.x11 import xlib

XDND_VERSION = 5


def drop(target, files):
    display = xlib.XOpenDisplay(None)
    source = xlib.XCreateSimpleWindow(display, xlib.XDefaultRootWindow(display), 0, 0, 1, 1, 0, 0, 0)

    def atom(name):
        return xlib.XInternAtom(display, name.encode(), False)

    def send(name, *numbers):
        event = xlib.XEvent()
        message = event.xclient
        message.type, message.window, message.message_type, message.format = xlib.ClientMessage, target, atom(name), 32
        message.data.l[: len(numbers) + 1] = source, *numbers
        xlib.XSendEvent(display, target, False, 0, ctypes.byref(event))

    xlib.XSetSelectionOwner(display, atom("XdndSelection"), source, xlib.CurrentTime)
    send("XdndEnter", XDND_VERSION << 24, atom("text/plain"), atom("text/uri-list"))
    send("XdndPosition", 0, 100 << 16 | 100, xlib.CurrentTime, atom("XdndActionCopy"))
    send("XdndDrop", 0, xlib.CurrentTime)
    event = xlib.XEvent()
    while event.type != xlib.SelectionRequest:
        xlib.XNextEvent(display, ctypes.byref(event))
    asked, answer = event.xselectionrequest, xlib.XEvent()
    data = "".join(f"{Path(file).as_uri()}\r\n" for file in files).encode()
    data_bytes = (ctypes.c_ubyte * len(data)).from_buffer_copy(data)
    xlib.XChangeProperty(display, asked.requestor, asked.property, asked.target, 8, 0, data_bytes, len(data))
    answer.xselection.type = xlib.SelectionNotify
    for name in ("requestor", "selection", "target", "property", "time"):
        setattr(answer.xselection, name, getattr(asked, name))
    xlib.XSendEvent(display, asked.requestor, False, 0, ctypes.byref(answer))
    xlib.XSync(display, False)


if __name__ == "__main__":
    drop(int(sys.argv[1]), sys.argv[2:])
