"""The choice among the devices of computers that the tests do not have, from lists as PortAudio gives them."""

import os
from types import SimpleNamespace

import pytest

from drumsurface.core.errors import UserError
from drumsurface.protocols import audio_devices
from drumsurface.protocols.audio_devices import ALSA_HOST, ASIO_HOST, WASAPI_HOST, find_device, find_duplex

WINDOWS = (
    ("MME", "Speakers (Realtek)", 0, 2),
    (WASAPI_HOST, "Speakers (Realtek)", 0, 2),
    (WASAPI_HOST, "Speakers (Scarlett 4i4)", 0, 4),
    (WASAPI_HOST, "Analogue 1-4 (Scarlett 4i4)", 4, 0),
    (WASAPI_HOST, "Array (Intel)", 4, 0),
)


@pytest.fixture
def computer(monkeypatch):
    def having(*rows, default_input=-1, default_output=-1):
        hosts = list(dict.fromkeys(row[0] for row in rows))
        defaults = {"default_input_device": default_input, "default_output_device": default_output}
        devices = [
            {"index": index, "name": name, "hostapi": hosts.index(host), "default_samplerate": 48000.0}
            | {"max_input_channels": inputs, "max_output_channels": outputs}
            for index, (host, name, inputs, outputs) in enumerate(rows)
        ]
        library = SimpleNamespace(
            query_hostapis=lambda: [{"name": host} | defaults for host in hosts],
            query_devices=lambda: devices,
            default=SimpleNamespace(hostapi=0),
        )
        monkeypatch.setattr(audio_devices, "portaudio", lambda: library)

    monkeypatch.setattr(os, "environ", {})
    return having


def test_a_microphones_headphone_jack_is_not_the_default_output(computer):
    computer(("Core Audio", "Yeti", 2, 2), ("Core Audio", "Scarlett", 2, 2), default_input=0, default_output=1)
    assert (find_device("", outputs=1).name, find_device("", inputs=1).name) == ("Scarlett", "Yeti")


@pytest.mark.parametrize("plugins", [("pulse", "pipewire", "default"), ("pulse", "pipewire"), ("dmix", "pulse")])
def test_the_desktops_sound_comes_before_the_first_card(computer, plugins):
    computer(*[(ALSA_HOST, name, 2, 2) for name in ("HDA NVidia: HDMI 0 (hw:0,3)", *plugins)], default_output=0)
    assert find_device("", outputs=1).name == plugins[-1]


def test_asio_is_loaded_only_when_it_is_named_and_is_then_the_best(computer):
    computer(*WINDOWS, (WASAPI_HOST, "Casio keyboard", 0, 2), default_output=1)
    assert (find_device("", outputs=1).index, find_device("casio", outputs=1).index) == (1, 5)
    assert "SD_ENABLE_ASIO" not in os.environ
    computer(*WINDOWS, (ASIO_HOST, "Focusrite USB", 4, 4), default_output=1)
    assert find_device("asio", outputs=1) == find_device("", outputs=1)
    assert "SD_ENABLE_ASIO" in os.environ


def test_the_two_halves_of_an_interface_are_paired_and_never_with_the_loudspeakers(computer):
    computer(*WINDOWS, default_output=1)

    def pair(*names):
        return [device.index for device in find_duplex(*names, inputs=4, outputs=2)]

    assert pair("Scarlett", "") == pair("3", "") == [3, 2]
    assert pair("Array", "Realtek") == [4, 1]
    with pytest.raises(UserError, match="name a separate output_device"):
        pair("Array", "")
    with pytest.raises(UserError, match="different sound systems"):
        pair("Array", "0")
    with pytest.raises(UserError, match="no sound device 'Motu'"):
        pair("Array", "Motu")
