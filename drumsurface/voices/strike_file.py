"""Loads a sound file to be the force of a strike."""

from pathlib import Path

import numpy as np

from drumsurface.errors import UserError
from drumsurface.frames import Doubles

MAX_STRIKE_S = 10.0
ONSET_SHARE = 0.01  # of the peak: silence before this would be latency
FADE_OUT_SHARE = 0.05
SMOOTHING_BINS = 8


def load_strike(file: str, rate: int) -> Doubles:
    """Mono, at the given rate, and scaled so that the strongest band of its spectrum matches a unit impulse."""
    import soundfile  # these two are slow to import, and most presets need neither
    from scipy.signal import resample_poly

    remedy = "Set strike_file to a WAV, FLAC, AIFF, OGG or MP3 file."
    if not Path(file).is_file():
        raise UserError(f"{file}: no such file. {remedy}")
    try:
        with soundfile.SoundFile(file) as sound:
            if sound.frames > MAX_STRIKE_S * sound.samplerate:
                raise UserError(f"{file}: a strike_file lasts {MAX_STRIKE_S:g} s at most. Trim it to one stroke.")
            channels, file_rate = sound.read(always_2d=True), sound.samplerate
    except soundfile.LibsndfileError as error:
        raise UserError(f"{file}: {error.error_string} {remedy}") from None
    samples = channels.mean(axis=1)
    if not np.isfinite(samples).all():
        raise UserError(f"{file}: it holds NaN or infinite samples. Export it again.")
    if not samples.any():
        raise UserError(f"{file}: it is silent. Set strike_file to a recording of a stroke.")

    samples = samples[np.argmax(np.abs(samples) >= ONSET_SHARE * np.abs(samples).max()) :]
    fade = int(FADE_OUT_SHARE * samples.size)
    samples[samples.size - fade :] *= np.linspace(1, 0, fade)
    signal: Doubles = resample_poly(samples / np.abs(samples).max(), rate, file_rate)
    power = np.abs(np.fft.rfft(signal, 2 * signal.size)) ** 2
    return np.asarray(signal / np.sqrt(np.convolve(power, np.ones(SMOOTHING_BINS) / SMOOTHING_BINS).max()))
