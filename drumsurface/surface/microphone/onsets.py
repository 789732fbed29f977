"""Finds taps in a microphone's signal, sample by sample, with no look ahead.

A tap begins where either band leaps over four things: its own level a moment before, the noise floor, any rubbing that
is going on, and the drum's echo. It is reported as soon as its strength can be guessed, and again as it grows.
Levels are peaks, in units of a hard stroke.
"""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import AudioFrame, Doubles, Floats
from drumsurface.surface.learnt import LearntArray, LearntArrays
from drumsurface.surface.microphone.bands import BANDS, NEGLIGIBLE, TREBLE, WHOLE, band_filters, high_pass
from drumsurface.surface.microphone.echo import SLOT_S, SLOTS, end_slot, follow_echo, no_echo_known

HOP_S = 0.00025  # levels are followed in steps of this
RISE_HOPS = 12  # a tap leaps within so many
RISE_RATIOS = (2.6, 3.5)  # by band; a ringing table hides more of a tap's bass than of its treble
FALL_DB_PER_S = 600.0  # of a level that is held
FLOOR_SPANS, FLOOR_SPAN_S = 8, 0.3  # the noise floor is the least level in all of these
OVER_FLOOR = 5.0
# Rubbing is the mean of the treble between taps. A tap must pass it by the second ratio, or by the first with a leap
# of `RUB_RISE_RATIO`.
RUB_RISE_RATIO = 7.0
RUB_S = 0.06
OVER_RUB = (7.0, 24.0)
SETTLING_S, SETTLING_LEVEL = 0.02, 0.1  # until the noise is known, only a firm tap counts

FIRST_REPORT_S, REPORT_INTERVAL_S = 0.0005, 0.0015
GROWTH_RATIO = 1.12  # that is worth another report
ATTACK_S = 0.012  # for which a tap may grow
FAINT_S = 0.008  # for which a leap may stay too faint to be a tap
DEAD_S = 0.025  # for which no other can begin
APPROACH_RATIO = 3.0  # if it grows by this all the same, the sound so far was only the hand's approach
LONGEST_HOPS = 240  # of one tap, with its approach
ONSET_SHARES = (0.3, 0.15)  # of its peak, by band: its onset is where either is first passed
# A finger clicks as it lifts, and a table creaks. These shares of the last strokes are no taps, soon and later on.
LIFT_SHARE, LIFT_S = 0.06, 0.25
BOOM_SHARE, BOOM_FALL_DB_PER_S = 0.4, 80.0  # and a room booms, so a tap with no treble must pass this share
CREAK_SHARE, CREAK_FALL_DB_PER_S = 0.035, 2.0

COLOUR_LIMIT_HZ = 5000.0  # hiss above this says little of the tap
SOUND_OVER_FLOOR = 3.0
ATTACK_SOUND_GAIN = 2.0  # a tap is too brief to howl, so more of its sound is let through than of a rub
GATE_S = 0.0005
MAX_REPORTS = 64  # for one frame
MOST_LEVEL = 1e4  # full scale at the highest gain is less

BAND = np.dtype(
    [("earlier", np.float64, (RISE_HOPS,)), ("floors", np.float64, (FLOOR_SPANS,))]
    + [(name, np.float64) for name in ("peak", "level", "floor", "threshold")]
)
STATE = np.dtype(
    [("history", np.float64, (LONGEST_HOPS, BANDS))]
    + [(name, np.int64) for name in ("sample", "hop", "hops", "began", "leapt", "reported_at", "is_open")]
    + [(name, np.float64) for name in ("peak", "ringing", "reported", "power", "slope_power", "leap", "smooth")]
    + [(name, np.float64) for name in ("lift", "lifted_by", "creak", "boom", "rub", "gate", "gate_aim")]
)


class TapReport(NamedTuple):
    offset: int  # in the frame
    is_first: bool
    peak: float  # of the tap so far; 0 when its attack is over
    colour_hz: float  # the root mean square of its frequencies
    age_s: float  # since its onset


