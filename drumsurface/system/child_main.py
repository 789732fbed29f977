"""The program that every child process runs: it imports the module that it was given, and calls its `run`."""

import atexit
import importlib
import os
import signal
import sys
from typing import NoReturn

from drumsurface.core.errors import UserError
from drumsurface.system.parent_link import Parent
from drumsurface.system.timers import request_fine_timers

OUTLIVE = "--outlive-parent"


def _serve(module: str, *options: str) -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):  # these reach the whole group, and the parent closes in order
        signal.signal(number, signal.SIG_IGN)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    else:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    request_fine_timers()
    atexit.register(os._exit, 0)  # runs after the libraries' handlers, and spares the threads an orderly end
    parent = Parent(outlives_parent=OUTLIVE in options)
    try:
        if (request := parent.commands.get()) is not None:
            importlib.import_module(module).run(request, parent)
    except UserError as error:
        parent.answer(UserError(str(error)))
    except Exception as error:
        parent.answer(UserError(f"its driver failed ({error!r}). Reconnect the device, or install drumsurface again."))
    parent.leave(tidily=True)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
