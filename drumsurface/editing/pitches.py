"""Computes the mode frequencies that the editor shows, by solving for them and not by rendering."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from drumsurface.core.frames import Doubles
from drumsurface.mesh.head import MODES
from drumsurface.mesh.low_modes import mode_tuning
from drumsurface.voices.drum.head_builder import head_of, physics_of
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.fingers import A4_HZ, A4_NOTE
from drumsurface.voices.network.lattice import Lattice
from drumsurface.voices.network.parts import Element

SOLVED_GRID = 48
MOST_SOLVED_MASSES, MOST_DENSE_MASSES = 4000, 64
FEW_MODES = 6
DRIFTING = 1e-9  # an eigenvalue under this is a free piece's motion as a whole
NOTES = ("C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B")


def head_modes(settings: MembraneSettings) -> list[tuple[float, Doubles]]:
    """Returns the lowest modes: each one's frequency, and its shape with a peak of 1 and NaN off the head."""
    head, air = head_of(settings, SOLVED_GRID), physics_of(settings).air
    _, shapes, volumes = head.modes
    stiffness = np.diag(mode_tuning(head, air, MODES).wanted ** 2) + air.cavity_share * np.outer(volumes, volumes)
    squares, mixes = np.linalg.eigh(stiffness)
    mixed = np.tensordot(mixes.T, shapes, 1)
    return [
        (settings.pitch_hz * math.sqrt(square), np.where(head.inside, shape / np.abs(shape).max(), np.nan))
        for square, shape in zip(squares, mixed, strict=True)
    ]


def element_hz(element: Element) -> float | None:
    """Returns an element's lowest frequency by itself, or None if nothing in it can ring.

    A very large element is solved as if none of its masses were locked or deleted.
    """
    turn = _lowest_turn(Element(size=element.size, edges=element.edges, locked=element.locked, deleted=element.deleted))
    return turn and turn * math.sqrt(1000 * element.tension_n_m / element.mass_g) / math.tau


def pitch_text(hertz: float) -> str:
    semitones = A4_NOTE + 12 * math.log2(hertz / A4_HZ)
    octave, step = divmod(round(semitones), 12)
    return f"{hertz:.4g} Hz, {NOTES[step]}{octave - 1} {100 * (semitones - round(semitones)):+.0f}¢"


@lru_cache(64)
def _lowest_turn(element: Element) -> float | None:
    lattice = Lattice(element, 0)
    if not (element.locked or element.deleted) or element.masses > MOST_SOLVED_MASSES:
        return float(lattice.modes[0])
    count, numbers = int(lattice.free.sum()), np.full(element.size, -1)
    numbers[lattice.free] = np.arange(count)
    pairs = np.concatenate(
        [
            np.stack([along[:-1], along[1:]], -1).reshape(-1, 2)
            for along in (np.moveaxis(numbers, axis, 0) for axis in range(numbers.ndim))
        ]
    )
    one, other = pairs[(pairs >= 0).all(axis=1)].T
    springs = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    stiffness = sparse.diags_array(lattice.degree[lattice.free].astype(float)) - springs - springs.T
    if count > MOST_DENSE_MASSES:
        values = eigsh(
            stiffness.tocsc(),
            FEW_MODES,
            sigma=-(DRIFTING**0.5),
            v0=np.arange(1.0, count + 1),
            return_eigenvectors=False,
        )
    else:
        values = np.linalg.eigvalsh(stiffness.toarray())
    return math.sqrt(values[values > DRIFTING].min()) if (values > DRIFTING).any() else None
