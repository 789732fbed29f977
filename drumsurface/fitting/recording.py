"""Finds the strokes in a recording."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, resample_poly, sosfilt

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles
from drumsurface.fitting.decoding import read_mono
from drumsurface.fitting.distance import ONSET_SHARE, SPAN_EDGES_S, STROKE_S, from_onset
from drumsurface.fitting.noise_floor import NoiseFloor, measure_noise

RATE = 48_000
RUMBLE_HZ = 15.0
USABLE_SHARE = 0.4  # of the rate

HOP_S, WINDOW_HOPS = 0.002, 8
RISE_DB, RISE_HOPS = 9.0, 12  # an onset is this much louder than anything in so many hops before
QUIETEST_DB = -30.0  # under the loudest stroke
BACKGROUND_PERCENTILE, ABOVE_BACKGROUND_DB = 25, 14.0  # a swell of rumble stays under this
SWELL_MARGIN_DB = 4.0  # a stroke's ring is followed to this far under the quietest stroke that would count
LEAST_GAP_S = 0.07
LEAD_S, WANTED_S, LONGEST_S = 0.015, float(SPAN_EDGES_S[-1]), 1.5
LATEST_PEAK_S = 0.12
LEAST_FALL_DB_PER_S = 4.0
LEAST_FALL_DB = 1.5
CLIPPED, MOST_CLIPPED_S = 0.999, 0.0005
MOST_STROKES = 64  # of one file
ONSET_OVER_BACKGROUND, LATEST_ONSET_SHARE, ATTACK_S = 2.0, 0.4, 0.0005


class FoundStroke(NamedTuple):
    sound: Doubles  # mono, at `RATE`, from just before its onset
    noise: NoiseFloor
    name: str  # its file's, with its time if the file has several strokes
    start_s: float
    peak: float  # in its file
    top_hz: float  # the highest band that its file's rate holds whole
    is_cut_short: bool  # by the next stroke, or by the end of the file
    is_clipped: bool

    @property
    def known_s(self) -> float:
        """For how long its sound is known, from where the distance aligns it. A stroke that has ended is silent."""
        if not self.is_cut_short:
            return STROKE_S
        return len(np.trim_zeros(from_onset(self.sound, RATE, STROKE_S), "b")) / RATE


def read_strokes(path: Path) -> list[FoundStroke]:
    """Returns the strokes in order. Of very many, it returns those that have the most time to ring."""
    sound, rate = read_mono(path)
    hop = round(HOP_S * rate)
    power = (sosfilt(butter(2, RUMBLE_HZ, "high", fs=rate, output="sos"), sound - np.median(sound))) ** 2
    power = uniform_filter1d(
        power[: len(power) // hop * hop].reshape(-1, hop).mean(axis=1), WINDOW_HOPS, origin=3, mode="constant"
    )
    level_db = 10 * np.log10(np.maximum(power, 1e-20))
    background_db = float(np.percentile(level_db, BACKGROUND_PERCENTILE))
    least_db = min(max(background_db + ABOVE_BACKGROUND_DB, level_db.max() + QUIETEST_DB), level_db.max() - RISE_DB)
    starts = _onsets(level_db, least_db)
    spans = zip(starts, [*(start - WINDOW_HOPS // 2 for start in starts[1:]), len(level_db)], strict=False)
    struck = [(start * hop, stop * hop) for start, stop in spans if _is_struck(level_db[start:stop], least_db)]
    if not struck:
        raise UserError(
            f"{path}: no drum stroke is in it: nothing starts sharply and then dies away. Record some strokes."
        )
    struck = sorted(sorted(struck, key=lambda span: -min(span[1] - span[0], WANTED_S * rate))[:MOST_STROKES])
    lead = round(LEAD_S * rate)
    noise = measure_noise(sound[: max(starts[0] * hop - lead, 0)], (sound[slice(*span)] for span in struck), rate)
    offset = np.median(sound) if len(sound) > WANTED_S * rate else 0.0

    strokes = []
    for start, stop in struck:
        has_next = stop < len(level_db) * hop
        stop = min(stop if has_next else len(sound), start + round(LONGEST_S * rate))
        stroke = sound[max(start - lead, 0) : stop]
        is_clipped = int(np.count_nonzero(np.abs(np.abs(stroke) - 1) <= 1 - CLIPPED)) > MOST_CLIPPED_S * rate
        peak = float(np.abs(stroke).max())
        stroke = _without_lead_in(stroke - offset, max(min(start, lead) - hop, 0), rate)
        name = f"{path.name} at {start / rate:.2f} s" if len(struck) > 1 else path.name
        envelope_db = level_db[start // hop : stop // hop]
        is_left_ringing = has_next or envelope_db[-1] > envelope_db.max() + QUIETEST_DB
        is_cut_short = bool(is_left_ringing and stop - start < WANTED_S * rate)
        strokes.append(
            FoundStroke(
                resample_poly(stroke, RATE, rate),
                noise,
                name,
                start / rate,
                peak,
                USABLE_SHARE * rate,
                is_cut_short,
                is_clipped,
            )
        )
    return strokes


def _without_lead_in(stroke: Doubles, before: int, rate: int) -> Doubles:
    """Drops what comes before the attack, if the first `before` samples are loud enough to be taken for the onset."""
    size = np.abs(stroke)
    background = ONSET_OVER_BACKGROUND * size[:before].max(initial=0)
    if background < ONSET_SHARE * size.max():
        return stroke
    onset = int(np.argmax(size > min(background, LATEST_ONSET_SHARE * size.max())))
    return stroke[max(onset - round(ATTACK_S * rate), 0) :]


def _onsets(level_db: Doubles, least_db: float) -> list[int]:
    padded = np.pad(level_db, (RISE_HOPS + WINDOW_HOPS, 0), constant_values=-200)
    before_db = maximum_filter1d(padded, RISE_HOPS, origin=-(RISE_HOPS // 2))[: len(level_db)]
    peak_db = maximum_filter1d(level_db, 2 * WINDOW_HOPS, origin=-WINDOW_HOPS)
    is_loud = (level_db > level_db.max() + QUIETEST_DB) & (peak_db > least_db)
    onsets: list[int] = []
    for hop in np.flatnonzero((level_db > before_db + RISE_DB) & is_loud).tolist():
        is_far = not onsets or hop - onsets[-1] > LEAST_GAP_S / HOP_S
        if is_far:
            onsets.append(hop)
    return onsets


def _is_struck(level_db: Doubles, least_db: float) -> bool:
    """Whether this is the envelope of a stroke: loudest near its start, and then falling before any sudden end."""
    level_db = level_db[: round(LONGEST_S / HOP_S)]
    peak = int(level_db.argmax())
    faint_db = min(max(level_db[peak] + QUIETEST_DB, least_db - SWELL_MARGIN_DB), level_db[peak] - RISE_DB)
    ringing = level_db[peak : peak + 1 + int(np.flatnonzero(level_db[peak:] > faint_db)[-1])]
    if peak * HOP_S > LATEST_PEAK_S:
        return False
    if len(ringing) * HOP_S < LEAST_GAP_S:
        return len(level_db) > len(ringing) or ringing[-1] < ringing[0] - RISE_DB
    early, late = (float(np.median(third)) for third in np.array_split(ringing, 3)[::2])
    return early - late > max(LEAST_FALL_DB, LEAST_FALL_DB_PER_S * len(ringing) * HOP_S * 2 / 3)
