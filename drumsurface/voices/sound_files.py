"""Loads sound files that drive a model as a force."""

from pathlib import Path

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles, Floats

MAX_STRIKE_S = 10.0
MAX_SOUND_S = 600.0
ONSET_SHARE = 0.01  # of the peak: silence before this would be latency
FADE_OUT_SHARE = 0.05
SMOOTHING_BINS = 8


def _read(file: str, key: str, longest_s: float) -> tuple[Doubles, int]:
    """Returns the sound in mono, and its rate."""
    import soundfile  # slow to import, and most presets do not need it

    remedy = f"Set {key} to a WAV, FLAC, AIFF, OGG or MP3 file."
    if not Path(file).is_file():
        raise UserError(f"{file}: no such file. {remedy}")
    try:
        with soundfile.SoundFile(file) as sound:
            if sound.frames > longest_s * sound.samplerate:
                raise UserError(f"{file}: a {key} lasts {longest_s:g} s at most. Trim it.")
            channels, file_rate = sound.read(always_2d=True), sound.samplerate
    except soundfile.LibsndfileError as error:
        raise UserError(f"{file}: {error.error_string} {remedy}") from None
    samples = channels.mean(axis=1)
    if not np.isfinite(samples).all():
        raise UserError(f"{file}: it holds NaN or infinite samples. Export it again.")
    if not samples.any():
        raise UserError(f"{file}: it is silent. Set {key} to a recording that can be heard.")
    return samples, file_rate


def load_sound(file: str, rate: int) -> Floats:
    """Returns the sound in mono at the given rate, with its peak at 1."""
    from scipy.signal import resample_poly

    samples, file_rate = _read(file, "sound_file", MAX_SOUND_S)
    return np.asarray(resample_poly(samples / np.abs(samples).max(), rate, file_rate), np.float32)


def load_strike(file: str, rate: int) -> Doubles:
    """Returns the sound in mono at the given rate, scaled so that its strongest band matches a unit impulse."""
    from scipy.signal import resample_poly

    samples, file_rate = _read(file, "strike_file", MAX_STRIKE_S)
    samples = samples[np.argmax(np.abs(samples) >= ONSET_SHARE * np.abs(samples).max()) :]
    fade = int(FADE_OUT_SHARE * samples.size)
    samples[samples.size - fade :] *= np.linspace(1, 0, fade)
    signal: Doubles = resample_poly(samples / np.abs(samples).max(), rate, file_rate)
    power = np.abs(np.fft.rfft(signal, 2 * signal.size)) ** 2
    return np.asarray(signal / np.sqrt(np.convolve(power, np.ones(SMOOTHING_BINS) / SMOOTHING_BINS).max()))