class OnsetDetector:
    def __init__(self, rate: int) -> None:
        self.rate, self._is_new = rate, True
        self._states, self._bands, self._echoes = np.zeros(1, STATE), np.zeros(BANDS, BAND), no_echo_known(BANDS)
        self._bands["floors"], self._bands["threshold"] = math.inf, SETTLING_LEVEL
        self._filters, self._reports = band_filters(rate), np.zeros((MAX_REPORTS, len(TapReport._fields)))

    def learnt(self) -> LearntArrays:
        """The kernel indexes by two of these numbers, unchecked."""
        records = {"tap": self._states, "band": self._bands, "echo": self._echoes}
        ranges: dict[str, tuple[float, float]] = {"hops": (0, LONGEST_HOPS), "slot": (0, SLOTS - 1)}
        ranges |= {"gate": (0, ATTACK_SOUND_GAIN), "gate_aim": (0, 1), "smooth": (-MOST_LEVEL, MOST_LEVEL)}
        return {
            f"{kind}.{name}": LearntArray(record[name], *ranges.get(name, ()))
            for kind, record in records.items()
            for name in record.dtype.names or ()
        } | {"filters": LearntArray(self._filters[:, 1:], -MOST_LEVEL, MOST_LEVEL)}

    def detect(self, frame: AudioFrame, gain: float, threshold: float) -> tuple[list[TapReport], Floats | None]:
        """Returns the reports, and the treble of the frame if that is more than noise and echo."""
        if self._is_new:  # an offset that is there from the start is no step
            self._is_new, self._filters[:, -1] = False, gain * frame.samples[0]
        treble = np.empty(len(frame.samples), np.float32)
        arrays = self._states, self._bands, self._echoes, self._filters, self._reports
        settings = float(self.rate), gain, threshold, *map(float, frame.own_peaks)
        count, is_heard = _detect(*arrays, frame.samples, treble, settings)
        rows = self._reports[:count].tolist() if count else ()
        return [TapReport(int(row[0]), bool(row[1]), *row[2:]) for row in rows], treble if is_heard else None


@inlined_tight
def _per_hop(decibels_per_s: float) -> float:
    return math.pow(10, decibels_per_s * HOP_S / 20)


@inlined_tight
def _follow_band(band: Record, hop: int, rise_ratio: float) -> None:
    """Ends a hop, and sets the level at which the next would be a tap."""
    band.level = max(band.peak, band.level / _per_hop(FALL_DB_PER_S), NEGLIGIBLE)
    span_hops = round(FLOOR_SPAN_S / HOP_S)
    span = hop // span_hops % FLOOR_SPANS
    if hop % span_hops == 0:
        band.floors[span] = math.inf
    if band.peak and hop * HOP_S > SETTLING_S / 2:  # digital silence says nothing of the noise
        band.floors[span] = min(band.floors[span], band.level)
    floor = band.level
    for other in range(FLOOR_SPANS):
        floor = min(floor, band.floors[other])
    band.floor = floor
    band.earlier[hop % RISE_HOPS] = band.level
    band.threshold = max(rise_ratio * band.earlier[(hop + 1) % RISE_HOPS], OVER_FLOOR * floor)
    band.peak = 0.0


@inlined_tight
def _end_hop(state: Record, bands: Record, echoes: Record, settings: tuple[float, ...]) -> None:
    _, gain, threshold, own_whole, own_treble = settings
    if state.is_open:
        state.history[state.hops, WHOLE], state.history[state.hops, TREBLE] = bands[WHOLE].peak, bands[TREBLE].peak
        state.hops += 1
    if not (state.is_open and state.reported):
        state.rub += (max(bands[TREBLE].peak - bands[TREBLE].floor, NEGLIGIBLE) - state.rub) * HOP_S / RUB_S
    for index in range(BANDS):
        follow_echo(echoes[index], own_treble if index == TREBLE else own_whole, bands[index].peak / gain)
        if (state.hop + 1) % round(SLOT_S / HOP_S) == 0:
            end_slot(echoes[index])
        _follow_band(bands[index], state.hop, RISE_RATIOS[index])
    treble = bands[TREBLE]
    least = max(OVER_RUB[0] * state.rub, SETTLING_LEVEL * (state.hop * HOP_S < SETTLING_S))
    for index in range(BANDS):
        usual = bands[index].threshold
        in_rub = min(RUB_RISE_RATIO / RISE_RATIOS[index] * usual, OVER_RUB[1] * state.rub)
        bands[index].threshold = max(usual, in_rub, least, gain * echoes[index].onset)
    bands[WHOLE].threshold = max(bands[WHOLE].threshold, state.boom)
    state.hop += 1
    state.boom = max(state.boom / _per_hop(BOOM_FALL_DB_PER_S), NEGLIGIBLE)
    state.creak = max(state.creak / _per_hop(CREAK_FALL_DB_PER_S), NEGLIGIBLE)
    if state.sample > state.lifted_by:
        state.lift = 0.0
    unwanted = SOUND_OVER_FLOOR * treble.floor + threshold / 4 + gain * echoes[TREBLE].level
    state.gate_aim = max(1 - (unwanted / treble.level) ** 2, 0.0)


