"""The playing side of a voice allocates no array."""

import numba
import numpy as np

from tests.support.allocations import counting_allocations


def test_the_counter_catches_numpy_and_numba_but_not_a_view():
    kernel, array = numba.njit(lambda count: np.ones(count).sum()), np.zeros(8)
    kernel(1)
    with counting_allocations() as in_numpy:
        array + array
        np.zeros(1)
    with counting_allocations() as in_numba:
        kernel(3)
    with counting_allocations() as in_views:
        array[2:4].fill(1)
    assert (in_numpy.numpy.total(), in_numpy.numba) == (2, 0)
    assert all(place.startswith(__file__) for place in in_numpy.numpy)
    assert (in_numba.numpy.total(), in_numba.numba) == (0, 1)
    assert in_views.total == 0
