import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays, basic_indices

from drumsurface.dsp.vectors import aligned_zeros
from drumsurface.mesh.cpu.planes import STATE
from drumsurface.system import shared_queue
from drumsurface.system.shared_memory import SharedMemory
from drumsurface.system.shared_pickle import shared_zeros
from drumsurface.system.shared_queue import QueueReader, QueueWriter
from tests.support.allocations import counting_allocations


def queue(memory=None, is_abandoned=lambda: False):
    writer = QueueWriter(memory or SharedMemory(), is_abandoned)
    return writer, QueueReader(writer.region)


def take(reader):
    while (value := reader.get()) is None:
        assert reader
    return value


@given(st.data(), st.sampled_from(["f4", "f8", "i8", "?", "c16"]))
def test_any_view_arrives_equal_and_still_a_view_of_its_base(data, dtype):
    base = data.draw(arrays(dtype, array_shapes(min_side=0, max_side=6)))
    view = np.asarray(base[data.draw(basic_indices(base.shape))]).T
    writer, reader = queue()
    writer.put((base, view))
    new_base, new_view = take(reader)
    np.testing.assert_array_equal(new_view, view, strict=True)
    np.testing.assert_array_equal(new_base, base, strict=True)
    assert np.shares_memory(new_base, new_view) == np.shares_memory(base, view)


def test_a_twin_shares_records_and_aligned_planes_with_the_reader_which_allocates_nothing():
    writer, reader = queue()
    states, planes, fixed = np.zeros(2, STATE), aligned_zeros(100_000), np.ones(3)
    fixed.flags.writeable = False
    twin = writer.put({"states": states, "record": states[1], "planes": planes, "fixed": fixed}, twin=True)
    assert reader.get() is None  # a large value's pages are mapped a few at a time
    with counting_allocations() as counted:
        played = take(reader)
    assert counted.total == 0
    played["record"]["steps"], played["planes"][-1] = 7, 2.0
    assert (twin["states"]["steps"].tolist(), twin["planes"][-1]) == ([0, 7], 2.0)
    assert not states["steps"].any()
    assert played["states"].dtype is STATE
    assert played["planes"].ctypes.data % 64 == 0
    assert not played["fixed"].flags.writeable


def test_an_array_in_a_region_stays_shared_and_a_reference_is_looked_up():
    memory, device = SharedMemory(), object()
    writer, reader = queue(memory)
    heard = shared_zeros(memory, 8, np.float32)
    writer.put((heard[2:], device), {id(device): (str, ("the reader's own",))})
    view, found = take(reader)
    heard[2] = 1
    assert (view[0], found) == (1, "the reader's own")


def test_a_block_is_used_again_only_when_both_sides_have_let_go_of_it():
    writer, reader = queue()
    twin = writer.put(np.full(1000, -1.0), twin=True)
    take(reader)
    writer.put(np.full(1000, -2.0))
    kept, places = take(reader)[500:], set()
    for number in range(3 * shared_queue.SLOTS):
        writer.put(np.full(1000, float(number)))
        value = take(reader)
        assert value[-1] == number
        places.add(value.ctypes.data // 4096)
    assert (set(twin), set(kept)) == ({-1}, {-2})
    assert len(places) <= 4


@pytest.mark.parametrize("abandoned", [False, True])
def test_a_full_queue_waits_for_its_reader_unless_that_has_gone(abandoned):
    taken = []
    writer, reader = queue(is_abandoned=lambda: abandoned or taken.append(reader.get()))
    for number in range(1, shared_queue.SLOTS + 11):
        writer.put(number)
    taken += iter(reader.get, None)
    assert taken == list(range(1, shared_queue.SLOTS + (1 if abandoned else 11)))
