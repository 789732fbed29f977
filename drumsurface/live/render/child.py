"""The render process. Its one working thread runs the render loop, so nothing else can hold its interpreter."""

import gc
import signal
import time

from drumsurface.core.compiling import on_each_compile
from drumsurface.instrument.synthesis.warm_up import warm_up_synthesizer
from drumsurface.live.render.loop import IDLE_INTERVAL_S, RenderLoop
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import RENDER_PRIORITY, request_real_time
from drumsurface.system.shared_queue import QueueReader
from drumsurface.voices.factory import KINDS


def run(_request: object, parent: Parent) -> None:
    """Takes the regions of its two queues as a command. Answers once it is ready, and runs until it is closed."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent closes in order
    gc.disable()  # a collection could take a block's time, and the audio path makes no reference cycles
    on_each_compile(parent.send)
    # Any kind of voice may arrive in an edit. On a first start, the parent is compiling the drum meanwhile.
    warm_up_synthesizer(sorted(KINDS, key=lambda kind: kind == "membrane"))
    if not (queues := parent.commands.get()):
        return
    events, changes = map(QueueReader, queues)
    while not (wiring := changes.get()):
        if parent.is_closed(IDLE_INTERVAL_S):
            return

    def on_ready() -> None:
        gc.collect()
        parent.answer(True)
        time.sleep(IDLE_INTERVAL_S)  # the thread that sends the answer finishes before this one outranks it
        request_real_time(RENDER_PRIORITY, wiring.state.note_priority)

    RenderLoop(wiring, events, changes, on_ready).run(parent.commands.empty)
    parent.leave(tidily=False)
