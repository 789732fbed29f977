"""The process that holds the output stream. It loads neither numpy nor numba, so that it starts quickly."""

import ctypes
import importlib
import signal
from typing import TYPE_CHECKING, Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.protocols.audio_devices import (
    JACK_HOST,
    AudioDevice,
    audio_devices,
    find_again,
    find_device,
    portaudio,
)
from drumsurface.system.parent_link import Parent
from drumsurface.system.reconnect import Reconnection
from drumsurface.system.shared_memory import Region

if TYPE_CHECKING:
    from drumsurface.live.audio.native import Code

MAX_CHANNELS = 2
POLL_S = 0.05
JACK_RETRY_S = 0.1
RETRY_S = 0.5
MAX_LISTINGS = 100  # then a new process takes over, with whatever the drivers leaked or cached gone
JACK_LIBRARY = "libjack.so.0"
JACK_NO_START_SERVER = 1


class OutputChoice(NamedTuple):
    device: AudioDevice
    rate: int
    present: tuple[AudioDevice, ...]
    coil: int = 0

    @property
    def channels(self) -> int:
        return max(min(self.device.outputs, MAX_CHANNELS), self.coil)


class Search(NamedTuple):
    wanted: str | OutputChoice  # what the user asked for, or what was lost, which is waited for
    rate: int | None
    coil: int = 0  # the channel of a voice coil, from 1


class Start(NamedTuple):
    code: "Code"
    ring: Region
    block: int


def run(search: Search, parent: Parent) -> None:
    """Answers a `Search` with `OutputChoice`, and then a `Start` with the stream's latency in seconds."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent closes in order
    if isinstance(search.wanted, str):
        found = _find(search.wanted, search.rate, search.coil)
    elif returned := _await_return(search.wanted, search.rate, parent):
        found = returned
    else:
        return
    parent.answer(found)

    from drumsurface.live.audio.native import NativeFunction

    if (start := parent.commands.get()) is None:
        return
    callback, memory = NativeFunction(start.code), start.ring.map()
    stream = _open(found, start.block, callback.address, ctypes.addressof(ctypes.c_char.from_buffer(memory)))
    parent.answer(float(stream.latency))
    try:
        while stream.active:
            if parent.is_closed(POLL_S):
                stream.close()
                return
    except portaudio().PortAudioError:
        pass
    parent.leave(tidily=False)


def _find(wanted: str, rate: int | None, coil: int) -> OutputChoice:
    device = find_device(wanted, outputs=max(coil, 1))
    found = OutputChoice(device, rate or device.rate, tuple(audio_devices()), coil)
    if error := _objection(found):
        raise _refusal(found, error)
    return found


def _await_return(lost: OutputChoice, rate: int | None, parent: Parent) -> OutputChoice | None:
    importlib.import_module("drumsurface.live.audio.native")  # now, while there is time
    listings = 0

    def wait(seconds: float) -> bool:
        parent.send("waiting")
        return parent.is_closed(seconds) or listings == MAX_LISTINGS

    def look() -> OutputChoice:
        nonlocal listings
        # PortAudio opens every card as it lists them, and so could take the one that the server needs to start.
        if lost.device.host == JACK_HOST and _jack_is_down():
            raise UserError("JACK is not running.")
        library, listings = portaudio(), listings + 1
        if listings > 1:
            library._initialize()
        present = tuple(audio_devices())
        if device := find_again(lost.device, lost.present, present):
            for choice in (rate or device.rate, device.rate):
                if not _objection(found := OutputChoice(device, choice, present, lost.coil)):
                    return found
        library._terminate()
        raise UserError(f"{lost.device} is not there.")

    return Reconnection(look, JACK_RETRY_S if lost.device.host == JACK_HOST else RETRY_S, at_once=True).run(wait)


def _jack_is_down() -> bool:
    try:
        jack = ctypes.CDLL(JACK_LIBRARY)
    except OSError:  # PortAudio has it by another name, and will tell
        return False
    jack.jack_client_open.restype = ctypes.c_void_p
    if client := jack.jack_client_open(b"drumsurface-probe", JACK_NO_START_SERVER, None):
        jack.jack_client_close(ctypes.c_void_p(client))
    return not client


def _objection(found: OutputChoice) -> Exception | None:
    library = portaudio()
    try:
        library.check_output_settings(found.device.index, found.channels, "float32", samplerate=found.rate)
    except library.PortAudioError as error:
        return Exception(*error.args)
    return None


def _open(found: OutputChoice, block: int, callback: int, memory: int) -> Any:
    library = portaudio()
    try:
        stream = library._StreamBase(
            kind="output",
            samplerate=found.rate,
            blocksize=block,
            device=found.device.index,
            channels=found.channels,
            dtype="float32",
            latency="low",
            callback=callback,
            userdata=library._ffi.cast("void *", memory),
            wrap_callback=None,
        )
        stream.start()
    except library.PortAudioError as error:
        raise _refusal(found, error) from None
    return stream


def _refusal(found: OutputChoice, error: Exception) -> UserError:
    remedy = "Close any program that holds it, or choose another with --audio."
    if found.rate != found.device.rate:
        remedy = f"It runs at {found.device.rate} Hz: leave out --rate."
    return UserError(f"The sound device {found.device} did not open at {found.rate} Hz ({error.args[0]}). {remedy}")
