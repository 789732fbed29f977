"""Opens an OpenGL context with no window, on the best device that has compute shaders."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import glcontext
import moderngl

from drumsurface.mesh.engine import EngineError

GL_VERSION = 430
MAX_EGL_DEVICES = 16
SOFTWARE = (
    "llvmpipe",
    "softpipe",
    "swrast",
    "swr ",
    "swiftshader",
    "lavapipe",
    "basic render",
    "gdi generic",
    "software",
)
DISCRETE = ("nvidia", "geforce", "radeon rx", "radeon pro", "arc(tm) a", "arc(tm) b")  # preferred to a processor's own


class Context(NamedTuple):
    """It is current on no thread."""

    gl: Any  # a moderngl.Context, whose type hints lack some of what it has
    address_of: Callable[[str], int]  # a GL function's
    renderer: str
    version: str


def is_software(renderer: str) -> bool:
    return any(name in renderer.lower() for name in SOFTWARE)


def merit(renderer: str) -> int:
    return 0 if is_software(renderer) else 1 + any(name in renderer.lower() for name in DISCRETE)


def open_context() -> Context:
    """Windows destroys a context's hidden window when the thread that made it ends, so that thread never does."""
    opened: Future[Context] = Future()

    def keep() -> None:
        try:
            opened.set_result(_best())
        except Exception as error:
            opened.set_exception(error)
        else:
            threading.Event().wait()

    threading.Thread(target=keep, name="gl context", daemon=True).start()
    return opened.result()


def _best() -> Context:
    found: list[Context] = []
    problems: list[str] = []
    for system, create in _ways():
        try:
            found.append(_open(create))
        except Exception as error:  # glcontext raises nothing narrower
            if not any(problem.startswith(system) for problem in problems):
                problems.append(f"{system}: {error}")
    if not found:
        raise EngineError(f"no OpenGL 4.3 context could be opened ({'; '.join(problems)})")
    best = max(found, key=lambda context: merit(context.renderer))
    for context in found:
        if context is not best:
            with suppress(Exception):
                context.gl.release()
    return best


def _ways() -> Iterator[tuple[str, Callable[..., Any]]]:
    """Not GLX: glcontext crashes when a thread puts down such a context and has no other to go back to."""
    if sys.platform == "win32":
        yield "WGL", lambda **settings: glcontext.default_backend()(**settings)
        return
    with_libraries = {"libgl": "libGL.so.1", "libegl": "libEGL.so.1"}  # or each try would run ldconfig to find them
    for index in range(MAX_EGL_DEVICES):
        yield "EGL", partial(_egl, device_index=index, **with_libraries)


def _egl(**settings: Any) -> Any:
    return glcontext.get_backend_by_name("egl")(**settings)


def _open(create: Callable[..., Any]) -> Context:
    native = create(mode="standalone", glversion=GL_VERSION)
    try:
        gl = moderngl.create_context(GL_VERSION, standalone=True, context=native)
        return Context(gl, native.load, str(gl.info["GL_RENDERER"]), str(gl.info["GL_VERSION"]))
    finally:
        native.__exit__(None, None, None)
        if sys.platform == "win32":
            # Leaving restores the context that was current on entry, and WGL had made the new one current by then.
            ctypes.windll.opengl32.wglMakeCurrent(None, None)
