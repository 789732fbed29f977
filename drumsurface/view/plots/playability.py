"""Draws where a reed is playable."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import ScalarFormatter

from drumsurface.view.kit.palette import AMBER, BACKGROUND, IVORY, SKIN, WAVE
from drumsurface.view.plots.sound import DOTS_PER_INCH, STYLE
from drumsurface.voices.reed.playability import PLAYABLE
from drumsurface.voices.reed.survey import PlayabilitySurvey

SIZE_INCHES = (9, 6.5)


def plot_playability(found: PlayabilitySurvey, full_pa: float, picture: Path, kind: str, title: str) -> None:
    with rc_context(STYLE):
        figure = Figure(SIZE_INCHES, DOTS_PER_INCH, layout="constrained")
        axes, field = figure.subplots(), (found.pressures_pa, found.reeds_hz, found.playability)
        colours = LinearSegmentedColormap.from_list("playability", [BACKGROUND, SKIN, WAVE])
        mesh = axes.pcolormesh(*field, cmap=colours, vmin=0, vmax=1, shading="gouraud", rasterized=True)
        if found.playability.min() < PLAYABLE < found.playability.max():
            axes.contour(*field, [PLAYABLE], colors=[IVORY], linewidths=1)
        low_hz, high_hz = found.pad_hz
        pad = Rectangle((0, low_hz), full_pa, high_hz - low_hz, fill=False, color=AMBER, label="what the pad reaches")
        axes.legend(handles=[axes.add_patch(pad)], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
        axes.set(xlabel="mouth pressure, Pa", ylabel="reed frequency, Hz", yscale="log")
        axes.set_title(title, loc="left")
        axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=ScalarFormatter())
        figure.colorbar(mesh, ax=axes, label=f"playability: playable above {PLAYABLE:g}", pad=0.01)
        figure.savefig(picture, format=kind)
