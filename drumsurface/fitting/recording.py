"""Reads a recording, finds its strokes, and picks the one to copy."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, resample_poly, sosfilt

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles

RATE = 48_000
MAX_SAMPLES = 30_000_000  # in all channels: of a longer file, only the start is read
LEAST_RATE_HZ = 4000
SILENT_PEAK = 1e-5
RUMBLE_HZ = 15.0
CANCELLING = 0.05  # of the power: channels whose mean has less are out of phase

HOP_S, WINDOW_HOPS = 0.002, 8
RISE_DB, RISE_HOPS = 9.0, 12  # an onset is this much louder than anything in so many hops before
QUIETEST_DB = -30.0  # under the loudest stroke
LEAST_GAP_S = 0.07
LEAD_S, WANTED_S, LONGEST_S = 0.015, 0.42, 1.5
SHORTEST_S = 0.015
LATEST_PEAK_S = 0.12
LEAST_FALL_DB_PER_S = 4.0
LEAST_FALL_DB = 1.5
CLIPPED = 0.999


class Recording(NamedTuple):
    sound: Doubles  # mono, at `RATE`, from just before its onset
    start_s: float
    number: int  # from 1
    strokes: int
    is_cut_short: bool  # by the next stroke


def read_recording(path: Path) -> Recording:
    sound, rate = _read(path)
    hop = round(HOP_S * rate)
    power = (sosfilt(butter(2, RUMBLE_HZ, "high", fs=rate, output="sos"), sound - np.median(sound))) ** 2
    power = uniform_filter1d(
        power[: len(power) // hop * hop].reshape(-1, hop).mean(axis=1), WINDOW_HOPS, origin=3, mode="constant"
    )
    level_db = 10 * np.log10(np.maximum(power, 1e-20))
    starts = _onsets(level_db)
    stops = [*starts[1:], len(level_db)]
    struck = [(start, stop) for start, stop in zip(starts, stops, strict=False) if _is_struck(level_db[start:stop])]
    if not struck:
        raise UserError(
            f"{path}: no drum stroke is in it: nothing starts sharply and then dies away. Record one stroke."
        )

    def merit(index: int) -> tuple[float, float]:
        """Room to ring, then silence before it and loudness, unless it is clipped."""
        start, stop = struck[index]
        room_s = WANTED_S if stop == len(level_db) and len(struck) == 1 else (stop - start) * hop / rate
        is_clipped = np.count_nonzero(np.abs(sound[start * hop : stop * hop]) >= CLIPPED) > WINDOW_HOPS
        peak_db, before_db = level_db[start:stop].max(), level_db[start - 1] if start else -np.inf
        return min(room_s, WANTED_S), peak_db + min(peak_db - before_db, -QUIETEST_DB) + QUIETEST_DB * is_clipped

    best = max(range(len(struck)), key=merit)
    start, stop = (hops * hop for hops in struck[best])
    has_next = struck[best][1] < len(level_db)
    stop = stop - WINDOW_HOPS * hop // 2 if has_next else len(sound)
    stroke = sound[max(start - round(LEAD_S * rate), 0) : min(stop, start + round(LONGEST_S * rate))]
    offset = np.median(sound) if len(sound) > WANTED_S * rate else 0.0
    is_cut_short = has_next and stop - start < WANTED_S * rate
    return Recording(resample_poly(stroke - offset, RATE, rate), start / rate, best + 1, len(struck), is_cut_short)


def _read(path: Path) -> tuple[Doubles, int]:
    remedy = "Give a WAV, FLAC, AIFF, OGG or MP3 file of one drum stroke."
    if not path.is_file():
        raise UserError(f"{path}: no such file. {remedy}")
    try:
        with path.open("rb") as opened, soundfile.SoundFile(opened) as file:
            channels, rate = file.read(MAX_SAMPLES // file.channels, "float32", always_2d=True), file.samplerate
    except (soundfile.LibsndfileError, OSError) as error:
        cause = getattr(error, "error_string", None) or getattr(error, "strerror", "")
        raise UserError(f"{path}: it cannot be read as sound ({cause.rstrip('.')}). {remedy}") from None
    if not np.isfinite(channels).all():
        raise UserError(f"{path}: it holds NaN or infinite samples. Export it again.")
    if rate < LEAST_RATE_HZ or len(channels) < SHORTEST_S * rate:
        raise UserError(f"{path}: {len(channels)} samples at {rate} Hz are too few to hold a stroke. {remedy}")
    if np.ptp(channels, axis=0).max() < SILENT_PEAK:
        raise UserError(f"{path}: it is silent. {remedy}")
    sound, powers = channels.mean(axis=1, dtype=np.float64), channels.var(axis=0)
    is_cancelled = sound.var() < CANCELLING * powers.mean()
    return channels[:, powers.argmax()].astype(np.float64) if is_cancelled else sound, rate


def _onsets(level_db: Doubles) -> list[int]:
    padded = np.pad(level_db, (RISE_HOPS + WINDOW_HOPS, 0), constant_values=-200)
    before_db = maximum_filter1d(padded, RISE_HOPS, origin=-(RISE_HOPS // 2))[: len(level_db)]
    onsets: list[int] = []
    for hop in np.flatnonzero((level_db > before_db + RISE_DB) & (level_db > level_db.max() + QUIETEST_DB)).tolist():
        is_far = not onsets or hop - onsets[-1] > LEAST_GAP_S / HOP_S
        if is_far:
            onsets.append(hop)
    return onsets


def _is_struck(level_db: Doubles) -> bool:
    """Whether this is the envelope of a stroke: loudest near its start, and then falling before any sudden end."""
    level_db = level_db[: round(LONGEST_S / HOP_S)]
    peak = int(level_db.argmax())
    ringing = level_db[peak : peak + 1 + int(np.flatnonzero(level_db[peak:] > level_db[peak] + QUIETEST_DB)[-1])]
    if peak * HOP_S > LATEST_PEAK_S:
        return False
    if len(ringing) * HOP_S < LEAST_GAP_S:
        return len(level_db) > len(ringing) or ringing[-1] < ringing[0] - RISE_DB
    early, late = (float(np.median(third)) for third in np.array_split(ringing, 3)[::2])
    return early - late > max(LEAST_FALL_DB, LEAST_FALL_DB_PER_S * len(ringing) * HOP_S * 2 / 3)
