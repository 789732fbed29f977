"""Draws a sound as a waveform and a spectrogram, in memory that does not grow with its length."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from matplotlib import rc_context
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles
from drumsurface.view.kit.palette import AMBER, BACKGROUND, GREY, IVORY, SKIN, WAVE

COLUMNS = 1200
BANDS = 480
LOWEST_HZ = 40.0
HIGHEST_HZ = 16_000.0
WINDOW_S = 0.085  # long enough to separate the lowest modes of a deep drum
ZERO_PADDING = 2
FLOOR_DB, TOP_DB = -105.0, -10.0  # of a full-scale sine
SIZE_INCHES, DOTS_PER_INCH = (13, 7), 100

STROKE_S, STROKE_WINDOW_S, STROKE_COLUMNS, STROKE_PADDING = 0.5, 0.04, 160, 4
STROKE_TOP_HZ, STROKE_RANGE_DB, STROKE_BANDS = 14_000.0, 95.0, 400
STROKE_AXIS_POWER = 0.5  # height goes as frequency to this power, which shows both the low modes and the treble
ONSET_SHARE = 0.05

_COLOURS = LinearSegmentedColormap.from_list("level", [BACKGROUND, SKIN, WAVE, IVORY, AMBER])
_FREQUENCY_TICKS = {50: "50", 100: "100", 200: "200", 500: "500", 1000: "1k", 2000: "2k", 5000: "5k", 10_000: "10k"}
_STROKE_TICKS = {100: "100", 500: "500", 1000: "1k", 2000: "2k", 4000: "4k", 8000: "8k", 14_000: "14k"}
STYLE: dict[Any, Any] = {
    "figure.facecolor": BACKGROUND,
    "axes.facecolor": BACKGROUND,
    "axes.edgecolor": GREY,
    "axes.labelcolor": IVORY,
    "text.color": IVORY,
    "text.parse_math": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
}


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".") or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise UserError(f"{path}: not a known kind of picture. End the name in .png, .svg or .pdf.")
    return kind


def plot_sound(sound_file: Path, picture: Path, kind: str, title: str) -> None:
    with soundfile.SoundFile(sound_file) as sound:
        seconds = max(sound.frames, 1) / sound.samplerate
        edges_hz = np.geomspace(LOWEST_HZ, min(HIGHEST_HZ, sound.samplerate / 2), BANDS + 1)
        extremes, levels_db = _analyse(sound, edges_hz)
    edges_s = np.linspace(0, seconds, COLUMNS + 1)
    top = 1.1 * float(np.abs(extremes).max()) or 1.0

    with rc_context(STYLE):
        figure = Figure(SIZE_INCHES, DOTS_PER_INCH, layout="constrained")
        wave, spectrum = figure.subplots(2, sharex=True, height_ratios=(1, 2.5))
        for channel, (name, colour) in enumerate((("left", WAVE), ("right", AMBER))):
            low, high = extremes[:, :, channel].T
            wave.fill_between(edges_s[:-1], low, high, color=colour, alpha=0.6, linewidth=0.5, label=name)
        wave.set(title=title, ylabel="level", ylim=(-top, top), xlim=(0, seconds))
        wave.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=2, frameon=False)
        mesh = spectrum.pcolormesh(
            edges_s, edges_hz, levels_db.T, cmap=_COLOURS, vmin=FLOOR_DB, vmax=TOP_DB, rasterized=True
        )
        spectrum.set(yscale="log", xlabel="seconds", ylabel="Hz")
        spectrum.set_yticks(list(_FREQUENCY_TICKS), list(_FREQUENCY_TICKS.values()))
        spectrum.yaxis.set_minor_formatter(NullFormatter())
        spectrum.set_ylim(edges_hz[0], edges_hz[-1])
        figure.colorbar(mesh, ax=spectrum, label="dB of full scale", pad=0.01)
        figure.savefig(picture, format=kind)


def plot_strokes(strokes: Mapping[str, Doubles], rate: int, picture: Path, kind: str, columns: int = 2) -> None:
    """Plots the first half second of each stroke from its onset, row by row, under its title.

    All are scaled to the same energy and share one scale of colour, so a real stroke can be judged beside ours.
    """
    hertz = np.linspace(0, STROKE_TOP_HZ**STROKE_AXIS_POWER, STROKE_BANDS + 1) ** (1 / STROKE_AXIS_POWER)
    levels_db = [_stroke_levels(sound, rate, hertz) for sound in strokes.values()]
    top_db, rows = max(levels.max() for levels in levels_db), -(-len(strokes) // columns)
    times_s = np.linspace(0, STROKE_S, STROKE_COLUMNS + 1) - STROKE_WINDOW_S / 2
    with rc_context(STYLE):
        size = SIZE_INCHES[0], min(max(SIZE_INCHES[0] / columns * 0.75, 2.6), 12 / rows + 1) * rows
        figure = Figure(size, DOTS_PER_INCH, layout="constrained")
        for index, (title, levels) in enumerate(zip(strokes, levels_db, strict=True)):
            axes = figure.add_subplot(rows, columns, index + 1, title=title)
            mesh = axes.pcolormesh(
                times_s,
                hertz**STROKE_AXIS_POWER,
                levels.T - top_db,
                cmap=_COLOURS,
                vmin=-STROKE_RANGE_DB,
                vmax=0,
                rasterized=True,
            )
            axes.set_yticks(np.power(list(_STROKE_TICKS), STROKE_AXIS_POWER), list(_STROKE_TICKS.values()))
            axes.tick_params(labelleft=index % columns == 0)
        figure.colorbar(mesh, ax=figure.axes, label="dB", pad=0.01, aspect=20 * rows, fraction=0.03)
        figure.supxlabel("seconds")
        figure.supylabel("Hz")
        figure.savefig(picture, format=kind)


def _stroke_levels(sound: Doubles, rate: int, edges_hz: Doubles) -> Doubles:
    """For each column and band, the level in dB of the stroke's energy. Bands that the rate cannot hold are empty."""
    window = np.blackman(round(STROKE_WINDOW_S * rate))
    size, starts = STROKE_PADDING * window.size, np.arange(STROKE_COLUMNS) * round(STROKE_S * rate) // STROKE_COLUMNS
    onset = int(np.argmax(np.abs(sound) > ONSET_SHARE * np.abs(sound).max()))
    padded = np.pad(sound, (window.size, rate))[onset : onset + window.size + starts[-1]]
    frames = np.lib.stride_tricks.sliding_window_view(padded, window.size)[starts]
    power = np.pad(np.abs(np.fft.rfft(frames * window, size)) ** 2, ((0, 0), (0, 1)))
    bins = np.minimum(np.rint(edges_hz * size / rate).astype(int), power.shape[1] - 1)
    power = np.maximum.reduceat(power, bins, axis=1)[:, :-1] / (np.square(padded).sum() or 1.0)
    return np.asarray(10 * np.log10(power + 1e-20))


