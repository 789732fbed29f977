"""Plots a calibration, before and after."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from drumsurface.core.frames import ImageFrame, RawFrame, StickFrame
from drumsurface.surface.calibration.learn import Learnt
from drumsurface.surface.calibration.profile import PadGeometry, Response, Taxels
from drumsurface.surface.calibration.stick_sweep import stick_samples
from drumsurface.surface.calibration.sticks import StickCalibrator, StickProfile
from drumsurface.surface.calibration.taxels import TaxelCalibrator
from drumsurface.view.kit.palette import AMBER, BACKGROUND, GREY, IVORY, SKIN, WAVE
from drumsurface.view.plots.sound import DOTS_PER_INCH, STYLE

SIZE_INCHES = (12, 4.4)
TOP_RATIO = 2.0  # of the median, at the top of the colours
MAX_POINTS = 6000
NEAR_SURFACE = 0.15  # of the foam's depth

_COLOURS = LinearSegmentedColormap.from_list("force", [BACKGROUND, SKIN, WAVE, IVORY, AMBER])


def draw_report(learnt: Learnt, sweep: Sequence[RawFrame], path: Path) -> None:
    with rc_context(STYLE):
        figure = Figure(SIZE_INCHES, DOTS_PER_INCH, layout="constrained")
        before, after = figure.subplots(1, 2)
        if learnt.profile.taxels:
            _draw_taxels(figure, (before, after), learnt, learnt.profile.taxels, sweep)
        elif learnt.profile.sticks:
            _draw_sticks(figure, (before, after), learnt.profile.sticks, sweep)
        else:
            _draw_strokes((before, after), learnt.strokes, learnt.profile.response)
        figure.savefig(path, format="png")


def _draw_taxels(
    figure: Figure, panels: Sequence[Axes], learnt: Learnt, taxels: Taxels, sweep: Sequence[RawFrame]
) -> None:
    """Each taxel's highest reading in the rub; or, for imported files, in the press that they describe."""
    offset, span = np.array(taxels.offset, np.float32), np.array(taxels.span, np.float32)
    rubs = (
        learnt.survey.rubs * (np.median(span) / np.median(learnt.survey.peaks)) / 2 if learnt.survey else span[None] / 2
    )
    raw = learnt.survey.offset + learnt.survey.peaks if learnt.survey else offset + span
    calibrator, even = TaxelCalibrator(taxels.shape, PadGeometry(drift_s=0), taxels), np.zeros_like(span)
    for rub in rubs:
        np.maximum(even, calibrator.apply(0.0, offset + rub), out=even)
    size_mm = next((frame.size_mm for frame in sweep if isinstance(frame, ImageFrame)), None)
    aspect = size_mm[1] / size_mm[0] * taxels.shape[1] / taxels.shape[0] if size_mm else 1.0
    titles = "Before: what each taxel reads under the same hand", "After: calibrated"
    for axes, image, title in zip(panels, (raw, even), titles, strict=True):
        shown = axes.imshow(image / (np.median(image) or 1), _COLOURS, vmin=0, vmax=TOP_RATIO, aspect=aspect)
        axes.set(title=title, xlabel="column", ylabel="row")
    for name, cells, marker in (("dead", taxels.dead, "x"), ("stuck", taxels.stuck, "+")):
        if cells:
            panels[0].scatter(*np.transpose(cells)[::-1], color="red", marker=marker, label=name)
    if taxels.dead or taxels.stuck:
        figure.legend(loc="outside lower left", ncols=2, frameon=False)
    figure.colorbar(shown, ax=panels, label="against the median", shrink=0.8)


def _draw_sticks(figure: Figure, panels: Sequence[Axes], sticks: StickProfile, sweep: Sequence[RawFrame]) -> None:
    """Where the stick rubbed the pad, and the height that it read there."""
    samples = stick_samples(frame for frame in sweep if isinstance(frame, StickFrame))
    raw = samples[:: max(1, len(samples) // MAX_POINTS), 1:4]
    calibrator = StickCalibrator(sticks)
    true = np.array([calibrator.locate(*row) for row in raw.tolist()]) * (1, 1, -1)
    rubbing = np.abs(true[:, 2]) < NEAR_SURFACE
    raw[:, 2] = (raw[:, 2] - np.mean(sticks.surface)) / sticks.foam_depth
    reach = max(float(np.abs(raw[rubbing, 2]).max(initial=0)), NEAR_SURFACE)
    for axes, points, title in zip(
        panels, (raw, true), ("Before: the rub, as sensed", "After: calibrated"), strict=True
    ):
        x, y, height = points[rubbing].T
        shown = axes.scatter(x, y, 8, height, cmap=_COLOURS, vmin=-1.5 * reach, vmax=1.5 * reach)
        axes.set(title=title, xlim=(-0.05, 1.05), ylim=(1.05, -0.05), xlabel="x", ylabel="y", aspect=1)
    figure.colorbar(shown, ax=panels, label="height, in depths of the foam", shrink=0.8)


def _draw_strokes(panels: Sequence[Axes], strokes: list[float], response: Response) -> None:
    shaped = [response.shape(stroke) for stroke in strokes]
    for axes, forces, colour, title in zip(panels, (strokes, shaped), (GREY, WAVE), ("Before", "After"), strict=True):
        axes.bar(np.arange(len(strokes)) + 1, forces, color=colour)
        axes.set(title=title, xlabel="stroke", ylabel="force", ylim=(0, 1.05))
