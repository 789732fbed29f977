"""Turns a membrane's settings into its head and its physics."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.mesh.head import EVEN_SKIN, MASK_SIDE, MODES, Head, Patch, Shape, Skin, make_head
from drumsurface.mesh.low_modes import Air, mode_tuning
from drumsurface.mesh.scaled_head import ScaledHead, scaled_head
from drumsurface.mesh.scheme import Physics, choose_clock
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.settings import amplitude

PRESS_GAIN = 10.0
LEAST_JUNCTIONS = 2 * MODES
FINEST_MODEL = 128  # a finer grid leaves no mark of its own on the sound, and takes long to solve
TRUE_TUNING_GRID = 48  # from here up, the twelve lowest modes are within a few cents of a true membrane's
TUNING_RATE_HZ = 48_000
MAX_IMAGE_PIXELS = 50_000_000
OVERSAMPLING = 4  # of a polygon, whose edge then falls between pixels
UNEVEN_COST, MODE_COST = 0.25, 0.012  # of a plain junction's update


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
    """The head that a preset with this grid has."""
    loads = tuple(Patch(load.x, load.y, load.radius, load.density, load.edge) for load in settings.load)
    mask = _drawn(settings.outline) if settings.outline else _read(settings.shape_file) if settings.shape_file else b""
    shape: Shape = "mask" if mask else "circle" if settings.is_round else "rectangle"
    head = make_head(shape, grid, settings.aspect, Skin(loads, settings.uneven, settings.rim_reflection < 1), mask)
    _require_junctions(head, settings)
    return head


def drum_on(settings: MembraneSettings, grid: int) -> tuple[Head, Physics]:
    """The head and the physics with which a drum sounds on this grid as it does on its own."""
    physics = physics_of(settings)
    if settings.grid in ("auto", grid):
        return head_of(settings, grid), physics
    head = scaled_head(head_of(settings, min(int(settings.grid), FINEST_MODEL)), grid)
    _require_junctions(head, settings)
    modes = followed_modes(settings, grid)
    if isinstance(head, ScaledHead) and modes and min(head.inside.sum(), head.model.inside.sum()) >= LEAST_JUNCTIONS:
        physics = replace(physics, air=_air_like_the_model(head, physics), most_modes=modes)
    return head, physics


def followed_modes(settings: MembraneSettings, grid: int) -> int:
    """How many of its lowest modes the engine follows. A plain head's are followed only to keep them in tune."""
    is_detuned = settings.grid not in ("auto", grid) and min(int(settings.grid), grid) < TRUE_TUNING_GRID
    return physics_of(settings).modes or MODES * is_detuned


def _air_like_the_model(head: ScaledHead, physics: Physics) -> Air:
    """A coarse grid flattens the overtones, and a drum was tuned with that. So each low mode is put back there."""
    air, untuned = physics.air, Air(physics.air.mass_ratio)
    wanted = mode_tuning(head.model, untuned._replace(cents=air.cents), MODES).wanted
    if air.is_absent:  # nothing holds its modes in tune, so the length of its time step sharpens them again
        half_turn = math.pi * physics.pitch_hz / choose_clock(head.model, physics, TUNING_RATE_HZ).mesh_rate
        wanted = np.arcsin(wanted * math.sin(half_turn)) / half_turn
    cents = 1200 * np.log2(wanted[head.model_modes] / mode_tuning(head, untuned, MODES).wanted)
    decays = (air.decays[mode] if mode < len(air.decays) else 1.0 for mode in head.model_modes)
    return air._replace(cents=tuple(cents.tolist()), decays=tuple(decays))


def _require_junctions(head: Head, settings: MembraneSettings) -> None:
    if settings.is_solved and head.inside.sum() < LEAST_JUNCTIONS:
        raise UserError(f"the head has only {head.inside.sum()} junctions. Raise its grid, or give it a fuller shape.")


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
