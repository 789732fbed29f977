import numpy as np
import pytest

from drumsurface.fitting.search import FreeParameter, improve

TIMES = np.linspace(0, 1, 130)


def test_it_finds_a_curve_despite_outliers_and_keeps_to_its_bounds():
    measured = 20 * np.exp(-3 * TIMES) + 9 + 40 * (np.arange(len(TIMES)) % 20 == 0)

    def errors(values):
        assert 0 <= values["floor"] <= 20
        return 20 * np.exp(-values["rate"] * TIMES) + values["floor"] - measured

    free = {"rate": FreeParameter(1, 0, 9, 1), "floor": FreeParameter(0, 0, 20, 3)}
    assert [one.value for one in improve(free, errors, 8)[0].values()] == pytest.approx([3, 9], rel=0.05)
    assert improve(free | {"floor": FreeParameter(0, 0, 5, 3)}, errors, 8)[0]["floor"].value == 5
