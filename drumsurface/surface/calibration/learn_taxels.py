"""Learns a pad's taxels from images of it at rest, and of a rub over all of it followed by strokes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles, Floats, ImageFrame, Mask
from drumsurface.surface.calibration.coverage import WEAK_SHARE, Coverage, TaxelGeometry, heard_above, judge
from drumsurface.surface.calibration.places import describe
from drumsurface.surface.calibration.profile import MIN_SPAN, Taxels, table

MIN_FRAMES = 8
UPPER_PERCENTILE, OUTLIER_RATIO = 95, 3  # a reading this many times further out than that is a knock
COUNT_DEVIATIONS = 0.45  # the least noise, in counts, so that a flicker of two is no touch
MAX_COUNT = 1 / 255
DOWN_SHARE = 0.06  # of a taxel's peak
MIN_RUB_S = 0.25
MIN_RUB_MM = 20.0
MIN_RUB_SHARE = 0.25  # of the touched frames; with less, the pad was pressed spot by spot, and that is the sweep
FULL_SHARE = 0.5  # of a rub's usual force: lighter frames are its landing and lifting
CENTRED_SHARE, CENTRED_LEAD = 0.8, 1.15
SHORT_EDGE_SHARE = 0.2
RESTLESS_SHARE = 0.25  # of a typical peak: a pad at rest never moves this much
STUCK_SHARE = 0.5  # of a typical peak, above the usual offset

FINGER_MM = 3.0  # on a fine pad, a hand's force is smooth over this
SWEEP_MM = 12.0  # and the force of its passes varies at random over this
UNEVEN_NEPERS = 0.25
STRIPE_SHARE = 0.8  # a peak further under its neighbours' lies between two passes
MAX_GAIN_RATIO = 4.0  # against the neighbours


class TaxelSurvey(NamedTuple):
    """What a calibration sweep showed of each taxel."""

    offset: Floats
    noise: Floats
    peaks: Floats
    coverage: Coverage
    rubs: Floats  # the frames of rubbing, above the offsets
    strokes: list[slice]  # of the sweep's frames
    short_edges: list[str]  # where the taxels felt the hand, but it did not pass over them


def rest(idle: Sequence[ImageFrame]) -> tuple[Floats, Floats]:
    """Each taxel's offset, and the standard deviation of its noise."""
    if not idle:
        raise UserError("There are no images of the pad at rest. Record it with hands off, and give that as --idle.")
    if len(idle) < MIN_FRAMES:
        raise UserError(f"The pad at rest gave only {len(idle)} images. Record at least a second, with hands off.")
    images = _stack(idle, idle[0])
    median, upper = np.percentile(images, [50, UPPER_PERCENTILE], axis=0).astype(np.float32)
    steps = np.abs(images - median)
    least_step = steps.min(where=steps > 0, initial=steps.max())  # one count, if the sensor flickers at all
    reach = OUTLIER_RATIO * (upper - median) + least_step
    images = images.clip(median - reach, median + reach)
    offset = np.minimum(median, images.mean(axis=0))
    # From the upper side alone, since readings are often clipped at 0. A short rest can flatter a taxel.
    noise = np.sqrt(2 * np.mean((images - offset).clip(0) ** 2, axis=0))
    return offset, np.maximum(noise, max(np.median(noise), min(least_step, MAX_COUNT) * COUNT_DEVIATIONS))


def survey(sweep: Sequence[ImageFrame], idle: Sequence[ImageFrame]) -> TaxelSurvey:
    offset, noise = rest(idle)
    if len(sweep) < MIN_FRAMES:
        raise UserError(f"The sweep has only {len(sweep)} images. Rub the whole pad, for some ten seconds.")
    geometry = TaxelGeometry.of(offset.shape, sweep[0].size_mm)
    signals = _stack(sweep, idle[0])
    signals -= offset
    first_peaks = _peaks(signals)
    first = judge(first_peaks, noise, geometry)
    if not first.typical:
        raise UserError(
            "Nothing pressed the pad in the sweep. Rub it firmly, and check that sweep and idle are not swapped."
        )
    _require_hands_off(signals, noise, first.typical)

    scale = np.where(first.silent, np.inf, np.maximum(first_peaks, WEAK_SHARE * first.typical)).astype(np.float32)
    shares = np.where(signals > heard_above(noise), signals / scale, np.float32(0)).reshape(len(signals), -1)
    levels, places = shares.max(axis=1), np.column_stack(np.unravel_index(shares.argmax(axis=1), offset.shape))
    rubbing, strokes = np.zeros(len(signals), np.bool_), []
    for (touch,) in ndimage.find_objects(ndimage.label(levels > DOWN_SHARE)[0]):
        firm = levels[touch] > FULL_SHARE * np.median(levels[touch])
        travel_mm = np.hypot(*np.ptp(places[touch][firm], axis=0) * geometry)
        if sweep[touch.stop - 1].time - sweep[touch.start].time >= MIN_RUB_S and travel_mm >= MIN_RUB_MM:
            rubbing[touch] = firm
        else:
            strokes.append(touch)
    if rubbing.sum() < max(MIN_RUB_SHARE * np.sum(levels > DOWN_SHARE), MIN_FRAMES):
        rubbing, strokes = levels > DOWN_SHARE, []
    rubs = signals[rubbing]
    peaks = _peaks(rubs) if strokes else first_peaks
    centred = _centred(rubs, peaks, noise)
    edges = {"far": centred[0], "near": centred[-1], "left": centred[:, 0], "right": centred[:, -1]}
    short = [name for name, line in edges.items() if centred.mean() > 1 / 2 and line.mean() < SHORT_EDGE_SHARE]
    return TaxelSurvey(offset, noise, peaks, judge(peaks, noise, geometry, centred), rubs, strokes, short)


