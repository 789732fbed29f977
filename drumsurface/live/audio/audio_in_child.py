"""The child process that listens to a sound card's first input."""

import time
from typing import Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.protocols.audio_devices import converting, find_device, portaudio
from drumsurface.system.parent_link import Parent

STALL_S = 1.0  # with no callback for this long, the device has gone
FIRST_BLOCK_S = 3.0
POLL_S = 0.1


class InputRequest(NamedTuple):
    device: str
    rate: int
    block_frames: int


def run(request: InputRequest, parent: Parent) -> None:
    """Sends each block as the bytes of float32 samples."""
    device, library = find_device(request.device, inputs=1), portaudio()
    called_s = time.perf_counter() + FIRST_BLOCK_S

    def pass_on(samples: Any, *_: object) -> None:
        nonlocal called_s
        called_s = time.perf_counter()
        parent.send(bytes(samples))

    try:
        stream = library.RawInputStream(
            request.rate, request.block_frames, device.index, 1, "float32", "low", converting(device), pass_on
        )
        stream.start()
    except library.PortAudioError as error:
        raise UserError(
            f"the sound device {device} did not open at {request.rate} Hz ({error.args[0]}). "
            f"Close the program that has it, or give --rate {device.rate}."
        ) from None
    parent.answer(str(device))
    while time.perf_counter() - called_s < STALL_S:
        if parent.is_closed(POLL_S):
            stream.close()
            return
    parent.leave(tidily=False)
