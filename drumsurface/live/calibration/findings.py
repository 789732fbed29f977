"""What a calibration found, in words."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drumsurface.sensors.drivers import Source
from drumsurface.surface.calibration.learn import MIN_STROKES, Learnt
from drumsurface.surface.calibration.profile import Taxels
from drumsurface.surface.calibration.taxels import GATE_DEVIATIONS
from drumsurface.surface.microphone.learn import LearntMic

MAX_LISTED = 8
DULL_GATE = 0.2  # a taxel that needs this much force to be heard over its noise


def findings(learnt: Learnt) -> Iterator[str]:
    profile, response, strokes = learnt.profile, learnt.profile.response, learnt.strokes
    if profile.taxels:
        yield from _of_taxels(profile.taxels, is_measured=learnt.survey is not None)
    for edge in learnt.survey.short_edges if learnt.survey else ():
        yield f"Warning: the rub stopped short of the {edge} edge, which will play too loud. Calibrate again."
    if "wiring" in profile.device:
        yield "Wiring: as the mapping file gives it."
    if sticks := profile.sticks:
        yield f"Corners: {', '.join(f'({x:.2f}, {y:.2f})' for x, y in sticks.corners)}."
        yield f"Surface: its height varies by {np.ptp(sticks.surface):.3g}; the foam is {sticks.foam_depth:.3g} deep."
    elif len(strokes) >= MIN_STROKES:
        forces = [response.shape(stroke) for stroke in strokes]
        played = f"{len(strokes)} strokes now play from {min(forces):.2f} to {max(forces):.2f}"
        yield f"Force: {played}, on a curve of {response.curve:g}."
        if profile.pad.impact_ratio:
            yield f"Impact: a stroke peaks at {profile.pad.impact_ratio:g} times the force that stays on the pad."
    elif learnt.survey:
        yield "Force: there were too few strokes to set a curve, so the hardest touch is force 1."
    turns = ["mirrored"] * response.mirror + [f"turned {response.turn_degrees} degrees"] * bool(response.turn_degrees)
    yield f"Orientation: {', then '.join(turns) or 'as the sensor reports it'}."


def mic_findings(learnt: LearntMic) -> Iterator[str]:
    response = learnt.response
    yield f"Gain: {response.gain_db:+g} dB, which makes the hardest of {len(learnt.taps)} taps a hard stroke."
    if learnt.is_clipped:
        yield "Warning: the input clipped, so hard strokes will sound alike. Lower its gain, and calibrate again."
    yield f"Threshold: {-response.threshold_db:g} dB under a hard stroke, or the noise floor if that is higher."
    yield f"Colours: {response.dull_hz:g} Hz plays the middle of the head, and {response.bright_hz:g} Hz its rim."
    if (delay_ms := response.pad_delay_ms) is not None:
        yield f"Delay: the pad is up to {abs(delay_ms):g} ms {'behind' if delay_ms > 0 else 'ahead of'} the microphone."


def saved_message(target: Path, owner: Source | None, previous: Path | None) -> str:
    """`owner` is the device that finds the file by itself."""
    use = f"{owner} now uses it." if owner else f"Use it with --calibration {target}"
    return f"Wrote {target}. {use}" + (f"\nThe previous calibration is kept as {previous}" if previous else "")


def _of_taxels(taxels: Taxels, *, is_measured: bool) -> Iterator[str]:
    good = ~taxels.faulty()
    offset, span, noise = (np.array(table)[good] for table in (taxels.offset, taxels.span, taxels.noise))
    rows, columns = taxels.shape
    yield f"Pad: {rows} by {columns} taxels, resting at {offset.min():.1%} to {offset.max():.1%} of full scale."
    yield f"Gains: {20 * np.log10(span.max() / span.min()):.1f} dB from the weakest to the strongest, now evened out."
    if is_measured:
        yield f"Noise: {np.median(noise / span):.2%} of a hard press, and {(noise / span).max():.2%} at worst."
    if dull := int(np.sum(GATE_DEVIATIONS * noise / span > DULL_GATE)):
        yield f"Warning: {dull} taxels are so noisy or weak that they miss soft strokes."
    for kind, cells in (("Dead", taxels.dead), ("Stuck", taxels.stuck)):
        places = "; ".join(f"row {row}, column {column}" for row, column in cells[:MAX_LISTED])
        more = f"; and {len(cells) - MAX_LISTED} more" if len(cells) > MAX_LISTED else ""
        if cells:
            yield f"{kind} taxels, filled from their neighbours: {places}{more} (counted from 0)."
