"""A sound card's output stream, fed by a ring."""

import threading

from drumsurface.audio_devices import AudioDevice, portaudio
from drumsurface.errors import UserError
from drumsurface.live.ring import Ring

CLOSE_TIMEOUT_S = 2.0
MAX_CHANNELS = 2


def require_rate(device: AudioDevice, rate: int) -> None:
    library = portaudio()
    try:
        library.check_output_settings(device.index, min(device.outputs, MAX_CHANNELS), "float32", samplerate=rate)
    except library.PortAudioError as error:
        raise _refusal(device, rate, error) from None


class Output:
    def __init__(self, device: AudioDevice, rate: int, block: int) -> None:
        library, channels = portaudio(), min(device.outputs, MAX_CHANNELS)
        self.device, self._rate = device, rate
        self.ring = Ring(rate, block, channels)
        callback, memory = self.ring.addresses
        try:
            self._stream = library._StreamBase(
                kind="output",
                samplerate=rate,
                blocksize=block,
                device=device.index,
                channels=channels,
                dtype="float32",
                latency="low",
                callback=callback,
                userdata=library._ffi.cast("void *", memory),
                wrap_callback=None,
            )
        except library.PortAudioError as error:
            raise _refusal(device, rate, error) from None
        self.latency_s = float(self._stream.latency)

    def start(self) -> None:
        try:
            self._stream.start()
        except portaudio().PortAudioError as error:
            raise _refusal(self.device, self._rate, error) from None

    def close(self) -> bool:
        """Returns False if it hung, as it can for minutes once a sound server has died."""
        closing = threading.Thread(target=self._stream.close, name="closing audio", daemon=True)
        closing.start()
        closing.join(CLOSE_TIMEOUT_S)
        return not closing.is_alive()


def _refusal(device: AudioDevice, rate: int, error: Exception) -> UserError:
    remedy = "Close any program that holds it, or choose another with --audio."
    if rate != device.rate:
        remedy = f"It runs at {device.rate} Hz: leave out --rate."
    return UserError(f"The sound device {device} did not open at {rate} Hz ({error.args[0]}). {remedy}")
