"""The child process that listens to a sound card's input."""

import sys
import time
from typing import Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.protocols.audio_devices import (
    JACK_HOST,
    AudioDevice,
    audio_devices,
    converting,
    find_device,
    portaudio,
)
from drumsurface.protocols.discovery import shared_listing
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

STALL_S = 1.0  # with no callback for this long, the device has gone
FIRST_BLOCK_S = 3.0
POLL_S = 0.1
OWN_JACK_CLIENT = "PortAudio"  # JACK lists this program's own streams as devices
DEFAULT = "default"
PERMISSION_REMEDY = {
    "darwin": "Allow your terminal to use the microphone, in System Settings, Privacy & Security, Microphone.",
    "win32": "Allow desktop apps to use the microphone, in Settings, Privacy & security, Microphone.",
}.get(sys.platform, "Check that you have permission to use it, as a member of the group audio.")


class InputRequest(NamedTuple):
    device: str
    rate: int  # the device's own if 0
    block_frames: int
    channel: int = 1


class OpenedInput(NamedTuple):
    device: str
    rate: int


@shared_listing
def list_devices() -> list[AudioDevice]:
    """The best input comes first. A new process lists them, so that one which has just been plugged in is seen."""
    try:
        child = ChildProcess("audio input", __name__, "list", backlog=1)
        devices: list[AudioDevice] = child.await_answer()
    except UserError:
        return []
    child.close()
    return [device for device in devices if not (device.host == JACK_HOST and device.name.startswith(OWN_JACK_CLIENT))]


def run(request: InputRequest | str, parent: Parent) -> None:
    """Sends each block as the time of its arrival, and the bytes of its float32 samples. Any text asks for the list."""
    if isinstance(request, str):
        parent.answer(audio_devices("input"))
        return
    wanted, channels = "" if request.device.casefold() == DEFAULT else request.device, request.channel
    device, library = find_device(wanted, inputs=channels), portaudio()
    rate, called_s = request.rate or device.rate, time.perf_counter() + FIRST_BLOCK_S

    def pass_on(samples: Any, *_: object) -> None:
        nonlocal called_s
        called_s = time.perf_counter()
        parent.send((called_s, memoryview(samples).cast("B").cast("f")[channels - 1 :: channels].tobytes()))

    try:
        stream = library.RawInputStream(
            rate, request.block_frames, device.index, channels, "float32", "low", converting(device), pass_on
        )
        stream.start()
    except library.PortAudioError as error:
        remedy = PERMISSION_REMEDY if rate == device.rate else f"Or give --rate {device.rate}."
        raise UserError(
            f"the sound device {device} did not open at {rate} Hz ({error.args[0]}). "
            f"Close any program that has it. {remedy}"
        ) from None
    parent.prepare_sender(lambda: raise_priority(HELPER_PRIORITY))
    raise_priority(HELPER_PRIORITY)  # both threads share the interpreter with the callback
    parent.answer(OpenedInput(str(device), rate))
    while time.perf_counter() - called_s < STALL_S:
        if parent.is_closed(POLL_S):
            stream.close()
            return
    parent.leave(tidily=False)
