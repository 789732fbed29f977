"""The process that holds the output stream. It loads neither numpy nor numba, so that it starts quickly."""

import ctypes
import importlib
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import TYPE_CHECKING, Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.live.audio.stream_settings import (
    FIRST_BUFFER_S,
    asking_pipewire_for,
    attempts,
    has_own_buffer,
    hide_alsa_plugins,
    jack_is_down,
    with_likely_rate,
)
from drumsurface.protocols.audio_devices import (
    ALSA_HOST,
    ASIO_HOST,
    JACK_HOST,
    AudioDevice,
    allow_asio,
    audio_devices,
    converting,
    find_again,
    find_device,
    portaudio,
)
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import CALLBACK_PRIORITY, request_real_time
from drumsurface.system.reconnect import Reconnection
from drumsurface.system.shared_memory import Region

if TYPE_CHECKING:
    from drumsurface.live.audio.native import Code

MAX_CHANNELS = 2
POLL_S = 0.05
JACK_RETRY_S = 0.1
RETRY_S = 0.5
MAX_LISTINGS = 100  # then a new process takes over, with whatever the drivers leaked or cached gone
THREADS = Path("/proc/self/task")


class OutputChoice(NamedTuple):
    device: AudioDevice
    rate: int
    present: tuple[AudioDevice, ...]
    coil: int = 0
    has_own_buffer: bool = False  # which the user sets elsewhere, as for a JACK server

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
    block: int | None  # the frames of each callback, unless the device may choose
    buffer_s: float | None  # unless the device keeps its own


class Stop(NamedTuple):
    """Closes the stream, so that another `Start` can follow."""


def run(search: Search, parent: Parent) -> None:
    """Answers a `Search` with `OutputChoice`, a `Start` with the latency in seconds, and a `Stop` with True."""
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

    callback = None
    while (start := parent.commands.get()) is not None:
        if found.device.host == JACK_HOST and not found.has_own_buffer and start.buffer_s != FIRST_BUFFER_S:
            found = _with_pipewire_period(found, start.buffer_s)
        callback, memory = callback or NativeFunction(start.code), start.ring.map()
        stream = _open(found, start, callback.address, ctypes.addressof(ctypes.c_char.from_buffer(memory)))
        parent.answer(float(stream.latency))
        if _hold(stream, parent) is None:
            return
        parent.answer(True)


def _hold(stream: Any, parent: Parent) -> Stop | None:
    """Closes the stream at the parent's next command, and returns that. If the stream fails, the process ends."""
    with suppress(portaudio().PortAudioError):
        while stream.active:
            with suppress(Empty):
                command: Stop | None = parent.commands.get(timeout=POLL_S)
                stream.close()
                return command
    return parent.leave(tidily=False)


def _with_pipewire_period(found: OutputChoice, period_s: float) -> OutputChoice:
    library = portaudio()
    library._terminate()
    with asking_pipewire_for(period_s):
        library._initialize()
    if not (device := find_again(found.device, found.present, audio_devices())):
        raise UserError(f"The sound device {found.device} has gone. Connect it, or choose another.")
    return found._replace(device=device)


def _find(wanted: str, rate: int | None, coil: int) -> OutputChoice:
    with asking_pipewire_for(FIRST_BUFFER_S):
        device = with_likely_rate(find_device(wanted, outputs=max(coil, 1)))
    found = OutputChoice(device, rate or device.rate, tuple(audio_devices()), coil, has_own_buffer(device))
    if error := _objection(found):
        raise _refusal(found, error)
    return found


def _await_return(lost: OutputChoice, rate: int | None, parent: Parent) -> OutputChoice | None:
    importlib.import_module("drumsurface.live.audio.native")  # now, while there is time
    listings = 0
    if lost.device.host == JACK_HOST:
        hide_alsa_plugins()
    elif lost.device.host == ASIO_HOST:
        allow_asio()

    def wait(seconds: float) -> bool:
        parent.send("waiting")
        return parent.is_closed(seconds) or listings == MAX_LISTINGS

    def look() -> OutputChoice:
        nonlocal listings
        # PortAudio opens every card as it lists them, and so could take the one that the server needs to start.
        if lost.device.host == JACK_HOST and jack_is_down():
            raise UserError("JACK is not running.")
        with asking_pipewire_for(FIRST_BUFFER_S):
            library, listings = portaudio(), listings + 1
            if listings > 1:
                library._initialize()
        present = tuple(audio_devices())
        if device := find_again(lost.device, lost.present, present):
            device = with_likely_rate(device)
            for choice in (rate or device.rate, device.rate):
                if not _objection(found := OutputChoice(device, choice, present, lost.coil, has_own_buffer(device))):
                    return found
        library._terminate()
        raise UserError(f"{lost.device} is not there.")

    return Reconnection(look, JACK_RETRY_S if lost.device.host == JACK_HOST else RETRY_S, at_once=True).run(wait)


def _objection(found: OutputChoice) -> Exception | None:
    library = portaudio()
    try:
        library.check_output_settings(
            found.device.index, found.channels, "float32", converting(found.device), found.rate
        )
    except library.PortAudioError as error:
        return Exception(*error.args)
    return None


def _open(found: OutputChoice, start: Start, callback: int, memory: int) -> Any:
    library, errors = portaudio(), []
    for settings in attempts(found.device, found.rate, start.block, start.buffer_s):
        stream = None
        try:
            stream = library._StreamBase(
                kind="output",
                samplerate=found.rate,
                device=found.device.index,
                channels=found.channels,
                dtype="float32",
                callback=callback,
                userdata=library._ffi.cast("void *", memory),
                wrap_callback=None,
                **settings,
            )
            _start(stream, found.device)
            return stream
        except library.PortAudioError as error:
            errors.append(error)
            if stream:
                stream.close()
    raise _refusal(found, errors[-1])


def _start(stream: Any, device: AudioDevice) -> None:
    """Other hosts give their callback's thread a high priority, but ALSA's is an ordinary thread.

    PaAlsa_EnableRealtimeScheduling would leave it below the render thread, and cannot ask RTKit.
    """
    earlier = _ordinary_threads() if device.host == ALSA_HOST else None
    stream.start()
    for thread_id in () if earlier is None else _ordinary_threads() - earlier:
        request_real_time(CALLBACK_PRIORITY, thread_id=thread_id)


def _ordinary_threads() -> set[int]:
    found = set()
    if sys.platform == "linux":
        for thread in THREADS.glob("*"):
            with suppress(OSError):  # it has ended
                if os.sched_getscheduler(int(thread.name)) == os.SCHED_OTHER:
                    found.add(int(thread.name))
    return found


def _refusal(found: OutputChoice, error: Exception) -> UserError:
    remedy = "Close any program that holds it, or choose another with --audio."
    if found.rate != found.device.rate:
        remedy = f"It runs at {found.device.rate} Hz: leave out --rate."
    return UserError(f"The sound device {found.device} did not open at {found.rate} Hz ({error.args[0]}). {remedy}")