@inlined_tight
def _begin(state: Record, bands: Record) -> None:
    state.began = state.leapt = state.reported_at = state.sample
    state.is_open, state.hops, state.ringing = 1, 0, bands[WHOLE].earlier[state.hop % RISE_HOPS]
    state.peak = state.reported = state.power = state.slope_power = state.leap = 0.0


@inlined_tight
def _report(state: Record, reports: Doubles, count: int, offset: int, peak: float, rate: float) -> int:
    if count == MAX_REPORTS:
        return count
    reports[count, 0], reports[count, 1], reports[count, 2] = offset, not state.reported, peak
    reports[count, 3] = rate / math.tau * math.sqrt(state.slope_power / max(state.power, NEGLIGIBLE))
    quiet_hops = state.hops
    for band in range(BANDS):
        most = 0.0
        for hop in range(state.hops):
            most = max(most, state.history[hop, band])
        for hop in range(quiet_hops):
            if state.history[hop, band] >= ONSET_SHARES[band] * most:
                quiet_hops = min(quiet_hops, hop)
    reports[count, 4] = max((state.sample - state.began) / rate - quiet_hops * HOP_S, 0.0)
    return count + 1


@inlined_tight
def _follow_tap(state: Record, reports: Doubles, count: int, offset: int, threshold: float, rate: float) -> int:
    """Reports the tap that is open if it has grown, and closes it when it is over. Returns the count of reports."""
    peak, age_s = math.sqrt(max(state.peak**2 - state.ringing**2, 0.0)), (state.sample - state.leapt) / rate
    if not state.reported:
        least, wait_s = max(threshold, state.lift, state.creak), FIRST_REPORT_S
    else:
        least, wait_s = state.reported * (GROWTH_RATIO if age_s < ATTACK_S else APPROACH_RATIO), REPORT_INTERVAL_S
    if state.hops == LONGEST_HOPS or age_s > (DEAD_S if state.reported else FAINT_S):
        state.is_open = 0
        if not state.reported:
            return count
        state.lift, state.lifted_by = max(state.lift, LIFT_SHARE * peak), state.sample + LIFT_S * rate
        state.creak, state.boom = max(state.creak, CREAK_SHARE * peak), max(state.boom, BOOM_SHARE * peak)
        return _report(state, reports, count, offset, 0.0, rate)
    if peak > least and state.sample - state.reported_at >= wait_s * rate:
        count = _report(state, reports, count, offset, peak, rate)
        if peak > APPROACH_RATIO * state.leap:
            state.leap, state.leapt = peak, state.sample
        state.reported, state.reported_at = peak, state.sample
    return count


@kernel_tight
def _detect(
    states: Record,
    bands: Record,
    echoes: Record,
    filters: Doubles,
    reports: Doubles,
    samples: Floats,
    sound: Floats,
    settings: tuple[float, ...],
) -> tuple[int, bool]:
    state, count, is_heard = states[0], 0, False
    rate, gain, threshold, _, _ = settings
    smoothing, gating = -math.expm1(-math.tau * COLOUR_LIMIT_HZ / rate), -math.expm1(-1 / (GATE_S * rate))
    for offset in range(samples.size):
        whole = high_pass(filters, WHOLE, gain * samples[offset])
        treble = high_pass(filters, TREBLE, gain * samples[offset])
        slope = smoothing * (whole - state.smooth)
        state.smooth = state.smooth + slope if abs(slope) > NEGLIGIBLE else whole
        bands[WHOLE].peak, bands[TREBLE].peak = max(bands[WHOLE].peak, abs(whole)), max(bands[TREBLE].peak, abs(treble))

        if not state.is_open and (abs(whole) > bands[WHOLE].threshold or abs(treble) > bands[TREBLE].threshold):
            _begin(state, bands)
        is_attack = state.is_open and state.sample - state.leapt < ATTACK_S * rate
        if is_attack:
            state.power, state.slope_power = state.power + state.smooth**2, state.slope_power + slope**2
        if state.is_open:
            state.peak = max(state.peak, abs(whole))
            count = _follow_tap(state, reports, count, offset, threshold, rate)

        gap = (ATTACK_SOUND_GAIN if is_attack and state.reported else state.gate_aim) - state.gate
        state.gate = state.gate + gating * gap if abs(gap) > threshold else state.gate + gap
        sound[offset] = state.gate * treble
        is_heard |= state.gate > 0
        state.sample += 1
        if state.sample >= (state.hop + 1) * HOP_S * rate:
            _end_hop(state, bands, echoes, settings)
    return count, is_heard
