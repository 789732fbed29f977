"""Finds sound cards through PortAudio, which lists them once, as it is imported."""

import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from drumsurface.core.errors import UserError

JACK_HOST = "JACK Audio Connection Kit"
PREFERRED_HOSTS = (JACK_HOST, "Windows WASAPI")  # the default ones add tens of milliseconds
_PLUG_NUMBER = re.compile(r"(?<=\(hw:)\d+|(?<=\()\d+- ")  # ALSA's and Windows's, which can change with replugging


class NoAudioError(UserError):
    """This machine cannot make a sound at all."""


class AudioDevice(NamedTuple):
    index: int  # type: ignore[assignment]  # hides a method of tuple that nothing here needs
    name: str
    host: str
    rate: int
    inputs: int
    outputs: int

    def __str__(self) -> str:
        return f"{self.name}, {self.host}"


def portaudio() -> Any:
    """The sounddevice module. Import it and open its streams on one thread."""
    os.environ["JACK_NO_START_SERVER"] = "1"
    try:
        import sounddevice
    except Exception as error:  # its own error type cannot be named when the import fails
        remedy = "Install it (on Debian and Ubuntu: sudo apt install libportaudio2)."
        if sys.platform != "linux" or not isinstance(error, OSError):
            remedy = "Check the sound system, or install drumsurface again."
        raise NoAudioError(f"PortAudio, the sound library, did not load ({error}). {remedy}") from None
    return sounddevice


def audio_devices() -> list[AudioDevice]:
    """The best first: those of a low-latency host, and within each host its default."""
    library = portaudio()
    hosts = library.query_hostapis()

    def rank(entry: dict[str, Any]) -> tuple[bool, ...]:
        host = hosts[entry["hostapi"]]
        is_default = entry["index"] in (host["default_output_device"], host["default_input_device"])
        return host["name"] not in PREFERRED_HOSTS, entry["hostapi"] != library.default.hostapi, not is_default

    return [
        AudioDevice(
            entry["index"],
            entry["name"],
            hosts[entry["hostapi"]]["name"],
            round(entry["default_samplerate"]),
            entry["max_input_channels"],
            entry["max_output_channels"],
        )
        for entry in sorted(library.query_devices(), key=rank)
    ]


def find_again(lost: AudioDevice, before: Sequence[AudioDevice], present: Sequence[AudioDevice]) -> AudioDevice | None:
    """The same output, by name and host. A twin that was there `before` the loss is another device."""
    outputs = [device for device in present if device.host == lost.host and device.outputs]
    known, model = {str(device) for device in before}, _PLUG_NUMBER.sub("", lost.name)
    same = [device for device in outputs if device.name == lost.name]
    moved = [device for device in outputs if _PLUG_NUMBER.sub("", device.name) == model and str(device) not in known]
    return next(iter(same + moved), None)


def find_device(wanted: str, *, inputs: int = 0, outputs: int = 0) -> AudioDevice:
    """By number, by name, or by a part of "name, host"; the best one if nothing is asked for."""
    devices = audio_devices()
    named = devices
    if key := wanted.strip().casefold():
        exact = [device for device in devices if key in (str(device.index), device.name.casefold())]
        named = exact or [device for device in devices if key in str(device).casefold() and not key.isdecimal()]
    for device in named:
        if device.inputs >= inputs and device.outputs >= outputs:
            return device
    needs = " and ".join(f"{count} {kind}" for count, kind in ((inputs, "in"), (outputs, "out")) if count)
    if not key:
        raise NoAudioError(f"There is no sound device with channels enough ({needs}). Connect one, or start JACK.")
    if named:
        raise UserError(
            f"The sound device {named[0]} has {named[0].inputs} channels in and {named[0].outputs} out, "
            f"and this needs {needs}. Choose another from `drumsurface devices`."
        )
    present = "; ".join(map(str, devices)) or "none"
    raise UserError(f"There is no sound device {wanted!r} (present: {present}). Connect it, or choose another.")