def learn_taxels(found: TaxelSurvey, sweep: Sequence[ImageFrame], *, accept_gaps: bool = False) -> Taxels:
    """Learns each taxel's offset, span and noise. The spans are those at the force of the rub."""
    typical, silent, missed = found.coverage
    if missed.any() and not accept_gaps:
        rows, columns = (f"{cells.min()} to {cells.max()}" for cells in np.nonzero(missed))
        raise UserError(
            f"The sweep missed part of the pad: {describe(missed)} (rows {rows}, columns {columns}). "
            "Calibrate again, and rub right up to the edges. If that part is broken, add --accept-gaps."
        )
    good, geometry = ~(silent | missed), TaxelGeometry.of(silent.shape, sweep[0].size_mm)
    if not good.any():
        raise UserError("No taxel answered the rub. Press harder, and check the pad's cable.")
    gains = np.asarray(found.peaks, np.float64)
    if geometry.is_fine:
        gains = _fine_gains(found.rubs, found.peaks, good, geometry)
        # Here a quiet taxel is dead only if its neighbours felt the hand: else the hand just passed either side.
        good |= ~missed & (ndimage.median_filter(found.peaks, 3, mode="mirror") < WEAK_SHARE / 2 * typical)
    spans = np.where(good & ~silent, gains, np.median(gains[~(silent | missed)])).clip(MIN_SPAN)
    is_high = found.offset + found.noise - np.median(found.offset) > STUCK_SHARE * typical
    dead, stuck = (tuple((y, x) for y, x in np.argwhere(~good & kind).tolist()) for kind in (~is_high, is_high))
    return Taxels(table(found.offset), table(spans), table(found.noise), dead, stuck)


def _stack(frames: Sequence[ImageFrame], like: ImageFrame) -> Floats:
    for frame in frames:
        if frame.force.shape != like.force.shape:
            sizes = (" by ".join(map(str, image.force.shape)) for image in (like, frame))
            raise UserError(f"The images are of two sizes, {' and '.join(sizes)}. Record both takes from one pad.")
    return np.stack([frame.force for frame in frames]).astype(np.float32, copy=False)


def _peaks(signals: Floats) -> Floats:
    """The highest reading that lasted two frames, so that a damaged frame does not set it."""
    return np.asarray(np.minimum(signals[1:], signals[:-1]).max(axis=0, initial=0))


def _centred(rubs: Floats, peaks: Floats, noise: Floats) -> Mask:
    """Whether each taxel was ever near its peak while its neighbours were not. One beside the path never is."""
    shares = np.pad(rubs / np.maximum(peaks, np.float32(MIN_SPAN)), ((0, 0), (1, 1), (1, 1)))
    beside = np.maximum(shares[:, :-2, 1:-1], shares[:, 2:, 1:-1])
    np.maximum(beside, np.maximum(shares[:, 1:-1, :-2], shares[:, 1:-1, 2:]), out=beside)
    own, doubt = shares[:, 1:-1, 1:-1], heard_above(noise) / np.maximum(peaks, np.float32(MIN_SPAN))
    return np.asarray(((own > CENTRED_SHARE) & (own - doubt > CENTRED_LEAD * beside)).any(axis=0))


def _require_hands_off(signals: Floats, noise: Floats, typical: float) -> None:
    """Raises `UserError` if the pad was pressed at rest.

    One restless taxel is a fault, but two side by side are a hand.
    """
    sunk = -np.median(signals[:: max(1, len(signals) // 200)], axis=0)
    restless = np.maximum(sunk, 2 * noise) > RESTLESS_SHARE * typical
    if (restless[1:] & restless[:-1]).any() or (restless[:, 1:] & restless[:, :-1]).any():
        raise UserError(
            f"Something pressed the pad while it should have been at rest: {describe(restless)}. "
            "Calibrate again, with hands off at first."
        )


def _fine_gains(signals: Floats, peaks: Floats, good: Mask, geometry: TaxelGeometry) -> Doubles:
    """Estimates the gains of a fine pad, where no rub passes right over every cell.

    Each gain is the cell's reading against its neighbours', times the peak of the area around it.
    """

    def smooth(image: Doubles, millimetres: float) -> Doubles:
        sigmas = [millimetres / cell_mm for cell_mm in geometry]
        weight = ndimage.gaussian_filter(good * 1.0, sigmas, mode="nearest")
        return np.asarray(ndimage.gaussian_filter(image * good, sigmas, mode="nearest") / np.maximum(weight, 1e-9))

    total = signals.sum(axis=0, dtype=np.float64).clip(1e-9)
    own = (total / smooth(total, FINGER_MM).clip(1e-9)).clip(1 / MAX_GAIN_RATIO, MAX_GAIN_RATIO)
    if np.log(own[good]).std() > UNEVEN_NEPERS:  # the smoothing would then lose more than the hand's stripes cost
        return np.asarray(np.maximum(peaks, own * smooth(peaks / own, FINGER_MM) * STRIPE_SHARE), np.float64)
    tops = ndimage.maximum_filter(peaks / own * good, [2 * round(SWEEP_MM / 2 / cell_mm) + 1 for cell_mm in geometry])
    return np.asarray(own * smooth(tops, SWEEP_MM), np.float64)
