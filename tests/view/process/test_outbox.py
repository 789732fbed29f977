import pickle
import subprocess
import sys

from drumsurface.sensors.pointer.events import AllReleased, ButtonUp

SCRIPT = """
import sys
from drumsurface.sensors.pointer.events import ButtonUp, Dragged
from drumsurface.system.parent_link import Parent
from drumsurface.view.process.outbox import EventOutbox
parent = Parent()
outbox = EventOutbox(parent)
for _ in range(20_000):
    outbox.post(Dragged(0.5, 0.5))
outbox.post(ButtonUp("left"))
print("posted", file=sys.stderr, flush=True)
parent.is_closed(None)
parent.leave(tidily=False)
"""


def test_posting_to_a_full_pipe_never_blocks_and_leaves_nothing_held():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", SCRIPT], **pipes) as window:
        assert window.stderr.readline().strip() == b"posted"
        received = list(iter(lambda: pickle.load(window.stdout)[1], ButtonUp("left")))
    assert AllReleased() in received
    assert len(received) < 20_000
