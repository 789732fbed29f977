"""Finds sound cards through PortAudio, which lists them once, as it is imported."""

import os
import re
import sys
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from drumsurface.core.errors import UserError

JACK_HOST = "JACK Audio Connection Kit"
ALSA_HOST, ASIO_HOST, WASAPI_HOST = "ALSA", "ASIO", "Windows WASAPI"
PREFERRED_HOSTS = (JACK_HOST, ASIO_HOST, WASAPI_HOST)  # the default ones add tens of milliseconds
PREFERRED_ALSA_DEVICES = ("default", "pipewire", "pulse")  # these follow the desktop, and the first card is often HDMI
_PLUG_NUMBER = re.compile(r"(?<=\(hw:)\d+|(?<=\()\d+- ")  # ALSA's and Windows's, which can change with replugging

Direction = Literal["input", "output"]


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

    @property
    def model(self) -> str:
        """Its name without the number that replugging can change."""
        return _PLUG_NUMBER.sub("", self.name)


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


def allow_asio() -> None:
    """Call it before PortAudio loads. ASIO is left out unless asked for, because listing its drivers starts them."""
    os.environ.setdefault("SD_ENABLE_ASIO", "1")


def audio_devices(direction: Direction = "output") -> list[AudioDevice]:
    """Every device, with the best for this direction first: by its host, and then as that host's default."""
    library = portaudio()
    hosts = library.query_hostapis()

    def rank(entry: dict[str, Any]) -> tuple[int, ...]:
        host = hosts[entry["hostapi"]]
        return (
            _place(host["name"], PREFERRED_HOSTS),
            entry["hostapi"] != library.default.hostapi,
            _place(entry["name"], PREFERRED_ALSA_DEVICES),
            entry["index"] != host[f"default_{direction}_device"],
        )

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
    known = {str(device) for device in before}
    same = [device for device in outputs if device.name == lost.name]
    moved = [device for device in outputs if device.model == lost.model and str(device) not in known]
    return next(iter(same + moved), None)


def find_device(wanted: str, *, inputs: int = 0, outputs: int = 0) -> AudioDevice:
    """By number, by name, or by a part of "name, host"; the best one if nothing is asked for."""
    named = _named(wanted, "output" if outputs else "input")
    for device in named:
        if device.inputs >= inputs and device.outputs >= outputs:
            return device
    needs = " and ".join(f"{count} {kind}" for count, kind in ((inputs, "in"), (outputs, "out")) if count)
    if not wanted.strip():
        raise NoAudioError(f"There is no sound device with channels enough ({needs}). Connect one, or start JACK.")
    if named:
        raise UserError(
            f"The sound device {named[0]} has {named[0].inputs} channels in and {named[0].outputs} out, "
            f"and this needs {needs}. Choose another from `drumsurface devices`."
        )
    present = "; ".join(map(str, audio_devices())) or "none"
    raise UserError(f"There is no sound device {wanted!r} (present: {present}). Connect it, or choose another.")


def find_duplex(wanted: str, wanted_output: str, *, inputs: int, outputs: int) -> tuple[AudioDevice, AudioDevice]:
    """An input and an output for one stream, which PortAudio allows only within one host.

    With no `wanted_output`, the output is the input's own device, or else the other half of its interface: Windows
    lists the two directions of an interface as separate devices.
    """
    sources = [device for device in _named(wanted, "input") if device.inputs >= inputs]
    sinks = _named(wanted_output, "output") if wanted_output.strip() else None
    for source in sources:
        for sink in outputs_beside(source, audio_devices()) if sinks is None else sinks:
            if sink.host == source.host and sink.outputs >= outputs:
                return source, sink
    source = find_device(wanted, inputs=inputs)
    if sinks is None:
        raise UserError(
            f"The sound device {source} has {source.outputs} channels out, and this needs {outputs}. "
            "Choose another from `drumsurface devices`, or name a separate output_device."
        )
    sink = find_device(wanted_output, outputs=outputs)
    raise UserError(f"The input {source} and the output {sink} are on different sound systems. Choose two on one.")


def outputs_beside(source: AudioDevice, present: Sequence[AudioDevice]) -> list[AudioDevice]:
    """The outputs of the same interface. Windows names its parts "Line (Scarlett)" and "Speakers (Scarlett)"."""
    if source.outputs:
        return [source]
    interface = source.name.partition(" (")[2]
    outputs = [device for device in present if device.host == source.host and device.outputs]
    return [device for device in outputs if interface and device.name.partition(" (")[2] == interface]


def converting(device: AudioDevice) -> Any:
    """The `extra_settings` with which a device takes any rate. WASAPI refuses all but its own unless it is asked."""
    return portaudio().WasapiSettings(auto_convert=True) if device.host == WASAPI_HOST else None


def _named(wanted: str, direction: Direction) -> list[AudioDevice]:
    key = wanted.strip().casefold()
    if re.search(r"\basio", key):
        allow_asio()
    devices = audio_devices(direction)
    exact = [device for device in devices if key in (str(device.index), device.name.casefold(), str(device).casefold())]
    partly = [device for device in devices if key in str(device).casefold() and not key.isdecimal()]
    model = _PLUG_NUMBER.sub("", key)
    return exact or partly or [device for device in devices if model == f"{device.model}, {device.host}".casefold()]


def _place(name: str, preferred: Sequence[str]) -> int:
    return preferred.index(name) if name in preferred else len(preferred)
