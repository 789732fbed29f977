"""Measurements of audio, made with no help from the product."""

import numpy as np
from scipy import signal

from tests.support.playing import RATE


def part(audio, start, stop, rate=RATE):
    return np.asarray(audio[round(start * rate) : round(stop * rate)], np.float64)


def level_db(audio, start, stop, rate=RATE):
    return 10 * np.log10(np.mean(part(audio, start, stop, rate) ** 2) + 1e-30)


def cents(frequency, reference):
    return 1200 * np.log2(frequency / reference)


def spectrum(audio, rate=RATE, window="hann", size=1 << 19):
    """Frequencies, and the power summed over both channels."""
    tapered = audio * signal.get_window(window, len(audio))[:, None]
    return np.fft.rfftfreq(size, 1 / rate), (np.abs(np.fft.rfft(tapered, size, axis=0)) ** 2).sum(axis=1)


def strongest_hz(audio, low, high, rate=RATE):
    frequencies, power = spectrum(audio, rate)
    band = (frequencies > low) & (frequencies < high)
    return frequencies[band][power[band].argmax()]


def centroid_hz(audio, exponent=0.5):
    """Weighted by magnitude, or by power with an exponent of 1."""
    faded = audio * np.minimum(np.linspace(4, 0, len(audio)), 1)[:, None]
    frequencies, power = spectrum(faded, window="boxcar", size=len(audio))
    return (frequencies * power**exponent).sum() / (power**exponent).sum()


def band_db(audio, low, high, rate=RATE):
    frequencies, power = spectrum(audio, rate, "boxcar", len(audio))
    return 10 * np.log10(power[(frequencies >= low) & (frequencies < high)].sum() + 1e-30)


def decay_s(audio, frequency, start, stop, rate=RATE):
    """The time that one partial takes to fall by 60 dB, from the slope of its level."""
    audio = part(audio, start, stop, rate)
    mixed = audio * np.exp(-2j * np.pi * frequency * np.arange(len(audio)) / rate)[:, None]
    window = signal.get_window("blackmanharris", round(16 * rate / frequency))[:, None]
    power = (np.abs(signal.fftconvolve(mixed, window, "valid", axes=0)) ** 2).sum(axis=1)
    return -60 / np.polyfit(np.arange(len(power)) / rate, 10 * np.log10(power), 1)[0]


def onset(audio, share=1e-3):
    size = np.abs(audio).max(axis=1)
    return int(np.argmax(size > share * size.max()))


def difference_db(audio, reference):
    return 10 * np.log10(np.sum((audio - reference) ** 2) / np.sum(reference**2) + 1e-30)


def click_db(audio, above_hz=8000):
    """The peak of what lies above all modes of a small low drum, against the peak of the whole."""
    high = signal.sosfilt(signal.butter(10, above_hz, "highpass", fs=RATE, output="sos"), audio, axis=0)
    return 20 * np.log10(np.abs(high[200:]).max() / np.abs(audio).max())


def exact_hz(audio, near, rate=RATE):
    """The strongest peak within two semitones, placed between the bins."""
    frequencies, power = spectrum(audio, rate, "blackmanharris", 1 << 18)
    band = np.flatnonzero(np.abs(np.log2(frequencies[1:] / near)) < 1 / 6) + 1
    peak = band[power[band].argmax()]
    before, top, after = np.log(power[peak - 1 : peak + 2])
    return frequencies[1] * (peak + (before - after) / (2 * (before - 2 * top + after)))
