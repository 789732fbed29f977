"""Turns a membrane's settings into its head and its physics."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.mesh.head import EVEN_SKIN, MASK_SIDE, MODES, Head, Patch, Shape, Skin, make_head
from drumsurface.mesh.low_modes import Air
from drumsurface.mesh.scheme import Physics
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.settings import amplitude

PRESS_GAIN = 10.0
LEAST_JUNCTIONS = 2 * MODES
MAX_IMAGE_PIXELS = 50_000_000
OVERSAMPLING = 4  # of a polygon, whose edge then falls between pixels
UNEVEN_COST, MODE_COST = 0.35, 0.07  # of a plain junction's update


def physics_of(settings: MembraneSettings) -> Physics:
    air = settings.air_ratio, settings.cavity_share, settings.port_ratio, settings.port_q
    return Physics(
        settings.pitch_hz,
        settings.decay_s,
        settings.overtone_decay_ratio,
        settings.touch_pin_ratio,
        settings.touch_loss_per_s,
        PRESS_GAIN * amplitude(settings.press_db),
        heel=math.pow(2, settings.heel_st / 6) - 1,
        glide=math.pow(2, settings.glide_st / 6) - 1,
        rim_reflection=settings.rim_reflection,
        air=Air(*air, settings.mode_cents, settings.mode_decays),
    )


def head_of(settings: MembraneSettings, grid: int) -> Head:
    loads = tuple(Patch(load.x, load.y, load.radius, load.density, load.edge) for load in settings.load)
    mask = _drawn(settings.outline) if settings.outline else _read(settings.shape_file) if settings.shape_file else b""
    shape: Shape = "mask" if mask else "circle" if settings.is_round else "rectangle"
    head = make_head(shape, grid, settings.aspect, Skin(loads, settings.uneven, settings.rim_reflection < 1), mask)
    if settings.is_solved and head.inside.sum() < LEAST_JUNCTIONS:
        raise UserError(f"the head has only {head.inside.sum()} junctions. Raise its grid, or give it a fuller shape.")
    return head


def cost_of(settings: MembraneSettings) -> float:
    """Returns the cost of one junction, over that of a plain head's junction."""
    is_even = Skin((), settings.uneven, settings.rim_reflection < 1) == EVEN_SKIN and not settings.load
    return 1 + UNEVEN_COST * (not is_even) + MODE_COST * physics_of(settings).modes


@lru_cache(8)
def _drawn(outline: tuple[tuple[float, float], ...]) -> bytes:
    from PIL import Image, ImageDraw

    side = OVERSAMPLING * MASK_SIDE
    image = Image.new("L", (side, side))
    ImageDraw.Draw(image).polygon([(x * side - 0.5, y * side - 0.5) for x, y in outline], 255)
    return image.reduce(OVERSAMPLING).tobytes()


def _read(file: str) -> bytes:
    try:
        return _image_mask(file, Path(file).stat().st_mtime_ns)
    except OSError as error:
        raise UserError(f"{file}: {error.strerror or 'not a picture'}. Set shape_file to a PNG or JPEG file.") from None


@lru_cache(8)
def _image_mask(file: str, _changed_ns: int) -> bytes:
    """The head is whatever is opaque; or in an opaque picture, whatever differs from its border."""
    from PIL import Image

    try:
        with Image.open(file) as image:
            if image.width * image.height > MAX_IMAGE_PIXELS:
                raise Image.DecompressionBombError
            small = image.convert("RGBA").convert("LA").resize((MASK_SIDE, MASK_SIDE), Image.Resampling.BILINEAR)
    except Image.DecompressionBombError:
        raise UserError(f"{file}: it has over {MAX_IMAGE_PIXELS:,} pixels. Shrink it.") from None
    grey, opacity = np.moveaxis(np.asarray(small, np.float64), -1, 0)
    border = np.median([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    shape = opacity if opacity.min() < 128 else np.abs(grey - border)
    if not shape.any():
        raise UserError(f"{file}: it shows no shape. Draw the head on a plain or a clear background.")
    return np.asarray(255 * shape / shape.max(), np.uint8).tobytes()
