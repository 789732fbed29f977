import numpy as np
import pytest

from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.head import MODES, Patch, Skin, make_head
from drumsurface.mesh.mode_factors import MOST_MISSED
from drumsurface.mesh.reference import ReferenceEngine
from tests.support.listening import difference_db
from tests.support.playing import HAND, contacts, hit, pad, plain, press, render, tap

PASTE = Skin((Patch(0.4, 0.55, 0.25, 6.6, 0.045),), 0.03)
HEADS = {
    "circle": ("circle", 40),
    "fewest rows": ("rectangle", 16, 3.4),
    "odd rows": ("circle", 21),
    "tall": ("rectangle", 17, 0.25),
    "loaded": ("circle", 36, 1.0, PASTE),
}
AIR = {"air_ratio": 2.0, "cavity_share": 0.3, "port_ratio": 0.3, "glide_st": 1.0, "mode_decays": (1, 3, 3, 0.3)}


@pytest.mark.parametrize("name", HEADS)
def test_a_few_profiles_hold_every_low_mode(name):
    head = make_head(*HEADS[name])
    factors = head.mode_factors(MODES)
    missed = ((factors.planes(head.inside) - head.modes.shapes) ** 2 / head.mobility).sum(axis=(1, 2))
    assert missed.max() < 1.01 * MOST_MISSED
    assert len(factors.profiles) <= 12


@pytest.mark.parametrize(
    "head",
    [
        {"grid": 21, "uneven": 0.05, "rim_reflection": 0.9, **AIR},
        {"grid": 70, **AIR},
        {"grid": 33, "shape": "rectangle", "aspect": 2.3, **AIR},
        {"grid": 32, "glide_st": 4.0},
    ],
    ids=lambda head: str(head["grid"]),
)
def test_the_vectorised_engine_kicks_as_the_reference_does(head):
    hands = hit(0.02, 0.6, 0.7), press([0.03, 0.05, 0.07], [0, 0.8, 0.8], [0.1, 0.2, 0.4], 0.5, 0.05)
    frames = pad(0.08, *hands, hit(0.06, 0.5, 0.5, width=HAND)) + contacts(*tap(0.081, 0.95, 0.1))
    fast, exact = (render(frames, 0.1, plain(**head), engine=engine) for engine in (CpuEngine, ReferenceEngine))
    assert np.abs(exact).max() > 0.01
    assert difference_db(fast, exact) < -70