def _analyse(sound: soundfile.SoundFile, edges_hz: Doubles) -> tuple[Doubles, Doubles]:
    """For each column, each channel's least and greatest sample, and the spectrum around its loudest."""
    window = np.hanning(round(WINDOW_S * sound.samplerate))
    size = ZERO_PADDING * window.size
    bins = np.rint(edges_hz[:-1] * size / sound.samplerate).astype(int)
    extremes, power = np.zeros((COLUMNS, 2, 2)), np.zeros((COLUMNS, BANDS))
    for column in range(COLUMNS if sound.frames else 0):
        start = column * sound.frames // COLUMNS
        sound.seek(start)
        samples = sound.read(max((column + 1) * sound.frames // COLUMNS - start, 1))
        extremes[column] = samples.min(axis=0), samples.max(axis=0)
        first = start + int(np.abs(samples).argmax()) // 2 - window.size // 2
        sound.seek(max(first, 0))
        around = np.pad(sound.read(window.size + min(first, 0), fill_value=0), ((max(-first, 0), 0), (0, 0)))
        amplitudes = np.abs(np.fft.rfft(around.T * window, size)) / (window.sum() / 2)
        power[column] = np.maximum.reduceat((amplitudes**2).mean(axis=0)[: bins[-1] + 2], bins)
    return extremes, 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))
