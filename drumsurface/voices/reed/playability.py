"""Whether a reed is sounding well: it swings far enough, and crosses its mean no more often than a note would."""

import numpy as np

from drumsurface.core.compiling import Record, inlined, inlined_tight

PLAYABLE = 0.5
MEAN_S, RISE_S, FALL_S, COUNT_S = 0.02, 0.005, 0.03, 0.06  # time constants
SIGNIFICANT_SWING = 0.05  # of the gap at rest, where the measure is a half
LEAST_GAP_M = 1e-4
TOLERATED_CROSSINGS = 2.5  # for each period of the note, likewise
CROSSING_MARGIN = 0.2  # of the envelope, so that breath noise is not counted

METER = np.dtype(
    [
        ("mean", np.float64),
        ("envelope", np.float64),
        ("crossings", np.float64),  # upward, for each step
        ("is_above", np.int64),
    ],
    align=True,
)


@inlined_tight
def listen(meter: Record, displacement: float, step_s: float) -> None:
    """Equation (5), and the count. The mean is taken out first: a reed with a stop never crosses 0 itself."""
    meter.mean += step_s * (1 / MEAN_S) * (displacement - meter.mean)
    swing = displacement - meter.mean
    keep = 1 - step_s * (1 / RISE_S if abs(swing) > meter.envelope else 1 / FALL_S)
    meter.envelope = (1 - keep) * abs(swing) + keep * meter.envelope
    has_crossed = not meter.is_above and swing > CROSSING_MARGIN * meter.envelope
    meter.is_above = has_crossed or (meter.is_above and swing > -CROSSING_MARGIN * meter.envelope)
    meter.crossings += step_s * (1 / COUNT_S) * (has_crossed - meter.crossings)


@inlined
def playability(envelope_m: float, crossings_per_period: float, rest_m: float) -> float:
    """Runs from 0 to 1, and is playable above `PLAYABLE`. It is nowhere flat, so its slope can always lead a hand."""
    swing = (envelope_m / (SIGNIFICANT_SWING * max(abs(rest_m), LEAST_GAP_M))) ** 2
    return swing / (1 + swing) / (1 + (crossings_per_period / TOLERATED_CROSSINGS) ** 8)
