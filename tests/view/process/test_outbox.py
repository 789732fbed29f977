import multiprocessing

from drumsurface.sensors.pointer.events import AllReleased, ButtonUp, Dragged
from drumsurface.view.process.outbox import EventOutbox


def test_posting_to_a_full_pipe_never_blocks_and_leaves_nothing_held():
    receiver, sender = multiprocessing.Pipe(duplex=False)
    outbox = EventOutbox(sender)
    for _ in range(20_000):
        outbox.post(Dragged(0.5, 0.5))
    outbox.post(ButtonUp("left"))
    received = list(iter(receiver.recv, ButtonUp("left")))
    assert AllReleased() in received
    assert len(received) < 20_000
