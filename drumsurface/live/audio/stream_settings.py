"""How to ask each of PortAudio's hosts for a buffer of a given length. It runs in the process that holds the stream."""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from drumsurface.protocols.audio_devices import (
    ALSA_HOST,
    ASIO_HOST,
    JACK_HOST,
    PREFERRED_ALSA_DEVICES,
    WASAPI_HOST,
    AudioDevice,
    converting,
    portaudio,
)

PIPEWIRE_RATE_HZ = 48_000  # it scales a request to the rate that it runs at
FIRST_BUFFER_S = 128 / PIPEWIRE_RATE_HZ
MIN_PERIOD_FRAMES = 16
PERIODS_IN_BUFFER = 2
PIPEWIRE_PERIOD = "PIPEWIRE_LATENCY"
JACK_LIBRARY = "libjack.so.0"
JACK_NO_START_SERVER = 1


def attempts(device: AudioDevice, rate: int, block: int | None, buffer_s: float | None) -> list[dict[str, Any]]:
    """The arguments to open a stream with, best first. A `blocksize` of 0 takes whatever the host gives."""
    settings = {"blocksize": block or 0, "latency": buffer_s or "low"}
    if device.host == WASAPI_HOST:  # shared mode adds about 30 ms, but is all that some devices and users allow
        modes = portaudio().WasapiSettings(exclusive=True), converting(device)
        return [settings | {"extra_settings": mode} for mode in modes]
    if buffer_s and not block and device.host not in (JACK_HOST, ASIO_HOST):
        settings["blocksize"] = _power_of_two(buffer_s * rate / PERIODS_IN_BUFFER)
    return [settings]


def with_likely_rate(device: AudioDevice) -> AudioDevice:
    """A sound server behind ALSA takes any rate, so PortAudio guesses 44.1 kHz, which PipeWire would resample."""
    library = portaudio()
    if device.host == ALSA_HOST and device.name in PREFERRED_ALSA_DEVICES:
        with suppress(library.PortAudioError):
            library.check_output_settings(device.index, min(device.outputs, 2), samplerate=PIPEWIRE_RATE_HZ)
            return device._replace(rate=PIPEWIRE_RATE_HZ)
    return device


def has_own_buffer(device: AudioDevice) -> bool:
    """Whether the user sets it elsewhere: for a JACK server, in an ASIO driver, or in PipeWire's variable."""
    if device.host == JACK_HOST:
        return PIPEWIRE_PERIOD in os.environ or not _jack_is_pipewire()
    return device.host == ASIO_HOST


@contextmanager
def asking_pipewire_for(buffer_s: float) -> Iterator[None]:
    """Start PortAudio in it. PipeWire's JACK reads the variable then, and would otherwise run at 1024 frames.

    The variable must not stay, because it would override the period of a stream that reaches PipeWire by ALSA.
    """
    if PIPEWIRE_PERIOD in os.environ:
        yield
        return
    os.environ[PIPEWIRE_PERIOD] = f"{_power_of_two(buffer_s * PIPEWIRE_RATE_HZ)}/{PIPEWIRE_RATE_HZ}"
    try:
        yield
    finally:
        del os.environ[PIPEWIRE_PERIOD]


def hide_alsa_plugins() -> None:
    """For a search among JACK's devices. ALSA's plugin for JACK takes 20 s to be listed while any client is frozen."""
    os.environ["ALSA_PLUGIN_DIR"] = os.devnull


def jack_is_down() -> bool:
    try:
        jack = ctypes.CDLL(JACK_LIBRARY)
    except OSError:  # PortAudio has it by another name, and will tell
        return False
    jack.jack_client_open.restype = ctypes.c_void_p
    if client := jack.jack_client_open(b"drumsurface-probe", JACK_NO_START_SERVER, None):
        jack.jack_client_close(ctypes.c_void_p(client))
    return not client


def _jack_is_pipewire() -> bool:
    try:
        version = ctypes.CDLL(JACK_LIBRARY).jack_get_version_string
    except (OSError, AttributeError):
        return False
    version.restype = ctypes.c_char_p
    return b"PipeWire" in (version() or b"")


def _power_of_two(frames: float) -> int:
    """The largest that is at most a little more than `frames`, so that 44.1 kHz gets the periods of 48 kHz."""
    return max(1 << max(math.floor(math.log2(1.1 * frames)), 0), MIN_PERIOD_FRAMES)
